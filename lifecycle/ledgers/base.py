"""What the rules ask of an account's money, however it is tracked."""

from typing import NamedTuple

from msgspec import Struct

from events.values import NEVER, Day, Paise
from lifecycle.ledgers.accrual import NO_ACCRUAL, Accrual
from lifecycle.ledgers.contract import Contract
from lifecycle.ledgers.schedules import Due

OLDEST_FIRST = "oldest_due_first"


class Parts(NamedTuple):
    """An amount by its kinds, in the order in which one due is settled."""

    charges: Paise = 0
    interest: Paise = 0
    principal: Paise = 0


class Ledger(Struct, array_like=True, tag=True):
    principal_paise: Paise = 0
    # Interest and charges that have fallen due and are unpaid.
    income_paise: Paise = 0
    overdue_paise: Paise = 0
    overdue_since: Day | None = None
    # Money received ahead of its due. It counts as repaid only when that due falls.
    held_paise: Paise = 0
    principal_repaid_paise: Paise = 0
    income_received_paise: Paise = 0
    # All the dues that have fallen, and the money applied to them.
    billed_paise: Paise = 0
    collected_paise: Paise = 0
    # The first and last days of each moratorium, and whether the last is still running.
    pauses: tuple[tuple[Day, Day], ...] = ()
    paused: bool = False
    # Principal that left the books with no money and no write-off: waived, or dropped at a closure.
    waived_paise: Paise = 0
    # The lender's `[counting]` settings, as of the day being stepped.
    tolerance_paise: Paise = 0
    charges_count: bool = True

    def open_day(self, day: Day) -> None:
        """Let the dues up to `day` fall."""

    def next_due_day(self) -> Day:
        return NEVER

    def count(self) -> tuple[Day | None, Day | None]:
        """Day 1 of the days past due, and the day at which the count stands still, if it does."""
        if self.pauses and self.overdue_since:
            return self.counted(self.overdue_since)
        return self.overdue_since, None

    def pause(self, first: Day, last: Day) -> None:
        """Leave these days out of every count. They start today, or carry on a pause that is running."""
        if self.pauses and self.pauses[-1][1] + 1 == first:
            first, self.pauses = self.pauses[-1][0], self.pauses[:-1]
        self.pauses, self.paused = (*self.pauses, (first, last)), True

    def counted(self, since: Day, known_through: Day = 0) -> tuple[Day | None, Day | None]:
        """`count` for a spell from `since`. The days up to `known_through` are counted already."""
        start = since
        for first, last in self.pauses:
            first = max(first, since, known_through + 1)
            if self.paused and last == self.pauses[-1][1]:
                return (start, first - 1) if start < first else (None, None)
            start += max(0, last - first + 1)
        return start, None

    def day_number(self, since: Day, number: int) -> Day:
        """The date of day `number` of a spell whose day 1 is `since`."""
        day = since + number - 1
        for first, last in self.pauses:
            if first <= day:
                day += max(0, last - max(first, since) + 1)
        return day

    def dpd(self, day: Day) -> int:
        return days_past_due(*self.count(), day)

    def disburse(self, paise: Paise, day: Day) -> None:
        self.principal_paise += paise

    def demand(self, due: Due) -> Paise:
        """Returns the principal demanded beyond what the borrower owed."""
        raise NotImplementedError

    def receive(self, paise: Paise, day: Day) -> None:
        self.held_paise += paise

    def settle(self, order: str) -> None:
        """Apply the money in hand to what is due. With no dues, that is income and then principal."""
        income = min(self.held_paise, self.income_paise)
        self.held_paise -= income
        self.income_paise -= income
        self.income_received_paise += income
        self.repay_early(min(self.held_paise, self.principal_paise))

    def repay_early(self, paise: Paise) -> None:
        """Apply money in hand to principal that is not due."""
        self.held_paise -= paise
        self.principal_paise -= paise
        self.principal_repaid_paise += paise

    def not_yet_due_paise(self) -> Paise:
        return self.principal_paise

    def prepay(self, paise: Paise, day: Day, order: str) -> None:
        self.receive(paise, day)

    def apply_split(self, split: Parts) -> None:
        """Apply money in hand to the dues of each kind. A ledger with no dues has no use for a split."""

    def waive(self, parts: Parts, day: Day) -> Parts:
        """Returns what was cancelled, which is no more than was owed."""
        charges = min(parts.charges, self.income_paise)
        interest = min(parts.interest, self.income_paise - charges)
        principal = min(parts.principal, self.principal_paise)
        self.income_paise -= charges + interest
        self.principal_paise -= principal
        self.waived_paise += principal
        return Parts(charges, interest, principal)

    def refund(self, paise: Paise, day: Day) -> Paise:
        """Returns what went beyond the money in hand. That is lent again, and undoes as much repaid."""
        excess = max(0, paise - self.held_paise)
        self.held_paise -= paise - excess
        self.principal_paise += excess
        self.principal_repaid_paise = max(0, self.principal_repaid_paise - excess)
        return excess

    def accrual(self) -> Accrual:
        return NO_ACCRUAL

    def foreclose(self, interest_paise: Paise, day: Day) -> None:
        """Bill the interest to this day, cancel the dues to come, and apply the money in hand to it all."""
        self.income_paise += interest_paise
        self.settle(OLDEST_FIRST)
        self.overdue_paise, self.overdue_since = 0, None

    def count_by(self, tolerance_paise: Paise, charges_count: bool) -> None:
        self.tolerance_paise, self.charges_count = tolerance_paise, charges_count

    def reschedule(self, dues: list[Due], day: Day, contract: Contract | None = None) -> None:
        """Replace all unpaid and future dues. Their principal is the debt from now on."""
        raise NotImplementedError

    def is_repaid(self) -> bool:
        """Something was lent, and nothing is owed now or later."""
        raise NotImplementedError

    def outstanding_paise(self, npa: bool) -> Paise:
        # IRAC: an NPA's unpaid interest and charges are not income, so they are not in the advance.
        return max(0, self.principal_paise + (0 if npa else self.income_paise) - self.held_paise)


def days_past_due(counted_from: Day | None, counted_to: Day | None, day: Day) -> int:
    """The due date is day 1."""
    if counted_from is None:
        return 0
    return (day if counted_to is None else min(day, counted_to)) - counted_from + 1
