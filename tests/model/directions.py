"""The model's rules that only some lenders or loans have, written out from RBI's text."""

from datetime import date, timedelta
from fractions import Fraction

from tests.model.money import add_months, day_of, paise

INVESTMENT_GRADE = ("AAA", "AA", "A", "BBB")


def share_of(account):
    return Fraction(str(account.opening.get("share", 100))) / 100


def teaser_per_cent(account, day):
    then, reset = account.rules["teaser"], day_of(account.opening.get("teaser_until"))
    if then is None or reset is None or account.opening.get("sector") != "housing":
        return 0
    return 2 if day < add_months(reset, 12) else Fraction(then)


def unhedged_share(shared, day):
    loss = shared.profile("unhedged_loss_percent", day) or 0
    bands = sum(loss > edge for edge in (15, 30, 50, 75))
    return Fraction(bands, 500) * shared.borrower.rules["unhedged"]


def is_hired(account):
    return account.facility.kind == "hire_purchase" and account.rules["hire_purchase"]


def hire_purchase_provision(account, outstanding, day):
    months = sum(add_months(account.opened_on, number) <= day for number in range(1, 61))
    value = paise(account.opening["asset_cost"]) * Fraction(60 - months, 60)
    first = max(0, outstanding - paise(account.opening.get("caution_money", 0)) - value)
    if account.facility.maturity and day >= add_months(account.facility.maturity, 12):
        return outstanding
    since = account.money.overdue_since(day)
    since = since and day - timedelta(account.money.dpd(day) - 1)
    years = sum(day >= add_months(since, 12 * year) for year in range(1, 5)) if since else 0
    second = (outstanding - first) * Fraction((0, 10, 40, 70, 100)[years], 100)
    return first + max(0, second - account.fresh_security(day))


def is_by_instalment(account):
    return account.rules["mfi"] and account.opening.get("sector") == "microfinance"


def instalment_provision(account, most, day):
    money = account.money
    unpaid = [(on, due[1] + due[2]) for on, due in money.dues.items() if on <= day]
    if since := money.report["since"]:
        unpaid = [(since, money.report["overdue"] or int(most))]
    ages = ((money.days_counted(on, day), amount) for on, amount in unpaid)
    return min(most, sum(amount * Fraction((age > 90) + (age >= 180), 2) for age, amount in ages))


def wilful_directors_share(account):
    owed = account.outstanding()
    if not (account.is_npa and owed):
        return Fraction(5, 100)
    if account.asset_class == "substandard":
        later = account.today >= add_months(account.npa["date"], 6)
        return Fraction(((5, 25), (25, 40))[not account.secured][later], 100)
    covered = min(owed, account.security) * (account.asset_class == "doubtful_1")
    return 1 - Fraction(covered, owed) * Fraction(60, 100)


def judge_by_the_anniversary(shared, resolution, day):
    """For a small NBFC. Whether the plan stops holding the borrower NPA today."""
    plan, money, rules = resolution.plan, resolution.account.money, resolution.account.rules
    if plan.get("spoilt"):
        asked = sum(amount for on, amount in plan["old_dues"] if on <= day)
        paid = plan["owed_in_all"] - sum(map(sum, money.dues.values())) + money.held
        return paid >= asked and not money.overdue_since(day)
    late = [
        (each.money, on) for each in shared.accounts() if each.owes and (on := each.money.overdue_since(day))
    ]
    at_the_end = day >= add_months(plan["first_payment"], 12)
    passed = any(
        on >= plan["on"] and theirs.first_day_over(on, day, rules["npa_days"]) for theirs, on in late
    )
    plan["spoilt"] = passed or (at_the_end and bool(late))
    plan["shelters"] &= not plan["spoilt"]
    return at_the_end and not plan["spoilt"]


def is_rated_for_an_upgrade(shared, exposure_crore):
    needed = (exposure_crore >= 100) + (exposure_crore >= 500)
    grades = [rating.rstrip("+-") in INVESTMENT_GRADE for rating in shared.loan_ratings.values()]
    return not needed or (len(grades) >= needed and all(grades))


class Relapse:
    """The 15% for a default after an ordinary restructuring."""

    def __init__(self):
        self.since = self.last_default = None
        self.ended = date.min

    def end(self, day):
        if self.since:
            self.since, self.ended = None, day

    def look(self, shared, resolution, day):
        if not self.since and resolution.repaid_share() < Fraction(1, 5):
            self.since = shared.first_default(max(resolution.plan["on"], self.ended), day)

    def added(self, shared, day):
        if self.since and shared.in_default(day):
            self.last_default = day
        owes = any(each.owes for each in shared.accounts())
        if not (self.since and owes) or day >= add_months(self.last_default + timedelta(1), 6):
            self.end(day)
        elif (day - self.since).days > 30:
            return Fraction(15, 100) * shared.left_after_insolvency(self.since)
        return 0
