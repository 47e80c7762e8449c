"""Core banking's control totals, and the day on which the book went live."""

from typing import Literal, Self

from pydantic import Field, model_validator

from events.errors import FieldError
from events.models.base import Count, Event, Part, Scope
from events.values import Amount, Text

FIGURES = ("accounts", "principal", "outstanding", "receipts", "disbursements")


class Control(Part):
    """Core banking's own totals for one day."""

    accounts: Count | None = Field(None, ge=0, lt=10**12)
    principal: Amount | None = None
    outstanding: Amount | None = None
    receipts: Amount | None = None
    disbursements: Amount | None = None

    @property
    def figures(self) -> dict[str, int]:
        return {name: value for name in FIGURES if (value := getattr(self, name)) is not None}


class ControlTotals(Event, Control):
    """For the whole book, or one branch or product. Each figure replaces one given earlier."""

    type: Literal["control_totals"]
    branch: Text | None = None
    product: Text | None = None

    @model_validator(mode="after")
    def _gives_a_figure(self) -> Self:
        if not self.figures:
            raise FieldError("outstanding", f"give at least one of {', '.join(FIGURES)}")
        if self.branch and self.product:
            raise FieldError("product", "give totals by branch or by product, not by both at once")
        return self

    @property
    def subject(self) -> tuple[Scope, str]:
        return "K", self.type


class GoLive(Event):
    """What stood at the end of `date` is the book's opening balance. The last one received stands."""

    type: Literal["go_live"]

    @property
    def subject(self) -> tuple[Scope, str]:
        return "K", self.type


EVENTS = (ControlTotals, GoLive)
