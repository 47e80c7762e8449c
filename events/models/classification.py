"""Events that bear on classification and provisions: limits, revised schedules, fraud and write-offs."""

from typing import Literal, Self

from pydantic import model_validator

from events.errors import FieldError
from events.models.base import AccountEvent, Scheduled
from events.values import Amount, Date, iso

RevisionReason = Literal["rate_reset", "tranche", "interest_holiday", "prepayment", "other"]
DelayReason = Literal[
    "other", "beyond_control", "court_case", "ownership_change", "scope_increase", "appointed_date"
]


class LimitSet(AccountEvent):
    """Changes only the fields that it gives. A later `review_due` is the review of the limit."""

    type: Literal["limit_set"]
    limit: Amount | None = None
    drawing_power: Amount | None = None
    stock_statement_date: Date | None = None
    review_due: Date | None = None

    @model_validator(mode="after")
    def _statement_is_not_from_the_future(self) -> Self:
        if self.stock_statement_date is not None and self.stock_statement_date > self.date:
            raise FieldError("stock_statement_date", f"is after the event's date, {iso(self.date)}")
        return self


class Revision(AccountEvent, Scheduled):
    """Its schedule or terms replace the dues after its date. What has already fallen due stays."""

    @model_validator(mode="after")
    def _has_dues_to_come(self) -> Self:
        if self.terms and self.terms.first_due <= self.date:
            raise FieldError("terms.first_due", f"should be after the event's date, {iso(self.date)}")
        if self.schedule and not any(row.date > self.date and row.principal for row in self.schedule):
            raise FieldError("schedule", f"should repay some principal after {iso(self.date)}")
        return self


class ScheduleRevised(Revision):
    type: Literal["schedule_revised"]
    reason: RevisionReason

    @model_validator(mode="after")
    def _has_dues(self) -> Self:
        if not self.schedule and not self.terms:
            raise FieldError("schedule", "a revision needs a schedule or terms")
        return self


class MoratoriumGranted(Revision):
    """The regulatory moratorium, from `date` to `until`. With no schedule, the dues move by its months."""

    type: Literal["moratorium_granted"]
    until: Date | None = None

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.until is not None and self.until < self.date:
            raise FieldError("until", f"is before the moratorium's first day, {iso(self.date)}")
        return self


class DccoRevised(Revision):
    type: Literal["dcco_revised"]
    dcco: Date
    reason: DelayReason = "other"
    applied_on: Date | None = None


class OperationsCommenced(AccountEvent):
    type: Literal["operations_commenced"]


class GuaranteeRepudiated(AccountEvent):
    type: Literal["guarantee_repudiated"]


class FraudReported(AccountEvent):
    type: Literal["fraud_reported"]


class WrittenOff(AccountEvent):
    type: Literal["written_off"]
    amount: Amount | None = None
    technical: bool = False


EVENTS = (
    LimitSet,
    ScheduleRevised,
    MoratoriumGranted,
    DccoRevised,
    OperationsCommenced,
    GuaranteeRepudiated,
    FraudReported,
    WrittenOff,
)
