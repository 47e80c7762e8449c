"""Loans of every method and day count, with the things that a loan system does to them."""

from tests.support.story import days_after

_SHAPES = [
    {"frequency": "monthly", "instalments": 12},
    {"frequency": "weekly", "instalments": 30},
    {"frequency": "daily", "instalments": 100},
    {"frequency": "half_yearly", "instalments": 3},
    {"every_days": 28, "instalments": 10},
]
# No loan is NPA by then, so a waiver of more than charges restructures none.
_DAYS_TO_WAIVE = 85


def ledger_events(random, start, borrower="BL"):
    events = []

    def add(kind, day, **fields):
        events.append({"event_id": f"L{len(events):04}", "type": kind, "date": day, **fields})
        return events[-1]["event_id"]

    for number in range(random.randint(1, 2)):
        account, opened = f"{borrower}-{number}", days_after(start, random.randrange(40))
        terms = random.choice(_SHAPES) | {
            "annual_rate": random.choice((9, "12.35", 24)),
            "first_due": days_after(opened, random.choice((1, 7, 30, 44))),
            "method": random.choice(("reducing", "reducing", "flat", "equal_principal", "interest_only")),
            "day_count": random.choice(("period", "actual/365", "actual/360", "30/360")),
            "round_to": random.choice(("0.01", 1, 10)),
        }
        add("account_opened", opened, account_id=account, borrower_id=borrower, principal=60000, terms=terms)
        for _ in range(random.randint(5, 25)):
            kind, fields = _odd_event(random, terms["method"] == "reducing")
            day = days_after(opened, random.randrange(0, 420, 3))
            if kind == "waiver" and "charges" not in fields:
                day = days_after(start, random.randrange(40, _DAYS_TO_WAIVE))
            name = add(kind, day, account_id=account, sequence=random.randrange(3), **fields)
            if kind == "repayment" and random.random() < 0.25:
                add("reversal", days_after(day, 5), reverses=name, amount=random.choice((100, 1500, 5000)))
    return events


def _odd_event(random, reduces):
    amount = random.choice((2000, 5000, "5333.33", 12000))
    choices = [
        (8, "repayment", {"amount": amount}),
        (4, "repayment", {"amount": amount, "principal": 1000, "interest": 400, "charges": 59}),
        (2, "demand", {"charges": 590}),
        (2, "waiver", {random.choice(("charges", "interest", "principal")): 300}),
        (1, "refund", {"amount": 700}),
        (0.5, "payoff", {"amount": 90000, **random.choice(({}, {"interest": 123}))}),
        (2 * reduces, "prepayment", {"amount": amount, "keep": random.choice(("instalment", "tenure"))}),
        (0.5 * reduces, "payoff", {"amount": amount}),
    ]
    return random.choices(choices, [weight for weight, *_ in choices])[0][1:]
