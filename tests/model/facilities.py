"""The model's cash credit, cards, guarantees and moratorium. Every test looks back over a list of days."""

from datetime import date, timedelta

from tests.model.money import add_months, day_of, dues_in, months_to_reach, paise

REVOLVING = ("cash_credit", "overdraft")
LIMIT_TERMS = ("drawing_power", "stock_statement_date", "review_due")


class Facility:
    def __init__(self, opening, money, day, rules):
        self.money, self.rules = money, rules
        self.kind = opening.get("facility", "term_loan")
        self.revolves = money.revolves = self.kind in REVOLVING
        self.limit = paise(opening["limit"]) if "limit" in opening else None
        self.drawing_power = self.statement = self.review_due = None
        self.in_debit_since = self.stale_since = None
        self.credits, self.interest = [], []
        self.to_demand = 0
        by_seasons = self.kind == "crop_loan" and rules["seasons"]
        self.season = opening.get("crop_season_months", 6) if by_seasons else None
        self.maturity = max((on for on, due in dues_in(opening).items() if any(due)), default=None)
        if self.revolves:
            money.dues, self.maturity = {}, None
        if self.kind == "non_fund" and not opening.get("schedule"):
            amount, money.principal = money.principal, 0
            if self.limit is None:
                self.limit = amount
            else:
                self.devolve(amount, day)
                self.to_demand = amount

    @property
    def runs(self):
        return self.revolves or self.kind in ("credit_card", "non_fund")

    def becomes_a_term_loan(self):
        self.revolves = self.money.revolves = False
        self.kind = "term_loan" if self.kind == "credit_card" else self.kind

    def undevolved(self):
        return max(0, (self.limit or 0) - self.money.principal) if self.kind == "non_fund" else 0

    def devolve(self, amount, day):
        self.money.principal += amount
        if not self.money.reported:
            self.money.dues.setdefault(day, [0, 0, 0])[2] += amount

    def apply(self, event, day):
        """Money events, as this facility reads them."""
        kind, money = event["type"], self.money
        amount, principal = paise(event.get("amount", 0)), paise(event.get("principal", 0))
        if self.kind == "non_fund" and kind == "disbursement":
            self.devolve(amount, day)
            self.to_demand += amount
        elif self.kind == "non_fund" and principal:
            sent_already = min(self.to_demand, money.principal)
            self.to_demand = max(0, sent_already - principal)
            self.devolve(max(0, principal - sent_already), day)
            money.apply(event | {"principal": 0}, day)
        elif not (self.revolves and principal):
            money.apply(event, day)
            if kind.endswith("payment") and amount:
                self.credits.append((day, amount))
            if kind == "demand" and day not in money.skipped:
                self.interest.append((day, paise(event.get("interest", 0))))

    def set_limit(self, event):
        fits = self.kind not in (*REVOLVING, "term_loan", "hire_purchase") and not any(
            name in event for name in LIMIT_TERMS
        )
        if "limit" in event and (fits or self.revolves):
            self.limit = paise(event["limit"])
        if self.revolves:
            if "drawing_power" in event:
                self.drawing_power = paise(event["drawing_power"])
            if "stock_statement_date" in event:
                self.statement = max(day_of(event["stock_statement_date"]), self.statement or date.min)
            self.review_due = day_of(event.get("review_due")) or self.review_due

    def revise(self, event, day):
        """The listed dues after today replace those to come."""
        money, dues = self.money, {on: due for on, due in dues_in(event).items() if on > day and any(due)}
        if self.runs or not dues:
            return False
        self.maturity = max(dues)
        if not money.reported:
            if not any(on > day and any(due) for on, due in money.dues.items()):
                money.period_from = day
            money.dues = {on: due for on, due in money.dues.items() if on <= day} | dues
            money.principal = max(money.principal, sum(due[2] for due in money.dues.values()))
        return True

    def grant_moratorium(self, event, day):
        money, last = self.money, min(day_of(event.get("until")) or date.max, date(2020, 8, 31))
        if not date(2020, 3, 1) <= day <= last:
            return
        fresh = sorted({day + timedelta(n) for n in range((last - day).days + 1)} - money.skipped)
        money.skipped.update(fresh)
        if self.runs:
            return
        if event.get("schedule"):
            money.dues.pop(day, None)
            self.revise(event, day)
        elif fresh:
            months = months_to_reach(fresh[0], last + timedelta(1))
            before, money.dues = money.dues, {}
            for on, due in before.items():
                moved = money.dues.setdefault(add_months(on, months) if on >= day else on, [0, 0, 0])
                moved[:] = [a + b for a, b in zip(moved, due, strict=True)]
            if self.maturity and self.maturity >= day:
                self.maturity = add_months(self.maturity, months)

    def end_day(self, day, had_a_demand):
        money = self.money
        if self.kind == "credit_card" and had_a_demand and not money.reported:
            surplus = min(money.held, money.principal - sum(due[2] for due in money.dues.values()))
            money.held -= surplus
            money.principal -= surplus
            money.repaid += surplus
        if not self.revolves:
            return
        balance = money.outstanding(npa=False)
        stale = self.statement and day > add_months(self.statement, 3)
        self.stale_since = (self.stale_since or day) if balance and stale else None
        if not money.reported:
            self.in_debit_since = (self.in_debit_since or day) if balance else None
            ceilings = [each for each in (self.limit, self.drawing_power) if each is not None]
            excess = max(0, balance - min(ceilings, default=balance))
            money.report.update(since=(money.report["since"] or day) if excess else None, overdue=excess)

    def out_of_order_since(self, day):
        """The NPA dates that the tests other than the excess give."""
        if not self.revolves:
            return
        counted = self.money.days_counted
        if self.in_debit_since and counted(self.in_debit_since, day) >= 90:
            credits, interest = (
                sum(amount for on, amount in entries if counted(on, day) <= 90)
                for entries in (self.credits, self.interest)
            )
            dry = not self.credits or counted(self.credits[-1][0] + timedelta(1), day) >= 90
            if dry or credits < interest:
                yield day
        if not self.rules["is_a_bank"]:
            return
        if self.stale_since and counted(self.stale_since, day) >= self.rules["stale_days"]:
            yield day
        if self.review_due and (day - self.review_due).days > self.rules["review_days"]:
            yield self.review_due + timedelta(self.rules["review_days"] + 1)
