"""What a lender says of credit risk beyond the days past due: its own test, and its overlays."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from events.errors import FieldError
from events.models.base import AccountOrBorrowerEvent, Event, Scope
from events.values import Amount, Date, Identifier, Text, iso

OVERLAYS = "ecl_overlay"


def _check_reason_and_end(reason: str, start: int, until: int | None) -> None:
    if not reason:
        raise FieldError("reason", "should not be empty")
    if until is not None and until < start:
        raise FieldError("until", f"{iso(until)} is before its first day, {iso(start)}")


class CreditRiskAssessed(AccountOrBorrowerEvent):
    """`increased` is stage 2, `rebutted` sets aside the days of the present arrears, `normal` neither."""

    type: Literal["credit_risk_assessed"]
    finding: Literal["increased", "rebutted", "normal"]
    reason: Text
    until: Date | None = None

    @model_validator(mode="after")
    def _can_be_audited(self) -> Self:
        _check_reason_and_end(self.reason, self.date, self.until)
        return self


class OverlayEvent(Event):
    internal: ClassVar[bool] = True

    overlay_id: Identifier
    reason: Text
    maker: Identifier
    checker: Identifier
    # The open day on which it was approved, which is when the journal learns of it.
    posted_on: Date

    @property
    def subject(self) -> tuple[Scope, str]:
        return "K", OVERLAYS

    @model_validator(mode="after")
    def _has_two_people(self) -> Self:
        if self.checker.casefold() == self.maker.casefold():
            raise FieldError("checker", f"{self.maker} made this, so someone else must check it")
        _check_reason_and_end(self.reason, self.date, None)
        return self


class OverlayAdded(OverlayEvent):
    """An amount held over the model and the floors, from `date`."""

    type: Literal["overlay_added"]
    amount: Amount
    stage: Annotated[int, Field(ge=1, le=3)] = 1

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if not self.amount:
            raise FieldError("amount", "should be more than 0")
        return self


class OverlayReleased(OverlayEvent):
    """It is no longer held at the end of `date`."""

    type: Literal["overlay_released"]


EVENTS = (CreditRiskAssessed, OverlayAdded, OverlayReleased)
