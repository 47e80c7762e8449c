"""What is decided once for a whole file, before any row is taken: the date order and the decimal mark."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import filterfalse, islice

from events.errors import LoanlifeError, shown
from events.files.options import DAY_FIRST, MONTH_FIRST, YEAR_FIRST, Reading
from events.files.tables.amounts import (
    COMMA,
    POINT,
    UNITS,
    marks_that_fit,
    unit_in_heading,
    unit_in_title,
    usual_amount,
)
from events.files.tables.cells import Typed, clean, plain
from events.files.tables.dates import EITHER, has_short_year, order_shown_by, six_digits
from events.files.tables.doubts import FOREIGN
from events.files.tables.layouts import SCHEDULE, heading_key, spaced
from events.files.tables.table import DataRow, Table
from events.files.tables.totals import check_totals
from events.files.tables.unused_columns import UnusedColumns
from events.models.base import MOST_INSTALMENTS

_ROWS_A_CHUNK = 2000
_MOST_EXAMPLES = 3
_MOST_ACCOUNTS_COUNTED, _MOST_SHORT_DATES = 100_000, 2000
_STATED = {
    DAY_FIRST: re.compile(r"\bdd[-/. ]?mm[-/. ]?yy|(?<!short )dates are day.first").search,
    MONTH_FIRST: re.compile(r"\bmm[-/. ]?dd[-/. ]?yy|(?<!short )dates are month.first").search,
    POINT: re.compile("decimal mark is a point").search,
    COMMA: re.compile("decimal mark is a comma").search,
}
_STATED_SHORT = {
    YEAR_FIRST: re.compile(r"\byy[-/. ]?mm[-/. ]?dd|short dates are year.first").search,
    DAY_FIRST: re.compile(r"\bddmmyy\b|short dates are day.first").search,
    MONTH_FIRST: re.compile(r"\bmmddyy\b|short dates are month.first").search,
}
_IN_RUPEES = re.compile(r"\bin (rupees|rs|inr)\b").search
_UNSURE_POINT, _SHORT_YEAR, _OWN_EARLY, _OWN_LATE = "unsure point", "short year", "own early", "own late"
_UNUSED = "unused column, "


class _Evidence:
    """The first few cells that show each habit."""

    def __init__(self, several: bool) -> None:
        self._several = several
        self.of: dict[str, list[str]] = {}

    def add(self, habit: str, table: Table, chunk: list[DataRow], place: int, cell: str) -> None:
        if len(found := self.of.setdefault(habit, [])) < _MOST_EXAMPLES:
            line = next(line for line, cells, _ in chunk if cells[place] == cell)
            found.append(f"{table.source + ' ' if self._several else ''}line {line} ({clean(cell)})")

    def cited(self, habit: str) -> str:
        return ", ".join(self.of[habit])


def survey(
    tables: Sequence[Table],
    source: str,
    reading: Reading,
    seen: Callable[[int], None],
) -> None:
    evidence, unused = _Evidence(len(tables) > 1), {table: UnusedColumns(table) for table in tables}
    for table in tables:
        rows, table.count, lengths = table.rows(), 0, Counter[str]()
        _settle_units(table, reading)
        while chunk := list(islice(rows, _ROWS_A_CHUNK)):
            table.first_line = table.first_line or chunk[0][0]
            table.count, table.last_line = table.count + len(chunk), chunk[-1][0]
            _look(table, sound := [row for row in chunk if not row[2]], evidence)
            unused[table].look(sound)
            if table.kind == SCHEDULE:
                _refuse_an_endless_schedule(table, chunk, lengths)
            seen(table.count)
        if not table.count:
            reading.note(f"{table.source}: has no rows under its headings")
        if not reading.unit:
            _refuse_a_unit_part_way(table)
        _refuse_another_currency(table)
        _settle_units(table, reading)  # a note under the table may give the unit
        said = plain(" ".join([*table.header.headings, *_titles(table)]))
        table.from_1904 |= "serial dates count from 1904" in said
        table.short_dates = next((order for order, stated in _STATED_SHORT.items() if stated(said)), None)
        for habit, stated in _STATED.items():
            if stated(said):
                evidence.of.setdefault(habit, []).append("the headings")
    _refuse_sheets_of_unsure_unit(tables)
    saved = next((each.header.saved for each in tables if each.header.saved), None)
    usual, told = saved.dates if saved else None, reading.dates if reading.dates != YEAR_FIRST else None
    if reading.dates == YEAR_FIRST:
        evidence.of.pop(_SHORT_YEAR, None)
    order = told or _order(evidence, source, reading, usual)
    mark = reading.decimal or _mark(evidence, source, reading, saved.decimal if saved else None)
    for table in tables:
        table.order, table.mark = order, mark
        table.order_is_known = bool(told or usual) or order in evidence.of
        table.short_dates = reading.dates or table.short_dates or (saved.short_dates if saved else None)
        unused[table].settle()
        _settle_units(table, reading, aloud=True)
        check_totals(table)


def _refuse_an_endless_schedule(table: Table, chunk: list[DataRow], lengths: Counter[str]) -> None:
    place = table.places.get("account_id")
    names = Counter(table.header.account_id if place is None else cells[place] for _, cells, _ in chunk)
    if len(lengths) > _MOST_ACCOUNTS_COUNTED:
        lengths.clear()
    for name, count in names.items():
        lengths[name or ""] += count
        # Each row of a schedule that is a little too long is rejected, and the other accounts go in.
        if lengths[name or ""] > 2 * MOST_INSTALMENTS:
            raise LoanlifeError(
                f"{table.source}, line {chunk[-1][0]}: a schedule may have "
                f"{MOST_INSTALMENTS:,} rows, and that of "
                f"{shown(name)} has more. If {shown(table.heading('account_id'))} is not the "
                "account, give --map"
            )


def _refuse_another_currency(table: Table) -> None:
    headings = [table.heading(field) for field in table.units]
    said = [each for each in headings if re.search(FOREIGN, spaced(each))]
    said += [
        each for each in _titles(table) if re.search(rf"(\bin|currency|ccy)\W+(us )?({FOREIGN})", plain(each))
    ]
    if said and not table.reading.unit:
        raise LoanlifeError(
            f"{table.source}: {shown(said[0])} names another currency, and amounts must be in rupees. "
            "If they are, give --unit rupees"
        )


def _titles(table: Table) -> list[str]:
    return [" ".join(row) for row in table.header.titles] + list(table.remarks)


def _refuse_sheets_of_unsure_unit(tables: Sequence[Table]) -> None:
    """A title on one sheet may or may not be meant for the sheets like it."""
    scaled = {each.kind: each for each in tables if each.unit != "rupees"}
    for table in tables:
        if table.count and table.unit == "rupees" and (other := scaled.get(table.kind)):
            unmarked = any(not unit_in_heading(table.heading(field))[1] for field in table.units)
            if unmarked and not any(_IN_RUPEES(plain(each)) for each in _titles(table)):
                raise LoanlifeError(
                    f"{table.source}: names no unit, but {other.source} is in {other.unit}. Give --unit "
                    f"{other.unit} if both are, or put `Amounts in rupees` above its headings"
                )


def _refuse_a_unit_part_way(table: Table) -> None:
    """Unless a title or a footnote says it too, it may be meant only for the rows below it."""
    units = {line: unit for text, line in table.remarks.items() if (unit := unit_in_title(text))}
    in_titles = any(unit_in_title(" ".join(row)) for row in table.header.titles)
    if units and not in_titles and table.first_line < (line := max(units)) < table.last_line:
        raise LoanlifeError(
            f"{table.source}, line {line}: says {units[line]} part of the way down; "
            "give --unit if every row is, or save each table on its own"
        )


def _settle_units(table: Table, reading: Reading, aloud: bool = False) -> None:
    stated = {unit for title in _titles(table) if (unit := unit_in_title(title))}
    if len(stated) > 1 and not reading.unit:
        raise LoanlifeError(
            f"{table.source}: its titles say both {' and '.join(sorted(stated))}; give --unit"
        )
    saved = table.header.saved
    unsaid = not (reading.unit or stated or any(_IN_RUPEES(plain(each)) for each in _titles(table)))
    kept = saved.unit if saved and unsaid else None
    table.unit = general = reading.unit or min(stated, default=kept or "rupees")
    table.unit_is_saved = kept not in (None, "rupees")
    by_unit: dict[str, list[str]] = {}
    for field in table.places:
        if table.layout.columns[field].holds == "amount":
            heading = table.heading(field)
            bare_crore = field not in ("amount", "credit", "debit") and re.search(r"(?i)\bcr\b", heading)
            own = unit_in_heading(heading)[1] or ("crore" if bare_crore else None)
            # `Rs.` in a heading names the currency; it does not overrule a title's `in lakh`.
            unit = general if own is None or (own == "rupees" and "in r" not in plain(heading)) else own
            table.units[field] = UNITS[unit]
            by_unit.setdefault(unit, []).append(shown(heading))
    for unit, headings in by_unit.items():
        if aloud and unit != "rupees":
            rest = f", but in rupees under {', '.join(by_unit['rupees'])}" if "rupees" in by_unit else ""
            if saved and unit == kept:
                rest += f", as saved in the mapping {shown(saved.name)}. "
                rest += "The file does not say so; or give --unit rupees"
            reading.note(f"{table.source}: amounts are read in {unit} under {', '.join(headings)}{rest}")


def _look(table: Table, chunk: list[DataRow], evidence: _Evidence) -> None:
    for field, place in table.places.items():
        holds = table.layout.columns[field].holds
        # A field that an earlier release ignored has no say in how the others are read.
        if holds not in ("date", "amount", "rate") or field in table.layout.newer:
            continue
        distinct: Iterable[str] = dict.fromkeys([cells[place] for _, cells, _ in chunk])
        if (
            holds == "date"
            and len(short := table.six_digit_dates.setdefault(field, set())) < _MOST_SHORT_DATES
        ):
            short.update(filter(six_digits, distinct))
        if holds != "date" and POINT in evidence.of:
            distinct = filterfalse(usual_amount, distinct)  # they would only show it again
        elif holds != "date":
            distinct = [cell for cell in distinct if type(cell) is not Typed]
        for cell in distinct:
            in_rupees = table.units.get(field) == 1
            for habit in _date_habits(cell) if holds == "date" else _number_habits(cell, in_rupees):
                evidence.add(habit, table, chunk, place, cell)
    if evidence.of.keys().isdisjoint((DAY_FIRST, MONTH_FIRST)):
        _look_at_unused_dates(table, chunk, evidence)


def _look_at_unused_dates(table: Table, chunk: list[DataRow], evidence: _Evidence) -> None:
    """A maturity date is not taken, but it shows how the file writes its dates."""
    for place, heading in enumerate(table.header.headings):
        if "date" in heading_key(heading) and place not in table.places.values():
            for cell in dict.fromkeys([cells[place] for _, cells, _ in chunk]):
                for habit in {DAY_FIRST, MONTH_FIRST}.intersection(_date_habits(cell)):
                    evidence.add(_UNUSED + habit, table, chunk, place, cell)


@lru_cache(maxsize=8192, typed=True)
def _date_habits(cell: str) -> list[str]:
    if type(cell) is Typed:
        day = cell[8:] if cell[4:5] == "-" else cell[5:7]
        return [] if day == cell[5:7] else [_OWN_EARLY if day <= "12" else _OWN_LATE]
    if cell[4:5] == "-" and cell[:4].isdigit():
        return []
    order = order_shown_by(text := clean(cell))
    return [] if order is None else [order, _SHORT_YEAR] if has_short_year(text) else [order]


def _number_habits(cell: str, in_rupees: bool) -> list[str]:
    if type(cell) is Typed or not re.search(r"[.,]\d", cell):
        return []
    marks = marks_that_fit(clean(cell))
    if len(marks) == 2 and in_rupees:
        # Rupees have no third decimal, so 4,500 is thousands. So might 4.500 be.
        return [POINT if re.search(r"\d,\d", cell) else _UNSURE_POINT]
    return list(marks) if len(marks) == 1 else []


def _order(evidence: _Evidence, source: str, reading: Reading, usual: str | None) -> str:
    shows = [order for order in (DAY_FIRST, MONTH_FIRST) if order in evidence.of]
    if len(shows) == 2:
        raise LoanlifeError(
            f"{source}: dates are day first in {evidence.cited(DAY_FIRST)} but month first in "
            f"{evidence.cited(MONTH_FIRST)}. Mend them, or give --dates {DAY_FIRST} or --dates {MONTH_FIRST}."
        )
    if shows and _OWN_EARLY in evidence.of and evidence.of.keys().isdisjoint((_OWN_LATE, EITHER)):
        swapped = (
            f"{source}: dates after the 12th are text, as in {evidence.cited(shows[0])}, and the rest "
            f"are not, as in {evidence.cited(_OWN_EARLY)}. A spreadsheet may have swapped their day and month"
        )
        if len(evidence.of[_OWN_EARLY]) == _MOST_EXAMPLES:
            raise LoanlifeError(f"{swapped}. Load the original export or, if they are right, give --dates.")
        reading.note(swapped)
    if _SHORT_YEAR in evidence.of:
        reading.note(
            f"{source}: the two-digit year is taken to come last, as in {evidence.of[_SHORT_YEAR][0]}"
        )
    elsewhere = [order for order in (DAY_FIRST, MONTH_FIRST) if _UNUSED + order in evidence.of]
    if not shows and not usual and len(elsewhere) == 1:
        shows = elsewhere
        evidence.of[shows[0]] = evidence.of[_UNUSED + shows[0]]
    order = shows[0] if shows else usual or DAY_FIRST
    words, other = order.replace("-", " "), MONTH_FIRST if order == DAY_FIRST else DAY_FIRST
    if EITHER in evidence.of and not shows:
        why = "as in the saved mapping" if usual else "as nothing in the file decides it"
        example = evidence.of[EITHER][0]
        reading.note(f"{source}: dates such as in {example} are read {words}, {why}; or give --dates {other}")
    elif shows == [MONTH_FIRST]:
        reading.note(f"{source}: dates are read month first, because of {evidence.cited(order)}")
    return order


def _mark(evidence: _Evidence, source: str, reading: Reading, usual: str | None) -> str:
    mend = f"Mend them, or give --decimal {POINT} or --decimal {COMMA}."
    if POINT in evidence.of and COMMA in evidence.of:
        raise LoanlifeError(
            f"{source}: the decimal mark is a point in {evidence.cited(POINT)} but a comma in "
            f"{evidence.cited(COMMA)}. {mend}"
        )
    if COMMA in evidence.of:
        reading.note(f"{source}: the decimal mark is read as a comma, because of {evidence.cited(COMMA)}")
        return COMMA
    if _UNSURE_POINT in evidence.of and POINT not in evidence.of:
        unsure = evidence.cited(_UNSURE_POINT)
        if usual:
            reading.note(
                f"{source}: the decimal mark in {unsure} is read as a {usual}, as in the saved mapping"
            )
            return usual
        raise LoanlifeError(f"{source}: the point in {unsure} may mark decimals or thousands. {mend}")
    return POINT
