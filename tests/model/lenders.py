"""The model's view of a borrower as a whole: its profile, its lenders, and the Prudential Framework."""

from datetime import date, timedelta
from fractions import Fraction

from tests.model.directions import Relapse
from tests.model.frameworks import CRORE, RF1
from tests.model.money import add_months, paise

EVENTS = ("lenders_listed", "lender_default_reported", "ica_signed", "plan_evaluated", "borrower_rated")


class Shared:
    def __init__(self, borrower):
        self.borrower = borrower
        self.lenders, self.ours, self.signed = {}, None, None
        self.defaults, self.ratings, self.loan_ratings = {}, {}, {}
        self.relapse, self.relapse_adds = Relapse(), 0
        self.rf1_is_shut = False
        self.review, self.added = None, 0

    def accounts(self):
        return self.borrower.accounts.values()

    def apply(self, event, day):
        kind = event["type"]
        if kind == "lenders_listed":
            self.lenders = {each["name"]: paise(each["exposure"]) for each in event["lenders"]}
            self.ours = next(each["name"] for each in event["lenders"] if each.get("ours"))
        elif kind == "ica_signed":
            self.signed = self.signed or set()
            for account in self.accounts():
                account.resolution.judge_the_agreement(self, day)
            self.signed |= set(event["signed_by"])
        elif kind == "plan_evaluated":
            self.ratings[event["agency"]] = int(event["rating"][2])
        elif kind == "borrower_rated":
            self.loan_ratings[event["agency"]] = event["rating"]
        elif event.get("in_default", True):
            self.defaults.setdefault(event["lender"], day)
        else:
            self.defaults.pop(event["lender"], None)

    def profile(self, field, day):
        given = [(on, event[field]) for on, event in self.borrower.profiles if field in event]
        old_enough = [value for on, value in given if on <= day]
        return old_enough[-1] if old_enough else given[0][1] if given else None

    def exposure(self, day):
        # The random books are too small for their own exposure to reach any threshold.
        return paise(self.profile("aggregate_exposure", day) or 0)

    def is_barred(self):
        return self.borrower.recovery.bars_resolution or any(account.fraud_on for account in self.accounts())

    def is_a_majority(self, names):
        value = Fraction(sum(self.lenders.get(name, 0) for name in names), sum(self.lenders.values()))
        return value >= Fraction(3, 4) and Fraction(len(names), len(self.lenders)) >= Fraction(3, 5)

    def signatures_are_short(self):
        return len(self.lenders) > 1 and self.signed is not None and not self.is_a_majority(self.signed)

    def rated_badly(self, exposure, framework=None):
        needed = exposure >= 100 * CRORE and (framework or self.borrower.rules["upgrade"] == "ten per cent")
        return needed and max(self.ratings.values(), default=0) > 4

    def in_default(self, day, signatories_only=False):
        others = (
            self.defaults.keys() & self.signed
            if signatories_only and self.signed is not None
            else self.defaults
        )
        return bool(others) or any(each.owes and each.resolution.in_default(day) for each in self.accounts())

    def first_default(self, first, day):
        """The start of the earliest standing default that began on or after `first`."""
        starts = [
            day - timedelta(each.money.dpd(day) - 1 - 30 * each.facility.revolves)
            for each in self.accounts()
            if each.owes and each.resolution.in_default(day)
        ]
        return min((on for on in (*starts, *self.defaults.values()) if on >= first), default=None)

    def left_after_insolvency(self, since):
        marks = self.borrower.recovery.marks
        admitted = "admitted" in marks and ("insolvent" in marks or marks["admitted"] >= since)
        return 0 if admitted else Fraction(1, 2) if "insolvent" in marks else 1

    def has_a_plan(self):
        if self.review:
            self.review["planned"] = True

    def end_day(self, day):
        self.relapse_adds = self.relapse.added(self, day)
        exposure = self.exposure(day) * self.borrower.rules["late_plans"]
        large = (exposure >= 2000 * CRORE and day >= date(2019, 6, 7)) or (
            exposure >= 1500 * CRORE and day >= date(2020, 1, 1)
        )
        in_default = (large or self.review) and self.in_default(day)
        if self.review is None and large and in_default:
            self.review = {"from": day, "planned": False}
        self.added = 0
        if (review := self.review) is None:
            return
        age = (day - review["from"]).days
        if in_default:
            review["clear_from"] = day + timedelta(1)
        answered = (
            review["planned"] or age == 210 or (age > 210 and day >= add_months(review["clear_from"], 6))
        )
        if (answered and not in_default) or not any(account.owes for account in self.accounts()):
            self.review = None
        elif not any(
            a.resolution.state == "invoked" and a.resolution.framework in RF1 for a in self.accounts()
        ):
            self.added = Fraction(35 if age > 365 else 20 if age > 210 else 0, 100)
            self.added *= self.left_after_insolvency(review["from"])
