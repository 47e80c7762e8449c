"""The allowance for expected credit loss, from its opening to its closing, by stage."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

from events.rows import Row, money
from events.values import Paise, iso
from lifecycle.ecl.measuring import STAGES
from lifecycle.ecl.movement import CAUSES, movement
from projections.notices.official import positions_of
from projections.reading.expected_loss import Line, lines
from projections.reading.recovery import facts_of
from projections.reports.base import Report, ReportRequest, cell_of
from projections.reports.expected_loss import (
    STAGE_COLUMNS,
    TOTAL,
    WHOLE_BOOK,
    account_fields,
    asked_for,
    asked_overlays,
    basis_of,
    segment_of,
)
from projections.storage.scratch import Spool
from projections.storage.sql import batched
from projections.storage.store import Db

COLUMNS = ("opening", *CAUSES, "overlays", "closing")
Parts = Counter[tuple[int, str]]


class _Ends(NamedTuple):
    """An account as it last was, and at each end of the period."""

    last: Line
    opening: Line | None = None
    closing: Line | None = None
    under_old_model: Paise | None = None
    written_off: Paise = 0


def ecl_movement(db: Db, asked: ReportRequest) -> Iterator[Row]:
    if asked.cell is None:
        return _statement(db, asked)
    stage, column = cell_of(asked, STAGE_COLUMNS, COLUMNS)
    stages = STAGES if stage == TOTAL else (int(stage),)
    return (
        account_fields(asked, line) | {"stage": str(number), "amount": money(parts[number, column])}
        for line, parts in _accounts(db, asked)
        for number in stages
        if parts[number, column]
    )


def _statement(db: Db, asked: ReportRequest) -> Iterator[Row]:
    segments: defaultdict[str, Parts] = defaultdict(Counter)
    for line, parts in _accounts(db, asked):
        segments[segment_of(asked, line.figures)].update(parts)
    for day, column, sign in ((asked.since - 1, "opening", -1), (asked.as_of, "closing", 1)):
        for number, paise in asked_overlays(db, asked, day).items():
            parts = segments[WHOLE_BOOK if asked.by else ""]
            parts.update({(number, column): paise, (number, "overlays"): sign * paise})
    for segment, parts in sorted(segments.items()):
        for stage in STAGE_COLUMNS:
            stages = STAGES if stage == TOTAL else (int(stage),)
            amounts = {name: money(sum(parts[number, name] for number in stages)) for name in COLUMNS}
            period = {"from": iso(asked.since), "as_of": iso(asked.as_of)}
            yield period | asked.segment(segment) | {"stage": stage} | amounts


def _accounts(db: Db, asked: ReportRequest) -> Iterator[tuple[Line, Parts]]:
    eve, new = asked.since - 1, basis_of(asked, asked.as_of)
    # ECL 107: a first model is applied to the balance sheet of the day before it starts.
    old = basis_of(asked, eve if asked.rulebook.adopted_on(eve) else asked.since)
    has_no_opening = new.model and not (old.model or old.estimates or asked.rulebook.on(eve).ecl.floors)
    with Spool[_Ends]() as held:

        def note(line: Line, **fields: Any) -> None:
            held.put(line.account_id, (held.get(line.account_id) or _Ends(line))._replace(**fields))

        for line in lines(db, asked.as_of, new):
            held.put(line.account_id, _Ends(line, closing=line))
        for line in lines(db, eve, new if has_no_opening else old):
            note(line, opening=line)
        if old.model != new.model and not has_no_opening:
            for line in lines(db, asked.as_of, old):
                note(line, under_old_model=line.figures.ecl)
        for line, paise in _written_off(db, asked):
            note(line, written_off=paise)
        for last, opening, closing, under_old_model, written_off in held:
            if asked_for(asked, last.figures):
                ends = opening and opening.figures, closing and closing.figures
                yield last, movement(*ends, under_old_model, written_off)


def _written_off(db: Db, asked: ReportRequest) -> Iterator[tuple[Line, Paise]]:
    names = (fact.account_id or "" for fact, _ in facts_of(db, ["write_off"], asked.as_of, asked.since))
    for batch in batched(names):
        before = positions_of(db, batch, asked.since - 1)
        for name, position in positions_of(db, batch, asked.as_of).items():
            paise = position.written_off_paise - (before[name].written_off_paise if name in before else 0)
            # Only its segments are read, and a position has the same ones.
            yield Line(name, position.borrower_id, cast(Any, position)), paise


REPORTS = (Report("ecl-movement", "Movement of expected credit loss", ecl_movement, drills=True),)
