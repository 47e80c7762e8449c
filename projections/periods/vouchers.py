"""A voucher that was posted keeps its amount. When its day is reopened or restored, another corrects it."""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

from sqlalchemy import func, select

from events.values import Day, Paise, to_day
from lifecycle.state.records import DIMENSIONS
from projections.derived import journal
from projections.derived.journal import Entries
from projections.derived.totals import BOOK
from projections.event_log import entries, log
from projections.storage.sql import insert_rows, streamed
from projections.storage.store import Db
from projections.storage.tables.periods import withdrawn_vouchers as withdrawn
from projections.storage.tables.reporting import journal_corrections as corrected


class Reopening(NamedTuple):
    number: int
    back_to: Day
    was_closed: Day


class Withdrawn(NamedTuple):
    key: tuple[Day, Day, str, str]
    paise: Paise
    reopening: Reopening


def reopenings(db: Db) -> list[Reopening]:
    found = enumerate(entries.of_a_kind(db, entries.REOPENED), 1)
    return [Reopening(number, each.day, to_day(each.fields["was_closed_through"])) for number, each in found]


def edition(earlier: Collection[Reopening], day: Day) -> str:
    """A day that closes again has vouchers under new names, so that no ledger takes them for repeats."""
    return next(
        (
            f"r{each.number}"
            for each in sorted(earlier, reverse=True)
            if each.back_to < day <= each.was_closed
        ),
        "",
    )


def after_go_live(db: Db, found: Entries) -> Entries:
    """What was brought in, by the time the first live day closed, is in the general ledger already."""
    go_live = log.go_live(db)
    return Counter({key: paise for key, paise in found.items() if key[1] > go_live or key[0] > go_live + 1})


def withdraw(db: Db, back_to: Day, closed: Day, now: int) -> None:
    """Call it before the reopening is logged and the later days are taken back."""
    number = len(reopenings(db)) + 1
    for by in (None, *DIMENSIONS):
        posted = after_go_live(db, journal.posted(db, back_to + 1, closed, by))
        rows = [(number, by or BOOK, *key, paise) for key, paise in sorted(posted.items()) if paise]
        insert_rows(db, withdrawn, rows, withdrawn.columns.keys()[1:])
    # A correction of a day that stays closed is posted again, on the new open day.
    key = corrected.c["dimension", "posted_on", "day", "segment", "entry"]
    later = select(*key, func.sum(corrected.c.amount_paise)).where(corrected.c.posted_on > back_to + 1)
    moves = []
    for dimension, posted_on, day, segment, entry, paise in list(streamed(db, later.group_by(*key))):
        moves.append((dimension, posted_on, day, segment, entry, -int(paise)))
        if day <= back_to:
            moves.append((dimension, back_to + 1, day, segment, entry, int(paise)))
    _correct(db, moves, now)


def taken_back(db: Db, since: Day, through: Day, by: str | None) -> Iterator[Withdrawn]:
    """Those that were posted, or withdrawn, in the period."""
    for reopening in reopenings(db):
        query = select(*withdrawn.c["posted_on", "day", "segment", "entry", "amount_paise"])
        query = query.where(withdrawn.c.reopening == reopening.number, withdrawn.c.dimension == (by or BOOK))
        if not since <= reopening.back_to + 1 <= through:
            query = query.where(withdrawn.c.posted_on.between(since, through))
        for row in streamed(db, query.order_by(withdrawn.c.number)):
            yield Withdrawn(tuple(row[:4]), row[4], reopening)


def match(db: Db, exported: Entries, by: str | None, closed: Day, now: int) -> int:
    """Give the days of an exported journal its amounts again, and post the differences on the open day."""
    days, segments = [key[0] for key in exported], {key[2] for key in exported}
    ours = after_go_live(db, journal.posted(db, min(days), max(days), by))
    moves = []
    for key in sorted(key for key in {*ours, *exported} if key[2] in segments):
        if paise := ours[key] - exported[key]:
            moves += [(by or BOOK, *key, -paise), (by or BOOK, closed + 1, *key[1:], paise)]
    _correct(db, moves, now)
    return len(moves) // 2


def _correct(db: Db, moves: Collection[tuple[object, ...]], now: int) -> None:
    rows = [(*each, now) for each in moves if each[-1]]
    insert_rows(db, corrected, rows, corrected.columns.keys()[1:])
