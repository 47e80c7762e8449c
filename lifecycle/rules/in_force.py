"""The settings of a rulebook, as they stand on one day.

A book stores its rulebook, so a new key's default is the behaviour from before the key existed.
The built-in rulebooks give the new value.
"""

from functools import cached_property
from typing import Literal, Self

from pydantic import Field, StrictInt, model_validator

from events.errors import FieldError
from events.models.servicing import Exemption, Scheme, Sector
from events.values import Amount, Date, Percent
from lifecycle.rules.facilities import ProjectRules, RevolvingRules, ValuationRules
from lifecycle.rules.lender_types import (
    ColendingRules,
    HirePurchaseRules,
    IncomeRules,
    InstalmentStep,
    TeaserRules,
    TransferRules,
    UnhedgedStep,
)
from lifecycle.rules.recovery import RecoveryRules
from lifecycle.rules.reporting import EclRules, JournalRules, ReturnRules
from lifecycle.rules.resolution import ResolutionRules
from lifecycle.rules.section import Countdown, Days, Months, Section


class CountingRules(Section):
    reported_dpd_runs_on: bool
    npa_appropriation: Literal["oldest_due_first", "income_first"]
    card_surplus_repays_balance: bool
    moratorium_from: Date
    moratorium_until: Date
    charges_count: bool = True
    appropriation: Literal["oldest_due_first", "income_first", "principal_first", "charges_last"] = (
        "oldest_due_first"
    )
    tolerance: Amount = 0
    prepayment_keeps: Literal["instalment", "tenure", "schedule"] = "schedule"
    advance_pays_off: bool = False
    reported_figures: Literal["compare", "correct", "dpd_only"] = "dpd_only"
    shows_accrued_interest: bool = False
    unpaid_exit_is_recovery: bool = True


class ClassificationRules(Section):
    sma_1_after_days: Days
    sma_2_after_days: Days
    npa_after_days: Days
    substandard_months: Months
    doubtful_1_months: Months
    doubtful_2_months: Months
    erosion_doubtful_percent: Percent
    erosion_loss_percent: Percent
    crop_season_months: Months = Field(ge=1)
    revolving_default_after_days: Days = 30
    crop_seasons: bool = True
    revolving_has_sma_0: bool = False
    fraud_is_loss: bool = False
    time_barred_is_loss: bool = False
    exemptions: tuple[Exemption | Literal["central_government"], ...] = (
        "deposit_backed",
        "lc_bill",
        "on_lending",
        "central_government",
    )
    lc_bill_joins_when_overdue: bool = False
    deposit_follows_borrower_from: Date | None = None
    own_record_sectors: tuple[Sector, ...] = ()
    npa_after_days_by_sector: dict[Sector, Days] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _thresholds_rise(self) -> Self:
        if not self.sma_1_after_days <= self.sma_2_after_days <= self.npa_after_days:
            raise FieldError("npa_after_days", "the SMA-1, SMA-2 and NPA thresholds should not fall")
        return self


NpaClass = Literal["substandard", "doubtful_1", "doubtful_2", "doubtful_3", "loss"]


class ProvisionRates(Section):
    """Per cent of the outstanding."""

    basis: Literal["rates", "ecl"] = "rates"  # "ecl": an adopted loss model, from `ecl.starts_on`
    standard: Percent
    standard_by_sector: dict[Sector, Percent]
    substandard: Percent
    substandard_unsecured: Percent
    substandard_escrowed_infrastructure: Percent
    unsecured_up_to_percent: Percent
    doubtful_1_secured: Percent
    doubtful_2_secured: Percent
    doubtful_3_secured: Percent
    doubtful_unsecured: Percent
    loss: Percent
    fraud_quarters: StrictInt = Field(ge=1, le=4)
    guarantee_cover: dict[Scheme, tuple[NpaClass, ...]]
    least_by_sector: dict[Sector, dict[NpaClass, Percent]]
    full_after_maturity_days: dict[Sector, Days]
    after_technical_write_off: Literal["on_the_balance", "gross_less_written_off", "higher_of_both"] = (
        "on_the_balance"
    )
    cap_counts_non_fund: bool = False
    none_against_deposits: bool = False
    teaser: TeaserRules | None = None
    unhedged: tuple[UnhedgedStep, ...] = ()
    hire_purchase: HirePurchaseRules | None = None
    by_instalment: dict[Sector, tuple[InstalmentStep, ...]] = Field(default_factory=dict)


class AlertRules(Section):
    decision_days: Countdown
    implementation_days: Countdown
    npa_days: Countdown
    review_days: Countdown
    flag_open_days: Days
    order_in_doubt: bool = False
    tiny_arrears_under: Amount = 0
    relief_percent: Percent = 0
    evergreening_days: Days = 0
    by_problem: bool = False


class Rules(ResolutionRules):
    counting: CountingRules
    classification: ClassificationRules
    revolving: RevolvingRules
    provisions: ProvisionRates
    valuations: ValuationRules
    projects: ProjectRules
    alerts: AlertRules
    recovery: RecoveryRules = Field(default_factory=RecoveryRules)
    ecl: EclRules = Field(default_factory=EclRules)
    income: IncomeRules = IncomeRules()
    colending: ColendingRules = ColendingRules()
    transfers: TransferRules = TransferRules()
    returns: ReturnRules = Field(default_factory=ReturnRules)
    journal: JournalRules = Field(default_factory=JournalRules)

    @cached_property
    def sectors_classed_apart(self) -> frozenset[str]:
        rules = self.classification
        return frozenset((*rules.own_record_sectors, *rules.npa_after_days_by_sector))
