"""The rulebook's sections for revolving limits, valuations and project loans."""

from typing import Annotated

from pydantic import Field

from events.models.classification import DelayReason
from events.models.servicing import SecurityKind
from events.values import Amount, Date, Percent
from lifecycle.rules.section import Days, Months, Section

SomeDays = Annotated[Days, Field(ge=1)]


class RevolvingRules(Section):
    credit_days: SomeDays
    stock_statement_months: Months
    stale_drawing_days: SomeDays
    review_within_days: Days
    tests_stock_statements: bool = True
    tests_review: bool = True


class ValuationRules(Section):
    stale_after_months: dict[SecurityKind, Months]
    stock_audit_above: Amount
    stock_audit_months: Months


class ProjectLimits(Section):
    deferment_months: Months
    extension_months: dict[DelayReason, Months] = Field(default_factory=dict)
    ownership_change_months: Months = 0
    construction_percent: Percent = 0
    deferred_quarter_percent: Percent = 0
    operating_percent: Percent = 0


class ProjectRegime(Section):
    infrastructure: ProjectLimits
    cre: ProjectLimits
    cre_rh: ProjectLimits
    other: ProjectLimits


class ProjectRules(Section):
    later_after: Date
    earlier: ProjectRegime
    later: ProjectRegime
    restructured_percent: Percent
    restructured_months: Months
    upgrade_after_months: Months
    upgrade_repaid_percent: Percent
    apply: bool = True
    later_once_deferred: bool = False
    construction_until_repayment: bool = False
    scope_increase_once: bool = False
