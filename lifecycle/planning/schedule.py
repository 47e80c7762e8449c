"""One facility's new dues: a payment holiday, months of interest alone, then level or rising instalments."""

from decimal import Decimal, localcontext
from functools import lru_cache
from itertools import count, takewhile
from typing import NamedTuple

from events.errors import LoanlifeError
from events.models.base import MOST_INSTALMENTS
from events.values import LAST_DAY, WHOLE, Day, Paise, Rate, iso, rupees
from lifecycle.arithmetic import add_months, half_up
from lifecycle.ledgers.schedules import PERIODS_A_YEAR, Due, period_after
from lifecycle.resolution.fair_value import PRECISION, to_whole

# All the principal and interest fall due on one day.
BULLET = "bullet"


class CannotAmortiseError(LoanlifeError):
    def __init__(self, reason: str) -> None:
        super().__init__(f"The plan cannot amortise: {reason}.")


class Calendar(NamedTuple):
    """When dues fall. Loans that are relieved together share one, so its days are worked out once."""

    start: Day
    frequency: str
    every_days: int | None
    holiday_months: int

    def day(self, periods: int) -> Day:
        """So many periods after the holiday's end."""
        return period_after(self.start, self.frequency, self.every_days, periods, self.holiday_months)


@lru_cache(maxsize=512)
def _first_days(calendar: Calendar, periods: int) -> tuple[Day, ...]:
    return tuple(map(calendar.day, range(1, periods + 1)))


@lru_cache(maxsize=4096)
def _periods_by(calendar: Calendar, last_day: Day) -> int:
    return len(list(takewhile(lambda number: calendar.day(number) <= last_day, count(1))))


class Facility(NamedTuple):
    name: str
    principal_paise: Paise
    rate: Rate
    frequency: str
    start: Day
    holiday_months: int = 0
    interest_only_months: int = 0
    # Its length: the first of these that is given.
    instalments: int | None = None
    instalment_paise: Paise | None = None
    last_day: Day = 0
    step_up: Rate = 0
    step_up_every: int = 12
    funds_paise: Paise = 0  # another facility's holiday interest, which this one collects
    holiday_interest_funded: bool = False
    method: str = "reducing"  # one of the terms', or `BULLET`
    every_days: int | None = None

    @property
    def base(self) -> int:
        """A period's rate is `rate` over this."""
        return WHOLE * 365 // self.every_days if self.every_days else WHOLE * PERIODS_A_YEAR[self.frequency]

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.start, self.frequency, self.every_days, self.holiday_months)

    @property
    def interest_only_periods(self) -> int:
        end = add_months(self.start, self.holiday_months + self.interest_only_months)
        return _periods_by(self.calendar, end)

    @property
    def holiday_interest_paise(self) -> Paise:
        """Compounded monthly, so that a holiday at the same rate costs the lender nothing."""
        year, months = 12 * WHOLE, self.holiday_months
        grown: int = half_up(self.principal_paise * (year + self.rate) ** months, year**months)
        return grown - self.principal_paise


def dues_for(facility: Facility) -> list[Due]:
    """The principal of the dues is the facility's own. Interest not yet earned stays interest."""
    if facility.method == BULLET:
        return _one_due(facility)
    deferred = facility.funds_paise + (
        0 if facility.holiday_interest_funded else facility.holiday_interest_paise
    )
    whole = facility.principal_paise + deferred
    if not whole:
        return []
    skipped = facility.interest_only_periods
    length, first = _length_and_first(facility, whole, skipped)
    days = _first_days(facility.calendar, skipped + length)
    method, rate, base, lent = facility.method, facility.rate, facility.base, facility.principal_paise
    interest = half_up(whole * rate, base)
    dues = [Due(day, 0, interest) for day in days[:skipped] if interest]
    balance, principal_left = whole, lent
    for number, day in enumerate(days[skipped:]):
        interest = half_up((whole if method == "flat" else balance) * rate, base)
        if method == "reducing":
            instalment = _stepped(facility, first, number)
        else:
            instalment = interest + (0 if method == "interest_only" else half_up(whole, length))
        if instalment < interest:
            raise CannotAmortiseError(_below_the_interest(instalment, interest))
        repaid = balance if number == length - 1 else min(balance, instalment - interest)
        balance -= repaid
        principal = principal_left - half_up(balance * lent, whole)
        principal_left -= principal
        if repaid or interest:
            dues.append(Due(day, principal, interest + repaid - principal))
    if dues[-1].day > LAST_DAY:
        raise CannotAmortiseError(f"its last instalment would fall after {iso(LAST_DAY)}")
    return dues


def _one_due(facility: Facility) -> list[Due]:
    if (days := facility.last_day - facility.start) <= 0:
        raise CannotAmortiseError(f"its one due would fall on {iso(facility.last_day)}; extend it further")
    interest = half_up(facility.principal_paise * facility.rate * days, WHOLE * 365)
    return [Due(facility.last_day, facility.principal_paise, interest)]


def _below_the_interest(instalment: Paise, interest: Paise) -> str:
    return f"an instalment of {rupees(instalment)} does not exceed the interest, {rupees(interest)}"


def _stepped(facility: Facility, first: Paise, number: int) -> Paise:
    if not facility.step_up:
        return first
    steps = number // facility.step_up_every
    stepped: Paise = half_up(first * (WHOLE + facility.step_up) ** steps, WHOLE**steps)
    return stepped


def _length_and_first(facility: Facility, balance: Paise, skipped: int) -> tuple[int, Paise]:
    if facility.instalments is None and (first := facility.instalment_paise) is not None:
        return _length_at(facility, balance, first), first
    length = facility.instalments or max(0, _periods_by(facility.calendar, facility.last_day) - skipped)
    if not length:
        raise CannotAmortiseError(
            f"no instalment of the {facility.name} falls after its holidays and by {iso(facility.last_day)}; "
            "extend it further, or give the number of instalments"
        )
    worth = _worth(length, facility.rate, facility.base, facility.step_up, facility.step_up_every)
    return length, to_whole(PRECISION.divide(balance, worth))


@lru_cache(maxsize=4096)
def _worth(length: int, rate: Rate, base: int, step_up: Rate, step_up_every: int) -> Decimal:
    """The present value of the instalments, for each paisa of the first."""
    with localcontext(PRECISION):
        discount = Decimal(base) / (base + rate)
        rise = Decimal(WHOLE + step_up) / WHOLE
        return sum((rise ** (n // step_up_every) * discount ** (n + 1) for n in range(length)), Decimal(0))


def _length_at(facility: Facility, balance: Paise, first: Paise) -> int:
    for number in range(MOST_INSTALMENTS):
        interest, instalment = (
            half_up(balance * facility.rate, facility.base),
            _stepped(facility, first, number),
        )
        if instalment <= interest:
            raise CannotAmortiseError(_below_the_interest(instalment, interest))
        if (balance := balance + interest - instalment) <= 0:
            return number + 1
    raise CannotAmortiseError(f"at {rupees(first)} it needs more than {MOST_INSTALMENTS} instalments")


def added_up(*schedules: list[Due]) -> list[Due]:
    """One due a date, oldest first."""
    by_day: dict[Day, Due] = {}
    for due in (due for schedule in schedules for due in schedule):
        total = by_day.setdefault(due.day, Due(due.day, 0))
        total.principal_paise += due.principal_paise
        total.interest_paise += due.interest_paise + due.charges_paise
    return [by_day[day] for day in sorted(by_day)]
