"""The vocabulary in which the demo's stories are told."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from events.models.base import Terms
from events.values import NEVER, Day, Paise, decimal_text, iso
from handlers.demo.products import BRANCHES, FIRMS, HOUSEHOLDS, NAME_STARTS, PRODUCTS, Product
from lifecycle.arithmetic import add_months
from lifecycle.ledgers.contract import level_instalments
from lifecycle.ledgers.schedules import Due

Fields = dict[str, object]


@dataclass
class Loan:
    account_id: str
    product: Product
    principal_paise: Paise
    dues: list[Due]  # those not yet paid

    @property
    def owed_paise(self) -> Paise:
        return sum(due.principal_paise for due in self.dues)


class SampleBorrower:
    def __init__(self, number: int, random: Random, end: Day) -> None:
        self.borrower_id = f"B{number:07}"
        self.random = random
        self.end = end
        self.branch = random.choice(BRANCHES)
        self.loans: list[Loan] = []
        self.events: list[Fields] = []
        # Posted only after their day has closed.
        self.late_events: list[Fields] = []
        self._name = random.choice(NAME_STARTS), random.choice(HOUSEHOLDS), random.choice(FIRMS)

    def event(self, kind: str, day: Day, loan: Loan | None, late: bool = False, /, **fields: object) -> str:
        """Events after the book's last day are left out."""
        event_id = f"{self.borrower_id}-{len(self.events) + len(self.late_events) + 1}"
        owner = {"account_id": loan.account_id} if loan else {"borrower_id": self.borrower_id}
        if day <= self.end:
            events = self.late_events if late else self.events
            events.append({"event_id": event_id, "type": kind, "date": iso(day), **owner, **fields})
        return event_id

    def any_product(self) -> Product:
        return self.random.choices(PRODUCTS, [product.weight for product in PRODUCTS])[0]

    def open(self, product: Product, day: Day, paise: Paise, **fields: object) -> Loan:
        """An account with no schedule."""
        loan = Loan(f"L{self.borrower_id[1:]}{len(self.loans) + 1}", product, paise, [])
        self.loans.append(loan)
        start, household, firm = self._name
        details: Fields = {
            "borrower_id": self.borrower_id,
            "name": f"{start} {firm if self.loans[0].product.purpose == 'business' else household}",
            "branch": self.branch,
            "product": product.name,
            "sector": product.sector,
            "purpose": product.purpose,
            "principal": decimal_text(paise),
            "security_value": decimal_text(paise * product.security_percent // 100),
        }
        self.event("account_opened", day, loan, False, **details | fields)
        return loan

    def lend(self, product: Product, day: Day, months: int | None = None, **fields: object) -> Loan:
        """A term loan repaid monthly."""
        low, high = product.rupees
        paise = int(self.random.triangular(low, high, low)) // 1000 * 1000 * 100
        terms = _terms(product, add_months(day, 1), months or self.random.choice(product.months))
        loan = self.open(product, day, paise, terms=terms, **fields)
        loan.dues = level_instalments(Terms.model_validate(terms), paise)
        return loan

    def pay(self, loan: Loan, until: Day = NEVER, lateness: float = 0.0) -> None:
        """Pay each due before `until`. With the chance `lateness`, one bounces or is paid late."""
        while loan.dues and loan.dues[0].day < min(until, self.end + 1):
            due = loan.dues.pop(0)
            day, amount = due.day, decimal_text(due.total_paise)
            if self.random.random() < lateness:
                if self.random.random() < 0.4 and day + 2 <= self.end:
                    bounced = self.event("repayment", day, loan, amount=amount)
                    self.event("reversal", day + 2, loan, reverses=bounced)
                day += self.random.choice((3, 5, 8, 12, 20, 27, 36, 48))
            posted_late = self.end - day < 20 and self.random.random() < 0.03
            self.event("repayment", day, loan, posted_late, amount=amount)

    def clear_arrears(self, loan: Loan, day: Day) -> None:
        arrears = [due for due in loan.dues if due.day <= day]
        del loan.dues[: len(arrears)]
        self.event("repayment", day, loan, amount=decimal_text(sum(due.total_paise for due in arrears)))

    def prepay_in_full(self, loan: Loan, day: Day) -> None:
        self.pay(loan, day + 1)
        interest = loan.dues[0].interest_paise // 2 if loan.dues else 0
        amount = decimal_text(loan.owed_paise + interest)
        self.event("payoff", day, loan, amount=amount, interest=decimal_text(interest))
        loan.dues = []

    def plan(self, loan: Loan, day: Day, moratorium_months: int, **fields: object) -> None:
        """Reschedule what is left after a moratorium, capitalising the unpaid interest."""
        residual = loan.owed_paise + sum(due.interest_paise for due in loan.dues if due.day <= day)
        terms = _terms(loan.product, add_months(day, moratorium_months + 1), len(loan.dues))
        terms["principal"] = decimal_text(residual)
        self.event("plan_implemented", day, loan, False, terms=terms, **fields)
        loan.dues = level_instalments(Terms.model_validate(terms), residual)


def _terms(product: Product, first_due: Day, instalments: int) -> Fields:
    return {"annual_rate": product.annual_rate, "instalments": instalments, "first_due": iso(first_due)}


Story = Callable[[SampleBorrower], None]
