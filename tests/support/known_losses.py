"""Books whose monthly chances and recoveries are known, to hold a fit against."""

from random import Random

import numpy as np

from tests.support.story import days_after, months_after

# From standard, SMA-0, SMA-1 and SMA-2, to each of those and to NPA.
CHANCES = np.array(
    [
        [0.90, 0.10, 0, 0, 0],
        [0.35, 0.15, 0.50, 0, 0],
        [0.20, 0.05, 0.10, 0.65, 0],
        [0.10, 0, 0.05, 0.10, 0.75],
    ]
)
TRUE_PDS = 100 * (1 - np.linalg.matrix_power(CHANCES[:, :4], 12).sum(1))
# A default returns 20% or 60% after three months, and 20% more after ten. There is no interest.
TRUE_LGD = 40
_DPD = (0, 15, 45, 75, 95)


def month_end(month):
    return days_after(months_after("2022-01-01", month + 1), -1)


def events(accounts, months, seed=1, product="Personal"):
    """Each account reports a change of class at a month's end. The count must be set to stand still."""
    random = Random(seed)
    for number in range(accounts):
        name, state, found = f"{product}{number}", 0, []
        opening = {"borrower_id": name, "principal": 100000, "tracking": "reported", "product": product}
        found.append(("account_opened", 0, opening))
        for month in range(1, months + 1):
            before, state = state, random.choices(range(5), CHANCES[state])[0]
            if state != before:
                found.append(("dpd_reported", month, {"dpd": _DPD[state]}))
            if state == 4:
                found.append(("repayment", month + 3, {"amount": random.choice((20000, 60000))}))
                found.append(("repayment", month + 10, {"amount": 20000}))
                found.append(("written_off", month + 11, {}))
                break
        for count, (kind, month, fields) in enumerate(found):
            if month <= months:
                yield {
                    "event_id": f"{name}-{count}",
                    "type": kind,
                    "date": month_end(month),
                    "account_id": name,
                } | fields
