"""A loan repaid by dues. A settled due is dropped, so an old loan costs no more than a new one."""

from msgspec import field

from events.values import NEVER, Day, Paise
from lifecycle.ledgers.base import Ledger
from lifecycle.ledgers.schedules import Due


class TermLedger(Ledger, tag="TermLedger"):
    arrears: list[Due] = field(default_factory=list)  # oldest first
    future: list[Due] = field(default_factory=list)  # the next due is last

    def open_day(self, day: Day) -> None:
        future = self.future
        while future and future[-1].day <= day:
            self._fall_due(future.pop())

    def next_due_day(self) -> Day:
        return self.future[-1].day if self.future else NEVER

    def _fall_due(self, due: Due) -> None:
        income = due.interest_paise + due.charges_paise
        self.income_paise += income
        self.overdue_paise += due.principal_paise + income
        self.billed_paise += due.principal_paise + income
        if self.arrears and (same := self.arrears[-1]).day == due.day:
            same.principal_paise += due.principal_paise
            same.interest_paise += due.interest_paise
            same.charges_paise += due.charges_paise
        elif due.principal_paise or income:
            self.arrears.append(due)
            self.overdue_since = self.arrears[0].day

    def take_back_the_due_of(self, day: Day) -> None:
        """Make today's instalment a due to come again, so that a moratorium from today moves it too."""
        if self.arrears and self.arrears[-1].day == day:
            self.future.append(due := self.arrears.pop())
            self.income_paise -= due.interest_paise + due.charges_paise
            self.overdue_paise -= due.total_paise
            self.billed_paise -= due.total_paise
            self.overdue_since = self.arrears[0].day if self.arrears else None

    def not_yet_due_paise(self) -> Paise:
        return self.principal_paise - (self.overdue_paise - self.income_paise)

    def undated_paise(self) -> Paise:
        return self.not_yet_due_paise() - sum(due.principal_paise for due in self.future)

    def demand(self, due: Due) -> Paise:
        excess = self._take_from_the_end(due.principal_paise) if due.principal_paise else 0
        self.principal_paise += excess
        self._fall_due(due)
        return excess

    def settle(self, income_first: bool) -> None:
        if not (self.held_paise and self.arrears):
            return
        if income_first:
            for pay in (self._pay_charges, self._pay_interest, self._pay_principal):
                for due in self.arrears:
                    pay(due)
        else:
            for due in self.arrears:
                if due.charges_paise:
                    self._pay_charges(due)
                self._pay_interest(due)
                self._pay_principal(due)
                if not self.held_paise:
                    break
        self.arrears = [due for due in self.arrears if due.total_paise] if self.overdue_paise else []
        self.overdue_since = self.arrears[0].day if self.arrears else None

    def _pay_charges(self, due: Due) -> None:
        due.charges_paise -= self._pay_income(due.charges_paise)

    def _pay_interest(self, due: Due) -> None:
        due.interest_paise -= self._pay_income(due.interest_paise)

    def _pay_income(self, owed: Paise) -> Paise:
        paid = min(owed, self.held_paise)
        self.held_paise -= paid
        self.overdue_paise -= paid
        self.income_paise -= paid
        self.income_received_paise += paid
        self.collected_paise += paid
        return paid

    def _pay_principal(self, due: Due) -> None:
        paid = min(due.principal_paise, self.held_paise)
        due.principal_paise -= paid
        self.held_paise -= paid
        self.overdue_paise -= paid
        self.principal_paise -= paid
        self.principal_repaid_paise += paid
        self.collected_paise += paid

    def prepay(self, paise: Paise, day: Day, income_first: bool) -> None:
        self.held_paise += paise
        self.settle(income_first)
        # Money that was already in hand stays held for the coming dues.
        offered = min(paise, self.held_paise)
        prepaid = offered - self._take_from_the_end(offered)
        self.repay_early(prepaid)
        if prepaid and not self.principal_paise:
            self.future = []

    def _take_from_the_end(self, paise: Paise) -> Paise:
        """Take principal that has no date yet, then the last instalments. Returns what is left over."""
        paise -= min(paise, self.undated_paise())
        passed, extinguished = 0, False
        for due in self.future:
            if taken := min(paise, due.principal_paise):
                due.principal_paise -= taken
                paise -= taken
                extinguished |= not due.principal_paise
            if due.principal_paise:
                break
            passed += 1
        if extinguished:
            # Their interest goes with them, as do dues of interest alone after the last principal left.
            del self.future[:passed]
        return paise

    def reschedule(self, dues: list[Due], day: Day) -> None:
        self.principal_paise = sum(due.principal_paise for due in dues)
        self.income_paise = self.overdue_paise = 0
        self.arrears, self.overdue_since = [], None
        self.future = dues[::-1]
        self.open_day(day)

    def is_repaid(self) -> bool:
        return not (self.principal_paise or self.arrears or self.future) and self.principal_repaid_paise > 0
