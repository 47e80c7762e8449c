"""The columns that no sure heading names: each is taken, asked about, or safely left out."""

import re
from collections.abc import Iterator
from contextlib import suppress

from events.errors import shown
from events.files.questions import Answer, Question
from events.files.tables import doubts
from events.files.tables.cells import Choice, clean, flag_in, is_nothing, plain, squashed
from events.files.tables.dates import is_no_date
from events.files.tables.doubts import DOUBTS, Doubt
from events.files.tables.layouts import EVENTS, OVERDUE_PARTS, REASON_HEADING, STATEMENT, spaced
from events.files.tables.readers import reader_for
from events.files.tables.table import DataRow, Table
from events.files.tables.vocabulary import WORDS

_MOST_VALUES = 200
# With more days than this, a row shows its own NPA whatever a column of classes says.
_FEW_DAYS = 90
_SURELY_OPEN = ("a", "o", "y", "1", "ok")
_NO_PLAIN_PAYMENT = re.compile(doubts.NO_PLAIN_PAYMENT, re.IGNORECASE).search


class UnusedColumns:
    def __init__(self, table: Table) -> None:
        self._table = table
        answered = {squashed(REASON_HEADING), *map(squashed, table.reading.columns)}
        # The first values of each column, with a line that has each.
        self._values: dict[int, dict[str, int]] = {
            place: {}
            for place, heading in enumerate(table.header.headings)
            if place not in table.places.values() and heading and squashed(heading) not in answered
        }

    def look(self, chunk: list[DataRow]) -> None:
        for place, values in self._values.items():
            room = _MOST_VALUES - len(values)
            if room > 0 or (room == 0 and self._table.kind == STATEMENT):
                found = {cells[place]: line for line, cells, _ in reversed(chunk)}
                new = [cell for cell in found if cell not in values and not is_nothing(clean(cell))]
                if len(new) > room and self._table.kind == STATEMENT:
                    new = [*new[:room], *list(filter(_NO_PLAIN_PAYMENT, new))[:1]]
                    room += 1
                values.update((cell, found[cell]) for cell in new[:room])

    def settle(self) -> None:
        table, headings = self._table, self._table.header.headings
        doubted = {place: list(self._doubts(place)) for place in self._values}
        offers = sorted(
            # Of two columns for one field, the one that would change the result is taken.
            (table.layout.columns[field].holds == "text", not doubted[place], rank, place, field)
            for place, values in self._values.items()
            for rank, field in table.layout.likely_fields(headings[place])
            if values
        )
        unread = {}
        for is_text, _, _, place, field in offers:
            if field in table.places or place in table.places.values():
                continue
            # Any value reads as text, so that proves nothing.
            if is_text and table.kind != STATEMENT and any(each.field != field for each, _ in doubted[place]):
                continue
            if (cell := self._unreadable(place, field)) is None:
                table.take(field, place)
            elif field == "status" and not all(
                squashed(each) in _SURELY_OPEN for each in self._values[place]
            ):
                unread[place] = Doubt((), "a loan's status", field), cell
        for place in self._values.keys() - table.places.values():
            for doubt, cell in [*doubted[place], *filter(None, [unread.get(place)])]:
                if not self._is_settled(doubt) and self._is_borne_out(doubt, place):
                    raise self._question(doubt, place, cell)

    def _unreadable(self, place: int, field: str) -> str | None:
        read = reader_for(self._table, field, self._table.layout.columns[field], rounds=True)
        for cell in self._values[place]:
            try:
                read(cell)
            except ValueError:
                return cell
        return None

    def _doubts(self, place: int) -> Iterator[tuple[Doubt, str]]:
        heading = spaced(self._table.header.headings[place])
        if not re.search(doubts.OTHER_SUBJECTS, heading) or self._table.layout.likely_fields(heading):
            for doubt in DOUBTS:
                if self._table.kind in doubt.kinds and re.search(doubt.heading, heading):
                    yield from ((doubt, cell) for cell in self._telling(doubt, place)[:1])

    def _telling(self, doubt: Doubt, place: int) -> list[str]:
        """The values that give rise to the doubt."""
        texts = {cell: plain(clean(cell)[:200]) for cell in self._values[place]}
        if isinstance(doubt.values, tuple):
            choice = Choice(self._table.layout.columns[doubt.field].choices, WORDS)
            ours = {cell: choice.get(text) for cell, text in texts.items() if flag_in(text) is None}
            most_are_ours = 2 * sum(map(bool, ours.values())) >= len(texts)
            return [cell for cell, word in ours.items() if most_are_ours and word in doubt.values]
        if doubt.values == doubts.ANY:
            return [
                cell for cell, text in texts.items() if flag_in(text) is not False and not is_no_date(text)
            ]
        if doubt.values in (doubts.YES, doubts.NO):
            return [cell for cell, text in texts.items() if flag_in(text) is (doubt.values == doubts.YES)]
        return [cell for cell, text in texts.items() if re.search(doubt.values, text)]

    def _is_settled(self, doubt: Doubt) -> bool:
        table = self._table
        is_of_a_unit = "unit" in doubt.what and (table.reading.unit or table.unit != "rupees")
        return bool(is_of_a_unit) or (doubt.unless_read and doubt.field in table.places)

    def _is_borne_out(self, doubt: Doubt, place: int) -> bool:
        table, field = self._table, "dpd" if doubt.beside == doubts.FEW_DAYS_LATE else "outstanding"
        if doubt.beside == doubts.OTHER_PARTS:
            return "overdue" not in table.places and not table.places.keys().isdisjoint(OVERDUE_PARTS)
        # Of two sure headings for the balance, the note on which was taken is enough.
        if doubt.beside == doubts.OTHER_BALANCE and table.layout.field_of(table.header.headings[place]):
            return False
        if not doubt.beside or field not in table.places:
            return not doubt.beside
        read, telling = (
            reader_for(table, field, table.layout.columns[field], True),
            set(self._telling(doubt, place)),
        )
        balances = [
            table.places[each] for each in ("outstanding", "total_outstanding") if each in table.places
        ]
        for _, cells, _ in table.rows():
            with suppress(ValueError):
                if (
                    field == "dpd"
                    and cells[place] in telling
                    and (read(cells[table.places[field]]) or 0) <= _FEW_DAYS
                ):
                    return True
                if field != "dpd" and read(cells[place]) not in (None, *(read(cells[at]) for at in balances)):
                    return True
        return False

    def _question(self, doubt: Doubt, place: int, cell: str) -> Question:
        table, heading = self._table, self._table.header.headings[place]
        free = [each for each in (doubt.field, "narration") if each and each not in table.places]
        field = next((each for each in free if each == doubt.field or doubt.field == "entry"), None)
        answers = (
            [Answer(f"Read it as {field}", {heading: field})]
            if field in table.layout.columns and field
            else []
        )
        take = f"--map {shown(f'{heading}={field}')} to read it" if answers and table.kind != EVENTS else ""
        mend = (
            "give --unit" if "unit" in doubt.what else f"give {take}" if take else "mend or remove those rows"
        )
        return Question(
            f"{table.source}: the column {shown(heading)} is not read, but line {self._values[place][cell]} "
            f"has {shown(clean(str(cell)))} in it, which looks like {doubt.what} and would "
            "change the result.",
            f"Either {mend}, or give --map {shown(heading + '=')} to leave it out.",
            table.columns(),
            [*answers, Answer("Leave it out", {heading: ""})],
        )
