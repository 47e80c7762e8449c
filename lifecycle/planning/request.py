"""What a plan is asked to do, and what the appraisal of its borrower found."""

from typing import Annotated, Self

from pydantic import Field, StrictInt, model_validator

from events.errors import FieldError
from events.models.base import MOST_INSTALMENTS, Frequency, Method
from events.models.lenders import Ratio
from events.models.resolution import MOST_MERGED
from events.values import Amount, Date, Identifier, Percent, Text
from lifecycle.rules.section import Section

Months = Annotated[StrictInt, Field(ge=0, le=600)]
Instalments = Annotated[StrictInt, Field(ge=1, le=MOST_INSTALMENTS)]


class CarvedOut(Section):
    """A loan made out of part of the debt. Its `months` include its holiday."""

    months: Months
    holiday: Months = 0
    rate: Percent | None = None

    @model_validator(mode="after")
    def _outlasts_its_holiday(self) -> Self:
        if self.months <= self.holiday:
            raise FieldError("months", "should be more than the holiday, which it includes")
        return self


class WorkingCapitalLoan(CarvedOut):
    amount: Amount


class Appraisal(Section):
    turnover_before: Amount | None = None
    turnover_now: Amount | None = None
    capacity_fall_percent: Percent | None = None
    unit_closed: bool = False
    self_declared: bool = False
    dscr_by_year: tuple[Ratio, ...] = ()
    current_ratio: Ratio | None = None
    fixed_asset_cover: Ratio | None = None
    promoters_margin: Amount | None = None
    added_collateral: Amount | None = None
    viability_study: bool = False


class PlanRequest(Section):
    account_id: Identifier
    on: Date | None = None
    framework: Identifier | None = None
    occurred_on: Date | None = None
    crop_loss_percent: Percent | None = None
    merge: tuple[Identifier, ...] = Field(default=(), max_length=MOST_MERGED)

    moratorium: Months = 0
    principal_holiday: Months = 0
    # One of these sets the length. With none, the loan is extended by its holidays.
    extend: Months | None = None
    instalments: Instalments | None = None
    instalment: Amount | None = None
    step_up: Percent = 0
    step_up_every: Instalments = 12
    rate: Percent | None = None
    old_rate: Percent | None = None
    frequency: Frequency | None = None
    method: Method | None = None
    funded_interest: CarvedOut | None = None
    working_capital_loan: WorkingCapitalLoan | None = None

    additional_finance: Amount = 0
    additional_term_loan: bool = False
    appraisal: Appraisal = Appraisal()
    approved_by: Text = ""

    @model_validator(mode="after")
    def _has_one_length(self) -> Self:
        given = [name for name in ("extend", "instalments", "instalment") if getattr(self, name) is not None]
        if len(given) > 1:
            raise FieldError(given[1], f"cannot be given with {given[0]}")
        if self.method not in (None, "reducing") and (self.instalment is not None or self.step_up):
            raise FieldError("method", "only a reducing loan takes an instalment or a step-up")
        if len({self.account_id, *self.merge}) <= len(self.merge):
            raise FieldError("merge", "should name each other account once, and not the plan's own")
        return self
