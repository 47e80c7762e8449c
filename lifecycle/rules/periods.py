"""Lengths of time, and the calendar that working days are counted on."""

from datetime import date
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, StrictInt, model_validator

from events.errors import FieldError
from events.values import Date, Day
from lifecycle.arithmetic import add_months
from lifecycle.rules.section import Days, Months, Section

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS: tuple[str, ...] = get_args(Weekday)


class Calendar(Section):
    weekly_off: tuple[Weekday, ...] = ("sunday",)
    saturdays_off: tuple[Annotated[StrictInt, Field(ge=1, le=5)], ...] = ()
    every_year: tuple[str, ...] = ()  # MM-DD
    holidays: tuple[Date, ...] = ()

    @model_validator(mode="after")
    def _is_a_calendar(self) -> Self:
        if len(set(self.weekly_off)) > 3:
            raise FieldError("weekly_off", "should name at most three days")
        if len(self.every_year) > 100:
            raise FieldError("every_year", "should name at most 100 days")
        for text in self.every_year:
            try:
                if date.fromisoformat(f"2000-{text}").isoformat()[5:] != text:
                    raise ValueError
            except ValueError:
                raise FieldError("every_year", f"{text!r} should be a day written MM-DD") from None
        return self

    def is_working(self, day: Day) -> bool:
        when = date.fromordinal(day)
        weekday = WEEKDAYS[when.weekday()]
        return not (
            weekday in self.weekly_off
            or (weekday == "saturday" and (when.day + 6) // 7 in self.saturdays_off)
            or when.isoformat()[5:] in self.every_year
            or day in self.holidays
        )

    def on_or_before(self, day: Day) -> Day:
        while not self.is_working(day):
            day -= 1
        return day


class Period(Section):
    """Days, then months, then working days. The first day is not counted."""

    days: Days = 0
    months: Months = 0
    working_days: Annotated[StrictInt, Field(ge=0, le=1000)] = 0

    def end(self, start: Day, calendar: Calendar) -> Day:
        day = add_months(start + self.days, self.months)
        left = self.working_days
        while left:
            day += 1
            left -= calendar.is_working(day)
        return day


class Dated(Section):
    """A rule with its own effective dates. A dated change of the whole rulebook wakes every borrower."""

    applies_from: Date | None = None
    applies_before: Date | None = None

    def applies_on(self, day: Day) -> bool:
        return (self.applies_from or day) <= day < (self.applies_before or day + 1)
