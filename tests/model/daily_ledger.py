"""The model's loan with terms. It earns interest each night, and bills it on each due date."""

from datetime import timedelta
from fractions import Fraction

from tests.model.money import Money, add_months, day_of, paise

KINDS = ("charges", "interest", "principal")
MONTHS = {"monthly": 1, "quarterly": 3, "half_yearly": 6, "yearly": 12}
DAYS = {"daily": (1, 365), "weekly": (7, 52), "fortnightly": (14, 26)}


def less_part_reversals(events):
    left = {event["event_id"]: dict(event) for event in events}
    for reversal in (event for event in events if event["type"] == "reversal" and "amount" in event):
        receipt = left[reversal["reverses"]]
        amount = max(0, paise(receipt["amount"]) - paise(reversal["amount"]))
        receipt["amount"] = Fraction(amount, 100)
        # What is left fills the parts in the order opposite to that in which they are taken back.
        for kind in (kind for kind in KINDS if kind in receipt):
            receipt[kind] = Fraction(part := min(amount, paise(receipt[kind])), 100)
            amount -= part
    return list(left.values())


class DailyLedger(Money):
    def __init__(self, opening):
        super().__init__(opening)
        self.terms = terms = opening["terms"]
        self.method, self.rate = terms.get("method", "reducing"), Fraction(str(terms["annual_rate"])) / 100
        first, numbers = day_of(terms["first_due"]), range(terms["instalments"])
        if (frequency := terms.get("frequency", "monthly")) in MONTHS and "every_days" not in terms:
            self.to_come = [add_months(first, number * MONTHS[frequency]) for number in numbers]
            self.period_rate = self.rate * MONTHS[frequency] / 12
        else:
            days, in_a_year = DAYS.get(frequency) or (terms["every_days"], Fraction(365, terms["every_days"]))
            self.to_come = [first + timedelta(number * days) for number in numbers]
            self.period_rate = self.rate / in_a_year
        self.lent = self.not_due = self.principal
        self.earned = Fraction(0)
        self.level = self.level_instalment(terms)

    def rounded(self, amount):
        step = paise(self.terms.get("round_to", "0.01"))
        return int(amount / step + Fraction(1, 2)) * step

    def level_instalment(self, given):
        count = len(self.to_come)
        if "instalment" in given:
            return paise(given["instalment"])
        if self.method == "reducing":
            return self.rounded(self.not_due / sum((1 + self.period_rate) ** -n for n in range(1, count + 1)))
        interest = self.lent * self.period_rate if self.method == "flat" else 0
        return self.rounded(Fraction(self.lent, count) + interest)

    def rate_of_the_night_before(self, day):
        day_count, eve = self.terms.get("day_count", "period"), day - timedelta(1)
        if day_count == "period":
            return self.period_rate / (self.to_come[0] - self.period_from).days
        if day_count == "30/360":
            return self.rate * (min(day.day, 30) - min(eve.day, 30) + 30 * (day.day == 1)) / 360
        return self.rate / int(day_count[-3:])

    def start_day(self, day):
        self.today = day
        if not self.to_come:
            return
        self.earned += (self.lent if self.method == "flat" else self.not_due) * self.rate_of_the_night_before(
            day
        )
        if day == self.to_come[0]:
            interest = self.accrued(day)
            by_method = {"equal_principal": self.level, "interest_only": 0}
            principal = min(self.not_due, by_method.get(self.method, max(0, self.level - interest)))
            del self.to_come[0]
            principal = principal if self.to_come else self.not_due
            self.dues[day], self.not_due = [0, interest, principal], self.not_due - principal
            self.period_from, self.earned = day, Fraction(0)
            self.to_come *= bool(self.not_due)

    def accrued(self, day):
        return self.rounded(self.earned)

    def can_be_paid_off(self):
        return bool(self.principal or (self.held and self.earned))

    def pay_off(self, day, interest):
        self.to_come, self.not_due, self.earned = [], 0, Fraction(0)
        super().pay_off(day, interest)

    def owes_anything(self):
        return super().owes_anything() or bool(self.accrued(self.today))

    def repaid_in_full(self):
        return super().repaid_in_full() and not self.accrued(self.today)

    def take_off(self, kind, amount):
        """From the oldest dues of one kind. Returns how much there was."""
        part, taken = KINDS.index(kind), 0
        for on in sorted(self.dues):
            taken += (some := min(amount - taken, self.dues[on][part]))
            self.dues[on][part] -= some
        self.principal -= taken * (kind == "principal")
        return taken

    def apply(self, event, day):
        kind, amount = event["type"], paise(event.get("amount", 0))
        parts = {name: paise(event[name]) for name in KINDS if name in event}
        if kind == "waiver":
            for name, part in parts.items():
                self.take_off(name, part)
        elif kind == "repayment" and any(parts.values()):
            self.settle(day)
            taken = {name: self.take_off(name, part) for name, part in parts.items()}
            self.repaid += taken.get("principal", 0)
            self.held += amount - sum(taken.values())
        elif kind == "refund":
            self.settle(day)
            beyond, self.held = max(0, amount - self.held), max(0, self.held - amount)
            self.dues.setdefault(day, [0, 0, 0])[2] += beyond
            self.principal += beyond
        elif kind in ("payoff", "prepayment"):
            self.pay_early(event, amount, day)
        else:
            super().apply(event, day)

    def pay_early(self, event, amount, day):
        self.settle(day)
        interest = paise(event["interest"]) if "interest" in event else self.accrued(day)
        self.held += amount
        if event["type"] == "payoff" and self.held >= self.principal + self.unpaid_income() + interest:
            self.pay_off(day, interest)
            return
        self.settle(day)
        if prepaid := min(amount, self.held, self.not_due):
            self.held, self.not_due = self.held - prepaid, self.not_due - prepaid
            self.principal, self.repaid = self.principal - prepaid, self.repaid + prepaid
            if event.get("keep") == "tenure":
                self.level = self.level_instalment(event)
