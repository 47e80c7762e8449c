"""Small, awkward books: events crowd onto the same few days and the thresholds between them."""

from tests.model.random_facilities import VariedAccount
from tests.model.random_resolutions import WindowBorrower
from tests.support.story import days_after, due, months_after

START = "2020-10-01"
SECTORS = ["other", "other", "housing", "farm", "cre", "micro_small"]


class RandomBook:
    """A `varied` share of the borrowers has any facility; the rest have term loans and resolutions.

    Before that, a `windows` share is drawn around any one framework, from a year before `start`.
    With `early`, some accounts open before `start`, in time for the regulatory moratorium.
    A feed may not send `overrides`, so they are only for tests that call the step function themselves.
    """

    start = START

    def __init__(self, random, varied=0.5, early=False, overrides=False, start=START, windows=0):
        self.random, self.early, self.overrides, self.start = random, early, overrides, start
        self.events = []
        for borrower in range(random.randint(1, 3)):
            if windows and self.chance(windows):
                WindowBorrower(self, f"B{borrower}")
                continue
            if self.chance(varied):
                for number in range(random.randint(1, 3)):
                    VariedAccount(self, f"A{number}{borrower}", f"B{borrower}")
                continue
            for number in range(random.randint(1, 3)):
                self.account(f"A{number}{borrower}", f"B{borrower}")
            if random.random() < 0.2:
                self.add("borrower_profiled", self.day(), borrower_id=f"B{borrower}", staff=self.chance(0.5))
            if random.random() < 0.2:
                self.add(
                    "resolution_invoked", self.day(215, 370), borrower_id=f"B{borrower}", framework="rf2"
                )
        for target in random.sample(self.events, min(len(self.events), random.randint(0, 3))):
            self.add("reversal", self.day(), reverses=target["event_id"])

    def chance(self, probability):
        return self.random.random() < probability

    def day(self, first=0, last=900):
        return days_after(
            self.start, self.random.randint(first, last) // 5 * 5 + self.random.choice((0, 0, 1))
        )

    def amount(self):
        return self.random.choice((500, 1000, 1100, 2200, 5000, 30000, "333.33"))

    def add(self, kind, day, /, **fields):
        self.events.append({"event_id": f"E{len(self.events):04}", "type": kind, "date": day, **fields})

    def schedule(self, first, principal):
        count, interest = self.random.choice((1, 4, 10, 20)), self.random.choice((0, 100))
        return [due(months_after(first, n), principal // count, interest) for n in range(count)]

    def pay(self, account, schedule):
        late = self.random.choice((0, 0, 0, -10, 31, 95))
        paid = schedule[: self.random.choice((0, 2, 5, 20, 20))]
        for row in paid:
            day = days_after(row["date"], late if self.chance(0.5) else 0)
            self.add("repayment", day, account_id=account, amount=row["principal"] + row["interest"])

    def account(self, account, borrower):
        random, opened = self.random, self.day(0, 200)
        schedule = self.schedule(days_after(opened, random.choice((0, 30, 200))), 20000)
        reported = self.chance(0.2)
        self.add(
            "account_opened",
            opened,
            account_id=account,
            borrower_id=borrower,
            principal=random.choice((20000, 20000, 25000)),
            schedule=schedule,
            tracking="reported" if reported else "ledger",
            sector=random.choice(SECTORS),
            purpose=random.choice(("personal", "business")),
            security_value=random.choice((0, 2000, 15000, 40000)),
            branch=random.choice(("North", "South")),
        )
        self.pay(account, schedule)
        for _ in range(random.randint(0, 5)):
            kind, fields = self.odd_event(reported)
            # A late report may date an NPA before the reference date, which the model does not look back for.
            self.add(kind, self.day(320 if kind == "dpd_reported" else 0), account_id=account, **fields)
        if self.chance(0.5):
            self.resolution(account)

    def odd_event(self, reported):
        random = self.random
        report = {"dpd": random.choice((0, 0, 1, 45, 90, 91, 120))}
        report |= {"outstanding": random.choice((0, 9000, 18000)), "overdue": 700} if self.chance(0.5) else {}
        choices = [
            (4, "repayment", {"amount": self.amount()}),
            (3, "prepayment", {"amount": self.amount()}),
            (1, "disbursement", {"amount": self.amount()}),
            (2, "demand", {random.choice(("principal", "interest", "charges")): self.amount()}),
            (
                2,
                "security_valued",
                {"value": random.choice((500, 7000, 50000)), "assessed": self.chance(0.3)},
            ),
            (12 if reported else 1, "dpd_reported", report),
            (0.4, "loss_identified", {}),
            (0.4, "account_closed", {}),
        ]
        return random.choices(choices, [weight for weight, *_ in choices])[0][1:]

    def resolution(self, account):
        random, invoked = self.random, self.day(205, 375)
        for kind, probability, offset in (
            ("requested", 0.5, -20),
            ("declined", 0.1, -5),
            ("invoked", 0.85, 0),
        ):
            if self.chance(probability):
                self.add(
                    f"resolution_{kind}", days_after(invoked, offset), account_id=account, framework="rf2"
                )
        for _ in range(random.choice((0, 1, 1, 1, 2))):
            day = days_after(invoked, random.choice((0, 20, 60, 90, 91)))
            schedule = self.schedule(
                days_after(day, random.choice((0, 30, 30, 180))), random.choice((16000, 26000))
            )
            self.add("plan_implemented", day, account_id=account, schedule=schedule, booked=self.chance(0.9))
            self.pay(account, schedule)
