"""A cash credit or overdraft: one running balance, with no dues. What is overdue is the excess."""

from msgspec import Struct, field

from events.values import Day, Paise
from lifecycle.ledgers.base import Ledger
from lifecycle.ledgers.schedules import Due


class Entry(Struct, array_like=True, gc=False):
    """One day's credits and interest debits."""

    day: Day
    credit_paise: Paise = 0
    interest_paise: Paise = 0


class RevolvingLedger(Ledger, tag="RevolvingLedger"):
    in_debit_since: Day | None = None
    last_credit_on: Day = 0
    recent: list[Entry] = field(default_factory=list)  # only those that the out-of-order tests still see

    def _entry(self, day: Day) -> Entry:
        if not self.recent or self.recent[-1].day != day:
            self.recent.append(Entry(day))
        return self.recent[-1]

    def demand(self, due: Due) -> Paise:
        self.income_paise += due.interest_paise + due.charges_paise
        # Interest debited in the moratorium was deferred, so no credit had to cover it.
        if due.interest_paise and not self.paused:
            self._entry(due.day).interest_paise += due.interest_paise
        return 0

    def receive(self, paise: Paise, day: Day) -> None:
        if paise:
            self.held_paise += paise
            self.last_credit_on = day
            self._entry(day).credit_paise += paise

    def measure(self, day: Day, ceiling_paise: Paise | None) -> None:
        """Set the day-end balance against the lower of the limit and the drawing power."""
        balance = self.outstanding_paise(npa=False)
        self.in_debit_since = (self.in_debit_since or day) if balance else None
        self.overdue_paise = 0 if ceiling_paise is None else max(0, balance - ceiling_paise)
        self.overdue_since = (
            (self.overdue_since or day) if self.overdue_paise > self.tolerance_paise else None
        )

    def is_repaid(self) -> bool:
        return not (self.principal_paise or self.income_paise)
