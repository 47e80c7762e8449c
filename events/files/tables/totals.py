"""A table's own total row, as a check on how its rows were read."""

from collections import Counter
from contextlib import suppress

from events.errors import shown
from events.files.tables.readers import reader_for
from events.files.tables.table import Table
from events.values import Paise, rupees


def check_totals(table: Table) -> None:
    """The last total may be of the whole table, or the last of several that add up to it."""
    if not table.skipped["total"]:
        return
    readers = {
        place: reader_for(table, field, table.layout.columns[field], rounds=True)
        for field, place in table.places.items()
        if table.layout.columns[field].holds == "amount" and field != "balance"
    }

    def amounts(cells: list[str]) -> dict[int, Paise]:
        found = {}
        for place, read in readers.items():
            with suppress(ValueError, IndexError):
                if amount := read(cells[place]):
                    found[place] = -amount.paise if amount.side == "cr" else amount.paise
        return found

    sums, of_totals, last = Counter[int](), Counter[int](), dict[int, tuple[int, Paise]]()

    def add_a_total(line: int, cells: list[str]) -> None:
        of_totals.update(stated := amounts(cells))
        last.update((place, (line, paise)) for place, paise in stated.items())

    for _, cells, _ in table.rows(add_a_total):
        sums.update(amounts(cells))
    fields, agreed = {place: field for field, place in table.places.items()}, []
    for place, (line, stated) in last.items():
        # Each row may have been rounded to the hundredth of its unit after the total was struck.
        near, heading = (
            (table.count + 1) // 2 * table.units[fields[place]],
            shown(table.header.headings[place]),
        )
        if min(abs(abs(sums[place]) - abs(each)) for each in (stated, of_totals[place])) <= max(near, 100):
            agreed.append(f"{heading} {rupees(abs(sums[place]))}")
        else:
            table.reading.note(
                f"{table.source}, line {line}: the total of {heading} is {rupees(abs(stated))}, "
                "but the rows add up "
                f"to {rupees(abs(sums[place]))}, so they do not agree. Rows may be missing or misread"
            )
    if agreed and len(agreed) == len(last):
        table.reading.prove(f"{table.source}: the rows agree with its total row: {', '.join(agreed)}")
