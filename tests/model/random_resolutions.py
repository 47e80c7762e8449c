"""A random borrower around one framework's window, with its steps crowded onto the last days."""

from tests.support.story import days_after, due, months_after

CRORE = 10**7
LENDERS = {"Us": 30, "Bela": 30, "Neem": 15, "Mahua": 15, "Tulsi": 10}
# The first day for an invocation, the days to the last, the days for a plan, and who it is for.
WINDOWS = {
    "rf1-personal": ("2020-08-06", 147, 90, "individual"),
    "rf1-other": ("2020-08-06", 147, 180, "corporate"),
    "msme-2020": ("2020-08-06", 237, 0, "msme"),
    "rf2": ("2021-05-05", 148, 90, "small_business"),
    "rf2-msme": ("2021-05-05", 148, 90, "msme"),
    "calamity-2018": ("2020-11-10", 80, 0, "individual"),
    "calamity-2026": ("2026-08-01", 45, 90, "individual"),
}
FOLLOWS = {"rf1-personal": "rf2", "rf1-other": "rf2", "msme-2020": "rf2-msme"}


class WindowBorrower:
    """Adds one borrower's events to a `RandomBook`. A book that starts from 2025 gets calamity-2026."""

    def __init__(self, book, borrower):
        self.book, self.borrower, self.pick, self.chance = book, borrower, book.random.choice, book.chance
        older = [name for name in WINDOWS if name != "calamity-2026"]
        name = "calamity-2026" if book.start >= "2025" else self.pick([*older, "rf1-other", "rf2"])
        self.opened = "2026-01-05" if name == "calamity-2026" else "2019-10-05"
        self.accounts = [f"W{number}{borrower}" for number in range(self.pick((1, 1, 1, 2)))]
        self.profile(name)
        first, span, _, _ = WINDOWS[name]
        invoked = days_after(first, self.pick((-1, 0, 20, 20, 20, 40, 40, 40, span, span, span + 1)))
        for account in self.accounts:
            self.open(account, name, invoked)
        self.resolve(name, first, invoked)
        if self.chance(0.4):
            again = FOLLOWS.get(name, name)
            first = WINDOWS[again][0] if again != name else days_after(first, 200)
            self.resolve(again, first, days_after(first, self.pick((10, 40))), residuals=(22000, 24000))
        if self.chance(0.05):
            self.add("fraud_reported", days_after(invoked, self.pick((0, 10))), self.accounts[0])

    def add(self, kind, day, account=None, /, **fields):
        owner = {"account_id": account} if account else {"borrower_id": self.borrower}
        self.book.add(kind, day, **owner, **fields)

    def profile(self, name):
        kind = WINDOWS[name][3] if self.chance(0.85) else self.pick(("individual", "msme", "small_business"))
        sizes = (2, 100, 1500, 2000) if kind == "corporate" else (2, 2, 2, 2, 2, 25, 25, 26, 51)
        registered = {
            "gst": self.pick(("registered", "exempt", "registered", "none")),
            "udyam": self.chance(0.8),
        }
        self.add(
            "borrower_profiled",
            self.opened,
            kind=kind,
            aggregate_exposure=self.pick(sizes) * CRORE,
            **registered,
        )

    def open(self, account, name, invoked):
        purpose = "personal" if name == "rf1-personal" or self.chance(0.1) else "business"
        about = {"borrower_id": self.borrower, "purpose": purpose, "security_value": self.pick((0, 40000))}
        schedule = [due(months_after(self.opened, n + 1), 500, 100) for n in range(40)]
        self.add("account_opened", self.opened, account, principal=20000, schedule=schedule, **about)
        stops = days_after(invoked, self.pick((-100, -40, -20, 0, 0, 0, 200)))
        late = self.pick((0, 0, 0, 0, 0, 0, 26, 57))
        for row in schedule:
            if row["date"] < stops:
                self.add("repayment", days_after(row["date"], late), account, amount=600)

    def resolve(self, name, first, invoked, residuals=(10000, 20000, 20000, 20000, 22000)):
        about = {"framework": name}
        if name.startswith("calamity"):
            about |= {"occurred_on": days_after(first, -self.pick((2, 7, 27))), "declared_on": first}
        whose = self.pick((None, self.accounts[0]))
        if self.chance(0.3):
            self.add("resolution_requested", days_after(invoked, -10), whose, **about)
        if self.chance(0.9 if WINDOWS[name][2] else 0.3):
            agreed = self.lenders(invoked) if name == "rf1-other" else {}
            self.add("resolution_invoked", invoked, whose, **about, **agreed)
        if self.chance(0.2):
            opened, new = (
                days_after(invoked, self.pick((-1, 0, 5))),
                f"N{len(self.book.events)}{self.borrower}",
            )
            loan = {
                "principal": 1000,
                "schedule": [due(days_after(opened, 10), 1000)],
                "additional_finance": True,
            }
            self.add("account_opened", opened, new, borrower_id=self.borrower, **loan)
            self.add("repayment", days_after(opened, self.pick((10, 110, 300))), new, amount=1000)
        days = WINDOWS[name][2]
        for account in self.accounts:
            for _ in range(self.pick((0, 1, 1, 1, 1, 1, 2))):
                day = days_after(invoked, self.pick((0, 20, 20, 35, days, days + 1)))
                self.plan(account, day, self.pick(residuals), {} if days and self.chance(0.7) else about)

    def lenders(self, invoked):
        if self.chance(0.2):
            self.add("plan_evaluated", invoked, agency="X", rating=self.pick(("RP4", "RP5")))
        if self.chance(0.3):
            since = days_after(invoked, self.pick((-250, 100, 300)))
            self.add("lender_default_reported", since, lender="Bela")
            self.add(
                "lender_default_reported",
                days_after(since, self.pick((30, 31, 211, 260))),
                lender="Bela",
                in_default=False,
            )
        if self.chance(0.4):
            return {}
        ours, names = self.pick(("Us", "Tulsi")), list(LENDERS)
        listed = [{"name": name, "exposure": share, "ours": name == ours} for name, share in LENDERS.items()]
        self.add("lenders_listed", self.opened, lenders=listed)
        for _ in range(self.pick((0, 1, 1, 2))):
            self.add(
                "ica_signed",
                days_after(invoked, self.pick((5, 30, 31))),
                signed_by=names[: self.pick((2, 3, 5))],
            )
        return {"agreed_by": names[: self.pick((2, 3, 3, 5))]} if self.chance(0.7) else {}

    def plan(self, account, day, residual, about):
        first, count = months_after(day, self.pick((1, 1, 6, 6, 18))), self.pick((10, 20, 20, 25, 40))
        schedule = [due(months_after(first, n), residual // count, 50) for n in range(count)]
        self.add("plan_implemented", day, account, schedule=schedule, documented=self.chance(0.95), **about)
        odd, late = self.pick((0, 3, 12)), self.pick((0, 0, 0, 1, 30, 31, 95))
        for number, row in enumerate(schedule[: self.pick((2, 18, 18, 18))]):
            # The receipts of the dues after a late one wait for it, so that it stays the oldest unpaid.
            on = (
                max(row["date"], days_after(schedule[min(odd, count - 1)]["date"], late))
                if number >= odd
                else row["date"]
            )
            self.add("repayment", on, account, amount=row["principal"] + row["interest"])
