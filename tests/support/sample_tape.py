"""Makes examples/tape.csv: `python -m tests.files.sample_tape > examples/tape.csv`. Every name is invented.

It plays a core banking system that is right on most accounts, and has each of the usual faults on a few.
"""

import csv
import io
import random
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

from events.values import grouped

AS_ON = date(2025, 3, 31)
HEADINGS = (
    "Loan A/c No,CIF,Customer Name,Branch,Product,Sector,Sanction Date,POS,Overdue Amt,Overdue Since,DPD,"
    "NPA Date,Security Value,Asset Class,Provision Held"
)
PRODUCTS = {  # sector, the standard rate, the size in thousands, and whether it is secured
    "Home Loan": ("Housing", "0.25", 3000, True),
    "Car Loan": ("Retail", "0.40", 700, True),
    "Personal Loan": ("Retail", "0.40", 250, False),
    "Business Loan": ("MSE", "0.25", 1200, True),
    "Builder Loan": ("CRE", "1.00", 9000, True),
}
FIRST = "Asha Bharat Chitra Devan Farida Gopal Hema Imran Jaya Kiran Latha Mohan".split()  # noqa: SIM905
LAST = "Ambekar Borkar Chandel Dewan Gokhale Iyengar Kamat Lodha Mirza Nadkarni".split()  # noqa: SIM905
SECURED_RATES = {"Sub-Standard": 15, "Doubtful 1": 25, "Doubtful 2": 40}


class Tape:
    def __init__(self):
        self.random, self.rows, self.faults = random.Random(7), [], {}

    def loan(self, product, their_class="Standard", days=0, npa_days_ago=None, fault=None, **slips):
        sector, rate, size, secured = PRODUCTS[product]
        pick, number = self.random, len(self.rows) + 1
        balance = Decimal(pick.randrange(size * 40_000, size * 100_000)) / 100
        if slips.get("same_borrower"):
            cif, name, branch = self.rows[-1][1:4]
        else:
            cif, name = f"C{80000 + number}", f"{pick.choice(FIRST)} {pick.choice(LAST)}"
            branch = pick.choice(["Indore", "Kochi", "Nashik", "Patna"])
        if their_class in SECURED_RATES:
            rate = SECURED_RATES[their_class] if secured else 25 if their_class == "Sub-Standard" else 100
        provision = (balance * Decimal(slips.get("rate", rate)) / 100).quantize(
            Decimal("0.01"), ROUND_HALF_UP
        )
        account = f"00{4100000 + number * 37}"
        self.rows.append(
            [
                *(account, cif, name, branch, product, sector, written(pick.randrange(1300, 2000))),
                grouped(f"{balance:.2f}"),
                grouped(f"{int(balance / 60) * (days // 30 + 1 if days else 0)}.00"),
                written(days - 1) if days else "",
                days - slips.get("days_short", 0),
                "" if npa_days_ago is None else written(npa_days_ago),
                grouped(f"{int(balance * Decimal('0.0014')) * 1000 * secured}.00"),
                their_class,
                grouped(str(provision)),
            ]
        )
        if fault:
            self.faults[account] = fault

    def sound_loans(self, count):
        for _ in range(count):
            product, days = (
                self.random.choice(list(PRODUCTS)[:4]),
                self.random.choice([0] * 12 + [5, 27, 55, 86]),
            )
            self.loan(product, f"SMA {days // 30}" if days else "Standard", days)


def written(days_ago):
    return f"{AS_ON - timedelta(days_ago):%d-%b-%Y}".upper()


def sample():
    tape = Tape()
    for product, other, their_class, days in (
        ("Personal Loan", "Home Loan", "Sub-Standard", 147),
        ("Business Loan", "Car Loan", "Doubtful 1", 540),
    ):
        tape.sound_loans(14)
        tape.loan(product, their_class, days, days - 91)
        tape.loan(other, same_borrower=True, fault="contagion missed")
        tape.sound_loans(9)
        tape.loan(other, "SMA 0", 25, 120, fault="upgraded with arrears left")
        tape.loan(other, "Sub-Standard", 483, 392, fault="ageing")
        tape.sound_loans(11)
        tape.loan(other, "Sub-Standard", 207, 116)
    tape.loan("Car Loan", "SMA 2", 91, fault="a day's difference in counting", days_short=1)
    tape.loan("Home Loan", "SMA 0", 31, fault="a day's difference in counting", days_short=1)
    tape.sound_loans(18)
    tape.loan("Builder Loan", fault="rate", rate="0.40")
    tape.loan("Personal Loan", "Sub-Standard", 178, 87, fault="rate", rate=15)
    tape.sound_loans(100 - len(tape.rows))
    return tape


def text():
    out, rows = io.StringIO(), sample().rows
    writer = csv.writer(out, lineterminator="\n")
    writer.writerows([["Sample Bank (invented data)"], [f"Loan tape as on {written(0)}"], []])
    writer.writerows([HEADINGS.split(","), *rows])
    totals = {at: sum(Decimal(row[at].replace(",", "")) for row in rows) for at in (7, 8, 14)}
    writer.writerow(["Total", *(grouped(str(totals.get(at, ""))) for at in range(1, 15))])
    return out.getvalue()


if __name__ == "__main__":
    print(text(), end="")
