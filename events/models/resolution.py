"""The events of a resolution, from the request to the plan."""

from typing import Literal, Self

from pydantic import Field, model_validator

from events.errors import FieldError
from events.models.base import AccountEvent, AccountOrBorrowerEvent, Part, Scheduled
from events.values import Amount, Date, Identifier, Percent, Text, iso

MOST_LENDERS = 500
MOST_MERGED = 50


class AboutACalamity(Part):
    calamity: Text = ""
    occurred_on: Date | None = None
    declared_on: Date | None = None
    invocation_extended: bool = False  # RBI has allowed more days to invoke, for this calamity

    @model_validator(mode="after")
    def _declared_after_it_occurred(self) -> Self:
        if self.occurred_on and self.declared_on and self.declared_on < self.occurred_on:
            raise FieldError("declared_on", f"is before occurred_on, {iso(self.occurred_on)}")
        return self


class ResolutionStep(AccountOrBorrowerEvent, AboutACalamity):
    framework: Identifier


class ResolutionRequested(ResolutionStep):
    type: Literal["resolution_requested"]


class ResolutionDeclined(ResolutionStep):
    type: Literal["resolution_declined"]


class ResolutionInvoked(ResolutionStep):
    type: Literal["resolution_invoked"]
    agreed_by: list[Identifier] | None = Field(None, max_length=MOST_LENDERS)


class LapseClosed(AccountEvent):
    """The lender has dealt with a lapsed invocation. It stays lapsed, and its alert clears."""

    type: Literal["lapse_closed"]
    reason: Text = Field(min_length=1)


class Conversion(Part):
    """Debt exchanged for the borrower's securities. It leaves the loan, and is not waived."""

    equity: Amount = 0
    debt_securities: Amount = 0
    other: Amount = 0

    @property
    def total_paise(self) -> int:
        return self.equity + self.debt_securities + self.other


class NewOwner(Part):
    percent_held: Percent
    largest_shareholder: bool
    in_control: bool
    disqualified: bool = False  # under section 29A of the Insolvency and Bankruptcy Code


class PlanImplemented(AccountEvent, Scheduled, AboutACalamity):
    """The schedule's principal is the residual debt."""

    type: Literal["plan_implemented"]
    documented: bool = True
    booked: bool = True
    framework: Identifier | None = None
    # Where the schedule adds up several facilities: that of the one with the longest moratorium.
    first_payment_on: Date | None = None
    merges: list[Identifier] = Field(default_factory=list, max_length=MOST_MERGED)
    converted: Conversion | None = None
    # Debt that goes on in another account of the borrower, such as a renewed cash credit.
    transferred: Amount = 0
    new_owner: NewOwner | None = None
    discount_rate: Percent | None = None
    approved_by: Text = ""
    crop_loss_percent: Percent | None = None

    @model_validator(mode="after")
    def _has_dues(self) -> Self:
        if not self.schedule and not self.terms:
            raise FieldError("schedule", "a plan needs a schedule or terms")
        if self.scheduled_paise == 0:
            raise FieldError("schedule", "a plan's dues should repay some principal")
        return self

    @model_validator(mode="after")
    def _merges_other_accounts(self) -> Self:
        if len({self.account_id, *self.merges}) <= len(self.merges):
            raise FieldError("merges", "should name each other account once, and not the plan's own")
        return self


class WorkingCapitalReviewed(AccountEvent):
    """The one-time review of a limit. The new limit itself comes by `limit_set`."""

    type: Literal["working_capital_reviewed"]
    framework: Identifier


class WorkingCapitalRestored(AccountEvent):
    type: Literal["working_capital_restored"]


EVENTS = (
    ResolutionRequested,
    ResolutionDeclined,
    ResolutionInvoked,
    LapseClosed,
    PlanImplemented,
    WorkingCapitalReviewed,
    WorkingCapitalRestored,
)
