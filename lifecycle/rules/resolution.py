"""The sections of a rulebook that resolution reads."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

from events.errors import FieldError, shown
from events.models import Event
from events.models.directions import LoanRating
from events.models.lenders import Rating, Ratio, RatioName, RatiosReported
from events.models.resolution import PlanImplemented, ResolutionStep, WorkingCapitalReviewed
from events.models.servicing import Sector
from events.values import NEVER, Amount, Date, Day, Identifier, Paise, Percent
from lifecycle.rules.frameworks import Framework, SpecifiedPeriod
from lifecycle.rules.section import Days, Months, Section


class RestructuringRules(Section):
    upgrade_repaid_percent: Percent
    upgrade_after_months: Months
    msme_up_to: Amount
    msme_upgrade_after: SpecifiedPeriod
    evaluations_from: tuple[Amount, ...]
    least_rating: Rating
    new_owner_percent: Percent
    # `anniversary`: on that day of the first payment, with nothing overdue and nothing ever NPA by its days.
    upgrade_test: Literal["share_repaid", "anniversary"] = "share_repaid"
    any_default_counts: bool = False
    default_adds_percent: Percent = 0
    default_adds_until_repaid_percent: Percent = 0
    ratings_from: tuple[Amount, ...] = ()  # one more agency from each exposure
    least_loan_rating: LoanRating = "BBB-"
    new_owner_is_standard: bool = True
    new_owner_keeps_provision: bool = False
    additional_finance_is_standard: bool = False
    upgraded_percent: Percent = 0
    upgraded_months: Months = 0


class FairValueRules(Section):
    provided: bool = False
    under_frameworks: bool = False
    discount_rate: Percent | None = None
    notional_percent: Percent = 0  # of the outstanding, where no discount rate is given
    notional_below: Amount = 0
    balance_sheet_months: tuple[Annotated[StrictInt, Field(ge=1, le=12)], ...] = Field(
        default=(3,), min_length=1
    )


class Threshold(Section):
    exposure: Amount
    applies_from: Date


class PrudentialRules(Section):
    thresholds: tuple[Threshold, ...]
    review_days: Days
    plan_days: Days  # from the review's end
    late_percent: Percent
    very_late_days: Days  # from the review's start
    very_late_percent: Percent
    reversal_months: Months
    reversed_on_filing_percent: Percent
    covers_non_fund: bool = False

    def applies_from(self, exposure: Paise) -> Day:
        return min(
            (each.applies_from for each in self.thresholds if exposure >= each.exposure), default=NEVER
        )


class RatioRules(Section):
    met_by: dict[RatioName, Date]
    expected_at_implementation: tuple[RatioName, ...]
    industries: dict[Identifier, dict[RatioName, Ratio]]


class Authority(Section):
    name: str
    up_to: Amount | None = None


class PlanLimits(Section):
    """A lender's own limits. Breaking one is a deviation that needs approval, and no downgrade."""

    frameworks: tuple[Identifier, ...] | None = None
    sectors: tuple[Sector, ...] | None = None
    except_sectors: tuple[Sector, ...] = ()

    payment_holiday_months: Months | None = None
    holiday_counts_arrears: bool = False
    principal_holiday_months: Months | None = None
    least_instalment_percent: Percent | None = None
    extension_months: Months | None = None  # merged loans count from the earliest maturity
    funded_interest_months: Months | None = None
    working_capital_loan_months: Months | None = None
    carved_out_holiday_months: Months | None = None

    stress_fall_percent: Percent | None = None
    self_declaration_up_to: Amount | None = None
    average_dscr: Ratio | None = None
    least_dscr: Ratio | None = None
    current_ratio: Ratio | None = None
    fixed_asset_cover: Ratio | None = None
    new_exposure_percent: Percent | None = None
    promoters_margin_percent: Percent | None = None
    collateral_for_margin_percent: Percent | None = None
    viability_study_from: Amount | None = None
    recompense_after_months: Months | None = None
    authorities: tuple[Authority, ...] = ()

    @property
    def bounds_the_schedule(self) -> bool:
        holidays = self.payment_holiday_months, self.principal_holiday_months
        return any(
            limit is not None for limit in (*holidays, self.least_instalment_percent, self.extension_months)
        )

    def covers(self, framework: str | None, sector: str) -> bool:
        return (
            (self.frameworks is None or framework in self.frameworks)
            and (self.sectors is None or sector in self.sectors)
            and sector not in self.except_sectors
        )


class ResolutionRules(Section):
    restructuring: RestructuringRules
    prudential: PrudentialRules
    ratios: RatioRules
    fair_value: FairValueRules = FairValueRules()
    frameworks: dict[Identifier, Framework] = Field(default_factory=dict)
    plan_limits: dict[Identifier, PlanLimits] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _names_only_known_frameworks(self) -> Self:
        named = {f"plan_limits.{name}": limits.frameworks or () for name, limits in self.plan_limits.items()}
        for name, rules in self.frameworks.items():
            after = rules.working_capital.after if rules.working_capital else ()
            named[f"frameworks.{name}"] = (*rules.not_after, *rules.only_lengthens, *after)
        for key, names in named.items():
            if unknown := set(names) - self.frameworks.keys():
                raise FieldError(key, f"names {shown(min(unknown))}, which is not a framework")
        return self

    def reference_days(self) -> set[Day]:
        """The days at whose end a borrower's exposure must be remembered."""
        return {framework.standard_on for framework in self.frameworks.values() if framework.standard_on}

    @cached_property
    def dpd_worth_remembering(self) -> int:
        """No framework asks about a count of days up to this."""
        limits = (framework.most_dpd for framework in self.frameworks.values())
        return min((limit for limit in limits if limit is not None), default=NEVER)

    def limits_for(self, framework: str | None, sector: str) -> list[PlanLimits]:
        return [limits for limits in self.plan_limits.values() if limits.covers(framework, sector)]

    def objection(self, event: Event) -> tuple[str, str] | None:
        """The field and the reason, where an event names a framework or an industry that these rules lack."""
        if isinstance(event, ResolutionStep | PlanImplemented | WorkingCapitalReviewed):
            if event.framework is not None and event.framework not in self.frameworks:
                known = ", ".join(sorted(self.frameworks))
                return "framework", f"{shown(event.framework)} is not in the rulebook; use one of {known}"
        elif isinstance(event, RatiosReported) and event.industry not in self.ratios.industries:
            known = ", ".join(sorted(self.ratios.industries))
            return "industry", f"{shown(event.industry)} is not in the rulebook; use one of {known}"
        return None
