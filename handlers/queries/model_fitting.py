"""Fitting a loss model to the book's history. It imports NumPy, so import it only to fit."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from events.errors import LoanlifeError
from events.rows import Figure, Row
from events.values import Day, iso
from handlers.queries.view import View, When
from handlers.runtime import clock
from lifecycle.ecl import default_curves as curves
from lifecycle.ecl.default_curves import DEFAULTED, GONE, FittedCurves
from lifecycle.ecl.recoveries import LEAST_CASES, Case, FittedLgd, Workouts
from lifecycle.rules.loss_model import DEFAULT_SEGMENT, MATCHED_FIELDS, model_from_text
from lifecycle.state.machines import PERFORMING
from lifecycle.state.records import CLOSED, OPEN
from projections.reading.loss_history import Seen, Spell, histories, recoveries, spells
from projections.reports.base import one_of
from projections.storage.sql import batched

_STATES = {name: number for number, name in enumerate(PERFORMING)}
_ACCOUNTS_A_BATCH = 500
# A fit never says that nothing can be lost.
_LEAST_PD, _LEAST_LGD = 0.03, 1.0


class _Evidence:
    """What the history says of one segment."""

    def __init__(self, through: Day) -> None:
        self.counts, self.workouts = curves.no_counts(), Workouts(through)


class _Fitted(NamedTuple):
    name: str
    value: str | None  # of the dimension, or None for the whole book
    evidence: _Evidence
    curves: FittedCurves
    lgd: FittedLgd | None
    thin_pd: bool
    thin_lgd: bool


@lru_cache(maxsize=32768)
def _month(day: Day) -> int:
    when = date.fromordinal(day)
    return when.year * 12 + when.month


def fit(
    view: View, by: str | None, since: When | None, as_of: When | None, name: str | None
) -> tuple[str, list[Row]]:
    """The model's file, and its figures with their counts and intervals."""
    by = by and one_of("by", by, MATCHED_FIELDS)
    first, through = clock.day_from(since, "from") if since else 1, max(view.days([as_of]), default=0)
    if not through:
        raise LoanlifeError("No day is closed yet, so there is no history to fit. Run `loanlife day-end`.")
    book, segments, months = _gather(view, by, first, through)
    if months < curves.LEAST_MONTHS or not curves.is_enough(book.counts):
        raise LoanlifeError(
            f"Too little history to fit a model: {months} months, "
            f"{sum(map(sum, book.counts))} account-months, "
            f"{curves.defaults_in(book.counts)} defaults and {sum(book.counts[0][1:])} slips from standard. "
            f"It needs {curves.LEAST_MONTHS} months, {curves.LEAST_DEFAULTS} defaults "
            f"and {curves.LEAST_MOVES} slips. Load more history, or write the model from a benchmark."
        )
    lgd = book.workouts.fitted()
    whole = _Fitted(DEFAULT_SEGMENT, None, book, curves.fit_curves(book.counts), lgd, False, lgd is None)
    fitted = [whole]
    for value, evidence in sorted(segments.items()):
        thin, lgd = not curves.is_enough(evidence.counts), evidence.workouts.fitted()
        own = whole.curves if thin else curves.fit_curves(evidence.counts, book.counts)
        key = value[:100].strip() or "(none)"
        key += f" {len(fitted)}" * (not key.isprintable() or any(key == each.name for each in fitted))
        fitted.append(_Fitted(_printable(key), value, evidence, own, lgd or whole.lgd, thin, lgd is None))
    text = "\n".join(_file(fitted, by or "", name or f"fitted {iso(through)}", months, through))
    model_from_text(text, "the fitted model")
    return text, [row for each in fitted for row in _rows(each)]


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)


def _gather(
    view: View, by: str | None, since: Day, through: Day
) -> tuple[_Evidence, dict[str, _Evidence], int]:
    book, segments = _Evidence(through), defaultdict[str, _Evidence](lambda: _Evidence(through))
    # Moves are between months' ends: from the first on or after the eve of `since`, to the last closed.
    first, last = _month(max(1, since - 1)), _month(through + 1) - 1
    earliest, spelling = last, dict[str, str]()

    def both(seen: Seen) -> Sequence[_Evidence]:
        value = getattr(seen, by) if by else ""
        return (book, segments[spelling.setdefault(value.casefold(), value)]) if by else (book,)

    def defaults() -> Iterator[Spell]:
        nonlocal earliest
        for history in histories(view.db, through):
            earliest = min(earliest, _month(history[0].day))
            changes = ((_month(each.day), _state(each)) for each in history)
            tallies = both(history[-1])
            for before, after, times in curves.monthly_moves(changes, first, last):
                for evidence in tallies:
                    evidence.counts[before][after] += times
            yield from (each for each in spells(history) if each.seen[0].day >= since)

    for batch in batched(defaults(), _ACCOUNTS_A_BATCH):
        for spell, rate, receipts in recoveries(view.db, batch, through):
            start, finished = spell.seen[0], spell.is_cured or spell.seen[-1].status != OPEN
            for evidence in both(start) if start.outstanding_paise else ():
                evidence.workouts.add(Case(start.day, start.outstanding_paise, rate, receipts, finished))
    return book, segments, max(0, last - max(first, earliest))


