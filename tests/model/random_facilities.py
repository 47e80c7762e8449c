"""Random accounts of every facility, with the events that only some have, and a few that do not fit."""

from tests.support.story import days_after, due, months_after

FACILITIES = (
    ["term_loan"] * 4 + ["cash_credit"] * 2 + ["overdraft", "credit_card", "bill", "crop_loan", "non_fund"]
)
SECTORS = [
    "other",
    "infrastructure",
    "infrastructure",
    "microfinance",
    "microfinance",
    "cre",
    "cre_rh",
    "farm",
]
SCHEMES = [
    "ecgc",
    "cgtmse",
    "crgftlih",
    "ncgtc",
    "central_government",
    "central_government",
    "state_government",
]
KINDS = ["other", "immovable", "current_assets", "current_assets", "unlisted_shares", "listed_shares"]
DELAYS = ["other", "beyond_control", "court_case", "ownership_change", "scope_increase", "appointed_date"]
CLASSES = ["standard", "sma_1", "substandard", "doubtful_2", "loss"]


class VariedAccount:
    """Adds one account's events to a `RandomBook`."""

    def __init__(self, book, account, borrower):
        self.book, self.account, self.pick, self.chance = book, account, book.random.choice, book.chance
        self.first = self.pick((-280, -280, 0, 100) if book.early else (0, 100))
        self.opened = book.day(self.first, self.first + 80)
        self.facility = self.pick(FACILITIES)
        self.reported = self.chance(0.15)
        self.open(borrower)
        if self.first < 0 and self.chance(0.7):
            self.moratorium()
        for _ in range(self.pick((0, 0, 1, 2, 5))):
            kind, fields = book.odd_event(self.reported)
            self.add(kind, self.day(), **fields)
        for _ in range(self.pick((0, 1, 1, 3))):
            self.rare_event(self.day())
        for number in range(self.pick((0, 0, 1, 2)) if book.overrides else 0):
            self.override(f"OV{account}{number}", self.day())

    def add(self, kind, day, /, **fields):
        self.book.add(kind, day, account_id=self.account, **fields)

    def day(self):
        return self.book.day(self.first, self.first + self.pick((300, 900)))

    def some(self, probability=0.5, **fields):
        return {name: value for name, value in fields.items() if self.chance(probability)}

    def open(self, borrower):
        pick, facility = self.pick, self.facility
        fields = {"facility": facility, "sector": pick(SECTORS), "branch": pick(("North", "South"))}
        fields |= {"tracking": "reported" if self.reported else "ledger", "principal": 20000}
        fields |= {"security_value": pick((0, 2000, 15000, 20100, 40000))}
        fields |= self.some(security_kind=pick(KINDS), escrow=True)
        guarantee = {"scheme": pick(SCHEMES), "percent": pick((50, "62.5", 100)), **self.some(cap=4000)}
        fields |= self.some(0.3, guarantee=guarantee)
        fields |= self.some(
            0.3, exemption=pick(("deposit_backed", "deposit_backed", "lc_bill", "on_lending"))
        )
        fields |= self.some(0.08, npa_date=days_after(self.opened, pick((0, -100, -700))))
        if facility in ("term_loan", "bill", "crop_loan"):
            fields["schedule"] = self.book.schedule(days_after(self.opened, pick((-40, 0, 30, 200))), 20000)
            self.book.pay(self.account, fields["schedule"])
        else:
            fields |= {"principal": pick((0, 15000))} | self.some(0.9, limit=pick((16000, 25000)))
        if facility == "crop_loan":
            fields |= self.some(0.9, crop_season_months=pick((4, 6, 12, 13)))
        if facility == "term_loan" and self.chance(0.5):
            fields["dcco"] = months_after(self.opened, pick((1, 4)))
            self.project(fields["dcco"], fields["schedule"])
        self.add("account_opened", self.opened, borrower_id=borrower, **fields)
        if facility in ("cash_credit", "overdraft", "credit_card"):
            self.run(facility == "credit_card")
        elif facility == "non_fund":
            self.devolve(self.day())

    def run(self, card):
        """Monthly interest, with drawings and credits that may fall short."""
        pick = self.pick
        pays, credit = pick((0.3, 0.9, 1)), pick((90, 150, 700, 4000))
        for month in range(pick((4, 12, 30))):
            day = months_after(self.opened, month + 1)
            self.add("demand", day, interest=pick((100, 150)), **({"principal": 500} if card else {}))
            if self.chance(pays):
                self.add("repayment", days_after(day, pick((-3, 0, 10))), amount=credit)
            if self.chance(0.3):
                self.add("disbursement", days_after(day, 5), amount=pick((500, 6000)))
            if self.chance(0.25) and not card:
                self.set_limit(days_after(day, pick((0, 12))))

    def set_limit(self, day):
        pick = self.pick
        fields = self.some(
            0.4,
            limit=pick((12000, 30000)),
            drawing_power=pick((0, 14000, 40000)),
            stock_statement_date=days_after(day, pick((0, -20, -120))),
            review_due=days_after(day, pick((-200, -100, 30, 365))),
        )
        self.add("limit_set", day, **fields)

    def devolve(self, day):
        if self.chance(0.6):
            self.add("disbursement", day, amount=5000)
        if self.chance(0.6):
            self.add("demand", days_after(day, self.pick((0, 5))), principal=5000, **self.some(charges=50))
        self.add("repayment", days_after(day, self.pick((20, 95, 400))), amount=self.pick((2000, 5050)))

    def moratorium(self):
        for _ in range(self.pick((1, 1, 2))):
            day = self.pick(("2020-03-01", "2020-03-01", "2020-06-01", self.book.day(-220, -20)))
            day = max(day, self.opened)
            fields = self.some(until=max(day, self.pick(("2020-05-31", "2020-08-31", "2020-10-15"))))
            fields |= self.some(
                0.2, schedule=self.book.schedule("2020-09-15", 21000) if day < "2020-09" else []
            )
            self.add("moratorium_granted", day, **fields)

    def project(self, dcco, schedule):
        pick = self.pick
        for _ in range(pick((0, 1, 2, 3))):
            day, months = months_after(dcco, pick((-1, 0, 11, 12, 13, 25))), pick((6, 12, 24, 36, 48, 60))
            moved = [
                due(months_after(row["date"], pick((months, 6))), row["principal"]) for row in schedule[:1]
            ]
            fields = self.some(0.2, applied_on=dcco) | self.some(0.8, reason=pick(DELAYS))
            if moved[0]["date"] > max(day, self.opened):
                fields |= self.some(0.3, schedule=moved)
            self.add(
                "dcco_revised", day, dcco=days_after(months_after(dcco, months), pick((0, 0, 1))), **fields
            )
        if self.chance(0.6):
            self.add("operations_commenced", months_after(dcco, pick((1, 14))))

    def rare_event(self, day):
        pick, book = self.pick, self.book
        kind = pick(("written_off",) * 3 + ("schedule_revised", "security_valued") * 2 + ("other",) * 2)
        if kind == "written_off":
            self.add(kind, day, **self.some(amount=book.amount(), technical=True))
            for _ in range(pick((0, 1, 2))):
                self.add("repayment", days_after(day, pick((0, 10, 200))), amount=pick((900, 17000, 40000)))
        elif kind == "schedule_revised":
            schedule = book.schedule(days_after(max(day, self.opened), 20), pick((10000, 20000)))
            self.add(kind, day, schedule=schedule, reason=pick(("rate_reset", "tranche", "interest_holiday")))
            book.pay(self.account, schedule)
        elif kind == "security_valued":
            fields = self.some(kind=pick(KINDS), assessed=True)
            self.add(kind, day, value=pick((0, 9000, 30000)), **fields)
        elif self.chance(0.2):
            self.set_limit(day)
        else:
            self.add(pick(("fraud_reported", "guarantee_repudiated", "guarantee_repudiated")), day)

    def override(self, override_id, day):
        day = max(day, self.opened)
        terms = {
            "override_id": override_id,
            "asset_class": self.pick(CLASSES),
            "reason": "Audit",
            "maker": "m",
        }
        terms["until"] = days_after(day, self.pick((0, 40, 300)))
        self.add("override_proposed", day, **terms)
        self.add("override_approved", day, checker="c", **terms)
        if self.chance(0.3):
            self.add("override_ended", days_after(day, self.pick((0, 20))), override_id=override_id, by="c")
