"""An account whose DPD comes from core banking. Money moves its balance only between reports."""

from events.models.servicing import DpdReported
from events.values import Day, Paise
from lifecycle.ledgers.base import Ledger, Parts
from lifecycle.ledgers.contract import Contract
from lifecycle.ledgers.schedules import Due


class ReportedLedger(Ledger, tag="ReportedLedger"):
    stands_still_at: Day | None = None
    reported_on: Day = 0
    balance_reported_on: Day | None = None
    # Of a cash credit: the first of the reports that have all shown an excess, and the last credit.
    excess_since: Day | None = None
    last_credit_on: Day | None = None

    def report_arrears(self, event: DpdReported, runs_on: bool) -> None:
        self.reported_on = event.date
        self.overdue_since = event.date - event.dpd + 1 if event.dpd else None
        self.stands_still_at = event.date if event.dpd and not runs_on else None
        if not event.dpd:
            self.overdue_paise = 0
        elif event.overdue is not None:
            self.overdue_paise = event.overdue

    def report_balance(self, paise: Paise, day: Day) -> None:
        # Where the opening gave no principal, the first balance is what was lent.
        if self.principal_paise or self.principal_repaid_paise:
            self.principal_repaid_paise += self.principal_paise - paise
        self.principal_paise = paise
        self.income_paise = self.held_paise = 0
        self.balance_reported_on = day

    def report_conduct(self, event: DpdReported, runs_on: bool) -> None:
        """A balance above its ceiling is overdue, whatever the lender counts."""
        excess = self.outstanding_paise(npa=False) - event.ceiling if event.ceiling is not None else 0
        self.excess_since = (self.excess_since or event.date) if excess > 0 else None
        self.last_credit_on = event.last_credit_on and min(event.last_credit_on, event.date)
        if self.excess_since:
            self.overdue_paise = max(excess, event.overdue or 0)
            self.overdue_since = min(self.excess_since, self.overdue_since or event.date)
            self.stands_still_at = None if runs_on else event.date

    def count(self) -> tuple[Day | None, Day | None]:
        if self.pauses and self.overdue_since and self.stands_still_at is None:
            # Core banking's own count has left out the moratorium up to its report.
            return self.counted(self.overdue_since, self.reported_on)
        return self.overdue_since, self.stands_still_at

    def demand(self, due: Due) -> Paise:
        self.income_paise += due.interest_paise + due.charges_paise
        return 0

    def receive(self, paise: Paise, day: Day) -> None:
        if paise and self.last_credit_on:
            self.last_credit_on = day
        # A balance is reported at the day's end, so it already holds that day's receipts.
        if day != self.balance_reported_on:
            self.held_paise += paise

    def waive(self, parts: Parts, day: Day) -> Parts:
        """A reported balance does not say how much of it is interest, so every kind comes off it."""
        income = min(parts.charges + parts.interest, self.income_paise)
        rest = sum(parts) - income
        if day == self.balance_reported_on:
            self.principal_repaid_paise = max(
                0, self.principal_repaid_paise - rest
            )  # the fall was no receipt
        elif rest > self.principal_paise:
            return super().waive(parts, day)
        else:
            self.principal_paise -= rest
        self.income_paise -= income
        self.waived_paise += rest
        return parts

    def refund(self, paise: Paise, day: Day) -> Paise:
        return 0 if day == self.balance_reported_on else super().refund(paise, day)

    def foreclose(self, interest_paise: Paise, day: Day) -> None:
        super().foreclose(0 if day == self.balance_reported_on else interest_paise, day)
        self.stands_still_at = None

    def reschedule(self, dues: list[Due], day: Day, contract: Contract | None = None) -> None:
        self.principal_paise = sum(due.principal_paise for due in dues)
        self.income_paise = self.overdue_paise = 0
        self.overdue_since = self.stands_still_at = None

    def is_repaid(self) -> bool:
        owed = self.principal_paise or self.income_paise or self.overdue_since
        return not owed and (self.principal_repaid_paise > 0 or self.waived_paise > 0)
