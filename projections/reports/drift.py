"""Ledger accounts on which core banking's latest report differs from the book."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from events.errors import LoanlifeError
from events.rows import Row, money
from events.values import Day, iso
from projections.notices.official import positions_of
from projections.reading.recovery import facts_of
from projections.reports.base import Report, ReportRequest
from projections.storage.sql import batched
from projections.storage.store import Db

_AMOUNTS = ("principal", "overdue")


def _standing(db: Db, asked: ReportRequest) -> Iterator[tuple[str, Day, dict[str, Any]]]:
    """Each account's corrections in the period, and its last report if that differs."""
    for name, theirs in groupby(facts_of(db, ["drift"], asked.as_of), lambda each: each[0].account_id):
        reports = [(name or "", fact.day, details) for fact, details in theirs]
        yield from (each for each in reports if each[2]["state"] == "corrected" and each[1] >= asked.since)
        if reports[-1][2]["state"] == "differs":
            yield reports[-1]


def drift(db: Db, asked: ReportRequest) -> Iterator[Row]:
    """The gaps are ours less theirs. The last row of each segment is its total."""
    if asked.rulebook.on(asked.as_of).counting.reported_figures == "dpd_only":
        raise LoanlifeError(
            "This book's rulebook does not compare reported figures (counting.reported_figures). "
            "Adopt a newer one with `loanlife rebuild --rulebook NAME`."
        )
    totals: defaultdict[str, Counter[str]] = defaultdict(Counter)
    row, only = Row(), asked.only()
    for batch in batched(_standing(db, asked)):
        held = positions_of(db, {name for name, _, _ in batch}, asked.as_of)
        for name, day, found in batch:
            if not only.matches(position := held[name]):
                continue
            row = asked.account(position) | {
                "first_day": iso(found["since"]),
                "reported_on": iso(day),
                "cause": found["cause"],
                "corrected": found["state"] == "corrected",
                "accounts": 1,
                "our_dpd": found["ours"][0],
                "their_dpd": found["theirs"][0],
            }
            total = totals[getattr(position, asked.by) if asked.by else ""]
            total["accounts"] += 1
            for amount, ours, theirs in zip(_AMOUNTS, found["ours"][1:], found["theirs"][1:], strict=True):
                row[f"our_{amount}"] = money(ours)
                row[f"their_{amount}"] = None if theirs is None else money(theirs)
                row[f"{amount}_gap"] = None if theirs is None else money(ours - theirs)
                total[amount] += 0 if theirs is None else ours - theirs
            yield row
    for segment, total in sorted(totals.items()):
        gaps = {f"{amount}_gap": money(total[amount]) for amount in _AMOUNTS}
        head = {"as_of": iso(asked.as_of), **asked.segment(segment), "cause": "total"}
        yield dict.fromkeys(row) | head | {"accounts": total["accounts"], **gaps}


REPORTS = (Report("drift", "Where the ledger differs from core banking's reports", drift),)
