"""What a day-end stores before its day is official, and how that is adopted or taken back.

A borrower's rows of history go straight into their tables, where no reader looks past the last closed day.
Its checkpoint is replaced, so a reader replays it instead. Its part of the totals waits in `coming_sums`,
and its row of the watch list is kept in `earlier_slips`.
"""

from collections.abc import Iterable, Sequence

import msgspec
from sqlalchemy import select

from events.values import NEVER
from projections.derived import histories, watch_list
from projections.derived.checking import BookSums
from projections.derived.roll_rates import RollTally
from projections.derived.totals import Tally
from projections.event_log import checkpoints, merged_ids, shards
from projections.event_log.shards import Closing
from projections.storage.sql import batched, change_in, insert_rows, select_in
from projections.storage.store import Db
from projections.storage.tables.closing import coming_sums, earlier_slips

# Beyond this, merging rows of sums saves little and their memory would grow with the book.
_MOST_CELLS = 50_000
_THESE = "borrower_id IN ({keys})"
_EVERYONE_AHEAD = f"borrower_id IN (SELECT borrower_id FROM borrowers WHERE {checkpoints.AHEAD})"

# The borrowers woken, the cells, and the sums as bytes.
Coming = tuple[int, int, bytes]


def packed(woken: int, sums: BookSums) -> Coming:
    return woken, sum(map(len, sums)), msgspec.msgpack.encode(sums)


def add_sums(db: Db, coming: Coming) -> None:
    insert_rows(db, coming_sums, [coming], ("woken", "cells", "body"))


def _add_up(db: Db, numbers: Sequence[int]) -> tuple[int, BookSums]:
    woken, total = 0, BookSums({}, {}, {})
    query = "SELECT woken, body FROM coming_sums WHERE number IN ({keys})"
    for some, body in select_in(db, query, numbers):
        woken += some
        total.add(BookSums(*msgspec.msgpack.decode(body)))
    return woken, total


def _small_rows(db: Db, most_cells: int) -> list[list[int]]:
    """The rows' numbers, in lots that fit in memory."""
    lots, held = list[list[int]](), most_cells
    for number, cells in db.execute(select(coming_sums.c.number, coming_sums.c.cells).order_by("cells")):
        if held >= most_cells:
            lots.append([])
            held = 0
        lots[-1].append(number)
        held += cells + 1
    return lots


def merged_sums(db: Db, at_least: int) -> tuple[list[int], Coming] | None:
    """Several rows as one, worked out by a reader so that the final step has few to add up."""
    lots = _small_rows(db, 4 * _MOST_CELLS)
    if not lots or len(lots[0]) < at_least:
        return None
    return lots[0], packed(*_add_up(db, lots[0]))


def replace_sums(db: Db, numbers: Sequence[int], merged: Coming) -> None:
    """Unless another writer has taken any of them meanwhile."""
    query = "SELECT number FROM coming_sums WHERE number IN ({keys})"
    query += " ORDER BY number FOR UPDATE" * (db.dialect.name == "postgresql")
    if len(select_in(db, query, numbers)) == len(numbers):
        change_in(db, "DELETE FROM coming_sums WHERE number IN ({keys})", numbers)
        add_sums(db, merged)


def adopt(db: Db) -> int:
    """Make all that is ahead part of the book. Returns the borrowers that were woken for it."""
    woken = 0
    for numbers in _small_rows(db, _MOST_CELLS):
        some, sums = _add_up(db, numbers)
        sums.store(db)
        woken += some
    db.execute(coming_sums.delete())
    shards.end(db)
    return woken


def is_untidy(db: Db) -> bool:
    return not shards.under_way(db) and bool(db.execute(select(earlier_slips).limit(1)).first())


def tidy(db: Db) -> None:
    """What the final step left, to stay short."""
    if not shards.under_way(db):
        db.execute(earlier_slips.delete())


def take_back(db: Db, closing: Closing, borrower_ids: Iterable[str]) -> None:
    """Return those that are ahead to the last closed day, with the ids that are linked to them."""
    names = checkpoints.ahead_among(db, merged_ids.widened(db, list(borrower_ids)))
    for batch in batched(names, checkpoints.BORROWERS_A_BATCH):
        whole = list(histories.load(db, batch).values())
        totals, rolls, slips = Tally(), RollTally(), watch_list.SlipTally()
        for sign, each in ((-1, whole), (1, [histories.up_to(closing.closed, one) for one in whole])):
            rolls.add(db, [history.moves for history in each], sign)
            for history in each:
                totals.add(history.moves, sign)
        slips.add(watch_list.load(db, batch), -1)
        for statement in _undoing(closing, _THESE):
            change_in(db, statement, batch)
        slips.add(watch_list.load(db, batch))
        add_sums(db, packed(-len(batch), BookSums(totals.drain(), rolls.drain(), slips.drain())))


def abandon(db: Db) -> None:
    """Undo the day-end that is under way, if one is. The caller has the book to itself."""
    if closing := shards.under_way(db):
        for statement in _undoing(closing, _EVERYONE_AHEAD):
            db.exec_driver_sql(statement)
        db.execute(coming_sums.delete())
        shards.end(db)


def _undoing(closing: Closing, whose: str) -> list[str]:
    closed = closing.closed
    return [
        *(f"DELETE FROM {table.name} WHERE day > {closed} AND {whose}" for table in histories.HISTORY_TABLES),
        *(
            f"UPDATE {table} SET until = {NEVER} WHERE until + 0 > {closed} AND {whose}"
            for table in ("alerts", "deadlines")
        ),
        f"DELETE FROM next_slips WHERE {whose}",
        f"INSERT INTO next_slips SELECT * FROM earlier_slips WHERE {whose}",
        f"DELETE FROM earlier_slips WHERE {whose}",
        f"DELETE FROM unannounced WHERE {whose}",
        # The checkpoint is cut to nothing, which is `checkpoints.UNREADABLE`.
        f"""UPDATE borrowers SET checkpoint = substr(checkpoint, 1, 0), through = 0, revision = revision + 1,
        wake_on = {closed + 1} WHERE {whose}""",
    ]
