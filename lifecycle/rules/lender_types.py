"""The rulebook's sections for rules that only some types of lender have."""

from pydantic import Field

from events.values import WHOLE, Percent
from lifecycle.rules.section import Days, Months, Section


class TeaserRules(Section):
    percent: Percent
    months_after_reset: Months
    then_percent: Percent = 0  # a floor on the sector's rate


class UnhedgedStep(Section):
    loss_over_percent: Percent
    adds_percent: Percent


class InstalmentStep(Section):
    from_dpd: Days = Field(ge=1)
    percent: Percent


class OverdueStep(Section):
    over_months: Months
    percent: Percent


class HirePurchaseRules(Section):
    depreciation_percent: Percent  # a year
    of_book_value: tuple[OverdueStep, ...]
    full_months_after_maturity: Months


class IncomeRules(Section):
    funded_interest_in_suspense: bool = False
    additional_finance_on_receipt: bool = False


class ColendingRules(Section):
    permitted: bool = True
    least_share_percent: Percent = WHOLE // 10
    take_within_days: Days = 15
    tell_within_working_days: Days = Field(default=1, le=30)


class TransferRules(Section):
    least_risk_premium: Percent = 3 * WHOLE // 100
    hold_months: Months = 6
