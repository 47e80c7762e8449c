"""Finding a sheet's row of headings, what kind of table it heads, and the field in each column."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from events.errors import LoanlifeError, shown
from events.files.options import Reading, SavedMapping
from events.files.questions import Columns, Question
from events.files.tables.amounts import unit_in_heading
from events.files.tables.cells import clean, squashed
from events.files.tables.formats.sheets import MOST_COLUMNS, MOST_ROWS_ABOVE_THE_HEADINGS, Line
from events.files.tables.layouts import EVENTS, LOANS, SCHEDULE, STATEMENT, TAPE, Layout, heading_key, layouts
from events.files.tables.two_rows import joined_headings
from events.models import EVENT_TYPES

_ACCOUNT_IN_TITLE = re.compile(
    r"(?i)\b(?:account|a/c|acct|loan)[ .]*(?:no|number|id)\b[ .:#-]*([\w/-]*\d[\w/-]*)"
).search
_A_FIGURE = re.compile(r"[-\d.,/ ]{0,30}\d").fullmatch


class NoTableError(Question):
    known = 0  # how many headings were recognised


class Header(NamedTuple):
    line: int
    headings: list[str]
    titles: list[list[str]]
    layout: Layout
    places: dict[str, int]  # each field's column
    account_id: str | None  # of a statement or a schedule that is of one account
    reading: Reading  # with the saved mapping's columns and words
    saved: SavedMapping | None
    written: list[list[str]]  # the row or rows that hold the headings


def known_headings(cells: list[str], reading: Reading) -> int:
    if len(cells) > MOST_COLUMNS:
        return 0
    told = [*reading.columns, *(heading for saved in reading.saved for heading in saved.columns)]
    mapped = set(map(squashed, told))
    return max(
        sum(
            bool(layout.field_of(cell) or layout.likely_fields(cell)) or squashed(cell) in mapped
            for cell in cells
        )
        for layout in ([reading.layout] if reading.layout else layouts().values())
    )


def find_header(head: Sequence[Line], source: str, reading: Reading) -> Header:
    """The less sure headings count only where the sure ones make no table."""
    if source in reading.kinds:
        reading = replace(reading, kind=reading.kinds[source])
    nearest: tuple[int, int, Header] | None = None
    rows = list(_rows_of_headings(head, source, reading))
    for wider, (at, written, headings) in product((False, True), rows):
        last, titles = at + len(written) - 1, [row for _, row in head[:at]]
        for layout, used, saved in _ways_to_read(headings, head[last + 1 :], reading):
            ranked = _ranked(headings, layout, used, wider)
            places = {field: found[0][1] for field, found in ranked.items()}
            account_id = _one_account(layout, titles, reading)
            header = Header(head[last][0], headings, titles, layout, places, account_id, used, saved, written)
            if not (missing := _missing(header)):
                _refuse_twins(ranked, header, source, reading)
                return _with_units_below(header, head[last + 1 : last + 2])
            # Events have so many fields that they would seem the nearest to any table.
            fit = len(places) if layout.kind != EVENTS or places.keys() & {"type", "event_id"} else 0
            # A row of data may have one word that is a heading too.
            is_data = fit < 2 and (not fit or any(map(_A_FIGURE, headings)))
            if not is_data and (nearest is None or (fit, -len(missing)) > nearest[:2]):
                nearest = fit, -len(missing), header
    raise _lacking(nearest[2], nearest[0], head, source) if nearest else _unknown(head, source, reading)


def _rows_of_headings(
    head: Sequence[Line], source: str, reading: Reading
) -> Iterator[tuple[int, list[list[str]], list[str]]]:
    """Where each starts, its one or two rows, and its headings."""
    rows = [cells for _, cells in head[: MOST_ROWS_ABOVE_THE_HEADINGS + 1]]
    for at, cells in enumerate(rows[:MOST_ROWS_ABOVE_THE_HEADINGS]):
        if len(cells) > MOST_COLUMNS:
            raise LoanlifeError(f"{source}, line {head[at][0]}: a table may have {MOST_COLUMNS:,} columns")
        lower = rows[at + 1] if at + 1 < len(rows) and len(rows[at + 1]) <= MOST_COLUMNS else []
        joined = joined_headings(cells, lower, lambda heading: bool(known_headings([heading], reading)))
        # A title in several cells, above whole headings, is no part of them.
        if joined and known_headings(joined, reading) > len(set(_known_keys(lower, reading))):
            yield at, [cells, lower], joined
        if known_headings(cells, reading):
            yield at, [cells], [" ".join(clean(cell).split()) for cell in cells]


def _known_keys(cells: list[str], reading: Reading) -> Iterator[str]:
    return (heading_key(cell) for cell in cells if known_headings([cell], reading))


def _lacking(header: Header, known: int, head: Sequence[Line], source: str) -> NoTableError:
    unknown = [
        shown(each) for at, each in enumerate(header.headings) if each and at not in header.places.values()
    ]
    error = NoTableError(
        f"{source}, line {header.line}: looks like {header.layout.title}, but has no column for "
        f"{'; '.join(_missing(header))}."
        + (f" Not recognised: {', '.join(unknown[:20])}." if unknown else ""),
        "Name it with --map 'HEADING=FIELD', or say what the table is with --kind: tape, loans, "
        "schedule or statement."
        + (" For one account's rows, give --account." if _is_of_one_account(header) else ""),
        Columns(source, header.layout.kind, header.headings, header.places, _row_below(head, header.line)),
    )
    error.known = known
    return error


def _unknown(head: Sequence[Line], source: str, reading: Reading) -> NoTableError:
    doubt = f"{source}: has no row of known headings, such as account_id, date and type."
    line, cells = max(head[:20], key=lambda row: sum(map(bool, row[1])), default=(0, []))
    if len(cells) < 2 or any(map(_A_FIGURE, cells)):
        return NoTableError(doubt, "If it starts with its data, put a row of headings above that.")
    headings = [" ".join(clean(cell).split()) for cell in cells]
    columns = Columns(source, reading.kind or TAPE, headings, {}, _row_below(head, line))
    named = ", ".join(map(shown, headings[:20]))
    return NoTableError(f"{doubt} Line {line} has {named}.", "Name each with --map 'HEADING=FIELD'.", columns)


def _row_below(head: Sequence[Line], line: int) -> list[str]:
    return next((cells for number, cells in head if number > line and any(cells)), [])


def _is_of_one_account(header: Header) -> bool:
    return header.layout.kind in (STATEMENT, SCHEDULE) and "account_id" in _missing(header)


def _missing(header: Header) -> list[str]:
    return header.layout.missing({*header.places, *(["account_id"] if header.account_id else [])})


def _ways_to_read(
    headings: list[str], below: Sequence[Line], reading: Reading
) -> Iterator[tuple[Layout, Reading, SavedMapping | None]]:
    # By key, so that `Balance as on 30 June` is the `Balance as on 31 May` of the last file.
    present = {heading_key(each): each for each in headings} | {each: each for each in headings}
    for saved in sorted(reading.saved, key=lambda saved: -len(saved.headings)):
        if reading.mapping or all(heading_key(heading) in present for heading in saved.headings):
            columns = {
                present.get(heading) or present.get(heading_key(heading), heading): field
                for heading, field in saved.columns.items()
                if not field or field not in reading.columns.values()
            }
            used = replace(reading, columns=columns | reading.columns, words=saved.words | reading.words)
            yield from (
                (each, used, saved) for each in _candidates(headings, below, used) if each.kind == saved.kind
            )
    yield from ((layout, reading, None) for layout in _candidates(headings, below, reading))


def _candidates(headings: list[str], below: Sequence[Line], reading: Reading) -> Iterator[Layout]:
    if reading.layout or reading.kind:
        yield reading.layout or layouts()[reading.kind or ""]
        return
    events, tape = (_ranked(headings, layouts()[kind], reading) for kind in (EVENTS, TAPE))
    types = set(map(squashed, EVENT_TYPES))
    at = events["type"][0][1] if "type" in events else None
    named = [squashed(cells[at]) in types for _, cells in below if at is not None and at < len(cells)]
    # A statement has a `Type` too, and some of its words are the names of events.
    sided = not {"debit", "credit", "side"}.isdisjoint(_ranked(headings, layouts()[STATEMENT], reading))
    if "event_id" in events or (
        not sided and (not named or sum(named) * 2 >= len(named) or _exact(headings))
    ):
        yield layouts()[EVENTS]
    if "event_id" not in events:
        # A tape that lacks a column must not pass as a list of loans with nothing overdue.
        of_a_day = not {"outstanding", "dpd", "overdue_since", "asset_class", "npa_date"}.isdisjoint(tape)
        of_a_day |= not layouts()[TAPE].missing(set(_ranked(headings, layouts()[TAPE], reading, True)))
        kinds = TAPE, STATEMENT, SCHEDULE, *([] if of_a_day else [LOANS])
        yield from (layouts()[kind] for kind in kinds)


def _exact(headings: list[str]) -> bool:
    return {"type", "date", "account_id"} <= set(headings)


def _ranked(
    headings: list[str], layout: Layout, reading: Reading, wider: bool = False
) -> dict[str, list[tuple[int, int]]]:
    """For each field, the rank and the place of each column that could hold it, the best first."""
    mapped = {squashed(heading): field for heading, field in reading.columns.items()}
    found: dict[str, list[tuple[int, int]]] = {}
    for place, heading in enumerate(headings):
        told = mapped.get(squashed(heading))
        rank, field = (-1, told) if told is not None else layout.field_of(heading) or (0, "")
        if wider and told is None and not field:
            needed = (
                each
                for each in layout.likely_fields(heading)
                if any(each[1] in group for group in layout.needs)
            )
            rank, field = min(needed, default=(0, ""))
        if field in layout.columns:
            found.setdefault(field, []).append((rank, place))
    return {field: sorted(each) for field, each in found.items()}


def _refuse_twins(
    ranked: dict[str, list[tuple[int, int]]], header: Header, source: str, reading: Reading
) -> None:
    for field, ((rank, place), *others) in ranked.items():
        for other_rank, other in others:
            taken, left = shown(header.headings[place]), shown(header.headings[other])
            if rank == other_rank and field not in header.layout.newer:
                raise Question(
                    f"{source}, line {header.line}: columns {place + 1} ({taken}) and {other + 1} ({left}) "
                    f"both hold {field}.",
                    "Remove or rename one, or leave it out with --map 'HEADING='.",
                    Columns(source, header.layout.kind, header.headings, header.places, []),
                )
            # A second balance is spoken of once it has been read.
            likely = {each for _, each in header.layout.likely_fields(header.headings[other])}
            if rank >= 0 and not ("total_outstanding" in likely and len(others) == 1):
                reading.note(f"{source}: {field} is taken from {taken}, not from {left}")


def _one_account(layout: Layout, titles: list[list[str]], reading: Reading) -> str | None:
    if layout.kind not in (STATEMENT, SCHEDULE):
        return None
    found = _ACCOUNT_IN_TITLE(" ".join(cell for row in titles for cell in row))
    return reading.account_id or (found[1] if found else None)


def names_an_account(text: str) -> bool:
    return _ACCOUNT_IN_TITLE(text) is not None


def _with_units_below(header: Header, below: Sequence[Line]) -> Header:
    """A second row of headings, such as `(in lakh)` under `POS`, belongs to the first."""
    for line, cells in below:
        key = header.places[header.layout.needs[0][0]]
        is_unit = [bool(unit_in_heading(cell)[1]) and not heading_key(cell) for cell in cells]
        # A row of data may have `INR` in it too, but it also has figures.
        rest = [cell for at, cell in enumerate(cells) if at == key or not is_unit[at]]
        if any(is_unit) and not re.search(r"\d", "".join(rest)):
            padded = [*cells, *[""] * len(header.headings)]
            joined = [
                f"{upper} {clean(lower)}".strip()
                for upper, lower in zip(header.headings, padded, strict=False)
            ]
            return header._replace(line=line, headings=joined, written=[*header.written, cells])
    return header