def _state(seen: Seen) -> int:
    return GONE if seen.status == CLOSED else _STATES.get(seen.asset_class, DEFAULTED)


def _pd(chance: float) -> float:
    return round(max(_LEAST_PD, chance), 4)


def _lgd(loss: float) -> float:
    return round(max(_LEAST_LGD, loss), 2)


def _notes(each: _Fitted, number: int | None) -> str | None:
    """Why a class's PD, or with no class the LGD, is not the segment's own."""
    if number is None and each.thin_lgd:
        takes = "the whole book's" if each.lgd else "RBI's backstop"
        seasoned = each.evidence.workouts.seasoned
        return f"Thin: {seasoned} defaults are over or a year old, of {LEAST_CASES} needed. It takes {takes}."
    if number is not None and each.thin_pd:
        counts = each.evidence.counts
        seen = f"{curves.defaults_in(counts)} defaults and {sum(counts[0][1:])} slips from standard"
        return f"Thin: {seen}, where {curves.LEAST_DEFAULTS} of each are needed. It takes the whole book's."
    if number is not None and each.curves.borrowed[number]:
        return (
            "Thin: this class was seldom seen, so it moves as in the whole book, or as the next worse class."
        )
    return None


def _rows(each: _Fitted) -> Iterator[Row]:
    def row(
        figure: str, name: str | None, seen: int, more: Row, values: Sequence[float], note: str | None
    ) -> Row:
        # A figure that is taken from elsewhere has no interval of its own.
        shown = [Figure(f"{value:.2f}") for value in (values[:1] if note else values)] + [None] * 3
        counts = {"observed": seen, "defaults": None, "open_cases": None} | more
        found = dict(zip(("estimate", "low", "high"), shown, strict=False))
        whose = {"segment": each.name, "figure": figure, "asset_class": name}
        return whose | counts | found | {"thin": note is not None, "reason": note}

    for number, (name, moves) in enumerate(zip(PERFORMING, each.evidence.counts, strict=True)):
        values = (each.curves.by_year[number][0], each.curves.low[number], each.curves.high[number])
        yield row(
            "pd", name, sum(moves), {"defaults": moves[DEFAULTED]}, [*map(_pd, values)], _notes(each, number)
        )
    cases, losses = each.evidence.workouts, [*map(_lgd, each.lgd or ())]
    yield row("lgd", None, cases.cases, {"open_cases": cases.open}, losses, _notes(each, None))


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _file(fitted: Sequence[_Fitted], by: str, name: str, months: int, through: Day) -> Iterator[str]:
    yield f"# Fitted to {months} months of the book's history, to {iso(through)}. Figures are per cent."
    yield "# It says only what happened in those months. The lender must validate it and add its scenarios."
    yield f"name = {_quoted(name)}\n"
    for each in fitted:
        key = "segments." + (DEFAULT_SEGMENT if each.value is None else _quoted(each.name))
        notes = dict.fromkeys(filter(None, (_notes(each, at) for at in (*range(DEFAULTED), None))))
        yield from (f"[{key}]", *(f"# {note}" for note in notes), *(["thin = true"] if notes else []))
        if each.value is not None:
            yield f"match = {{ {by} = {_quoted(each.value)} }}"
        if each.lgd:
            yield f"lgd = {_lgd(each.lgd.lgd)}"
        for asset_class, curve in zip(PERFORMING, each.curves.by_year, strict=True):
            yield f"pd_by_year.{asset_class} = {[*map(_pd, curve)]}"
        yield f"\n[{key}.evidence]  # counts, and 95% intervals of the first year's PD and of the LGD"
        for row in _rows(each):
            what = row["asset_class"] or "lgd"
            yield f"{what}_{'account_months' if row['asset_class'] else 'cases'} = {row['observed']}"
            if row["low"]:
                yield f"{what}_interval = [{row['low']}, {row['high']}]"
        yield f"open_cases = {each.evidence.workouts.open}"
        yield f"defaults = {curves.defaults_in(each.evidence.counts)}\n"
    yield '[[scenarios]]\nname = "base"\nweight = 100\n'
