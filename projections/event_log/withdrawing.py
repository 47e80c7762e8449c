"""Taking withdrawn events out of the routing: the reverse of `routing.route`."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import func, select

from events.codec.parsing import stored_event
from events.errors import LoanlifeError
from events.models import Event
from events.values import Day
from projections.event_log import book_alerts, routing
from projections.event_log.log import LIVE, NOT_REVERSED, STORED
from projections.event_log.routing import Touches
from projections.storage.sql import IGNORE, batched, delete_in, insert_rows, select_in
from projections.storage.store import Db
from projections.storage.tables.derived import accounts, awaited, borrowers
from projections.storage.tables.work import places

REVERSING = ("E", "P")
_COLUMNS = "l.event_id, l.type, l.scope, l.subject, l.day"


class Logged(NamedTuple):
    """What the log says of an event without reading it."""

    event_id: str
    type: str
    scope: str
    subject: str
    day: Day


def logged(event: Event) -> Logged:
    return Logged(event.event_id, event.type, *event.subject, event.date)


def at(db: Db, seqs: Iterable[int]) -> list[Logged]:
    return list(
        map(Logged._make, select_in(db, f"SELECT {_COLUMNS} FROM log l WHERE l.seq IN ({{keys}})", seqs))
    )


def events_at(db: Db, seqs: Iterable[int]) -> Iterator[Event]:
    for batch in batched(seqs):
        yield from map(
            stored_event, select_in(db, f"SELECT {STORED} FROM log l WHERE l.seq IN ({{keys}})", batch)
        )


def targets(db: Db, events: Iterable[Logged]) -> list[Logged]:
    """What the reversals among these reverse."""
    query = f"SELECT {_COLUMNS} FROM log l WHERE {LIVE} AND l.event_id IN ({{keys}})"
    return list(
        map(Logged._make, select_in(db, query, {each.subject for each in events if each.scope in REVERSING}))
    )


def day_ends(db: Db) -> list[Logged]:
    query = f"SELECT {_COLUMNS} FROM log l WHERE l.scope = 'K' AND l.subject = 'day_end' AND {LIVE}"
    return list(map(Logged._make, db.exec_driver_sql(query)))


def borrowers_past(db: Db, day: Day) -> list[str]:
    """Those that have been brought to a later day, or are set aside."""
    past = (borrowers.c.through > day) | (func.length(borrowers.c.checkpoint) == 0)
    return list(db.scalars(select(borrowers.c.borrower_id).where(past)))


def check_openings(db: Db, events: Collection[Logged]) -> None:
    """Withdrawing the reversal of an opening must not leave an account with two."""
    going = {each.event_id for each in events}
    query = (
        f"SELECT l.event_id, l.subject FROM log l WHERE l.scope = 'E' AND {LIVE} AND l.subject IN ({{keys}})"
    )
    openings = [
        each for each in targets(db, events) if each.type == "account_opened" and each.event_id not in going
    ]
    held = {
        target
        for name, target in select_in(db, query, [each.event_id for each in openings])
        if name not in going
    }
    standing = routing.opening_ids(db, [each.subject for each in openings])
    for each in (each for each in openings if each.event_id not in held):
        if (other := standing.get(each.subject, each.event_id)) not in going and other != each.event_id:
            raise LoanlifeError(
                f"That would bring back {each.event_id}, and {each.subject} is now opened by {other}. "
                f"Undo or reverse {other} first."
            )
        standing[each.subject] = each.event_id


def unroute(db: Db, events: Sequence[Logged], cause: str) -> Touches:
    """Call it once they are withdrawn. Wakes and returns the borrowers that they bore on."""
    borne = [*events, *(restored := targets(db, events))]
    days: dict[tuple[str, str], Day] = {}
    for each in borne:
        days[each.scope, each.subject] = min(each.day, days.get((each.scope, each.subject), each.day))
    touches = {subject: (day, cause) for (scope, subject), day in days.items() if scope == "B"}
    query = "SELECT account_id, borrower_id, opened_on, opening_id FROM accounts WHERE account_id IN ({keys})"
    going, unopened = {each.event_id for each in events}, []
    for name, borrower_id, opened_on, opening in select_in(
        db, query, [name for scope, name in days if scope == "A"]
    ):
        day = max(days["A", name], opened_on)
        touches[borrower_id] = min((day, cause), touches.get(borrower_id, (day, cause)))
        if opening in going:
            unopened.append(name)
    delete_in(db, accounts.c.account_id, unopened)
    _await_again(db, unopened, going)
    _forget(db, events)
    routing.wake(db, touches)
    for borrower_id, (day, _) in routing.route(db, _openings_that_return(db, restored)).items():
        touches[borrower_id] = min((day, cause), touches.get(borrower_id, (day, cause)))
    return touches


def _await_again(db: Db, account_ids: list[str], event_ids: Collection[str]) -> None:
    query = f"SELECT l.subject FROM log l WHERE l.scope IN ('E', 'P') AND {LIVE} AND l.subject IN ({{keys}})"
    rows = [("A", name) for name in account_ids] + [
        (scope, name) for (name,) in select_in(db, query, event_ids) for scope in REVERSING
    ]
    insert_rows(db, awaited, rows, on_conflict=IGNORE)


def _forget(db: Db, events: Sequence[Logged]) -> None:
    for batch in batched(each for each in events if each.type in ("account_opened", "account_changed")):
        its_own = places.c.account_id.in_([each.subject for each in batch])
        db.execute(places.delete().where(its_own, places.c.event_id.in_([each.event_id for each in batch])))
    book_alerts.forget_oddities(db, [(each.event_id, each.day) for each in events if each.scope in REVERSING])


def _openings_that_return(db: Db, restored: Iterable[Logged]) -> list[Event]:
    query = f"""SELECT {STORED} FROM log l WHERE {NOT_REVERSED}
        AND NOT EXISTS (SELECT 1 FROM accounts a WHERE a.account_id = l.subject)
        AND l.event_id IN ({{keys}})"""
    names = [each.event_id for each in restored if each.type == "account_opened"]
    return list(map(stored_event, select_in(db, query, names)))


def farthest(db: Db, scope: str, subject: str, after: Day) -> Logged | None:
    """The subject's last event beyond a day. A schedule's dues are meant to lie ahead."""
    query = f"""SELECT {_COLUMNS} FROM log l WHERE l.scope = ? AND l.day > ? AND {NOT_REVERSED}
        AND substr(l.event_id, 1, 9) <> 'schedule:' AND l.subject IN ({{keys}}) ORDER BY l.day DESC LIMIT 1"""
    return next(map(Logged._make, select_in(db, query, [subject], scope, after)), None)


def to_come(db: Db, account_id: str, borrower_id: str, after: Day) -> list[Event]:
    """The events of an account, and of its borrower, that are stored for later days."""
    query = f"""SELECT {STORED} FROM log l
        WHERE l.scope = ? AND l.day > ? AND {NOT_REVERSED} AND l.subject IN ({{keys}})"""
    rows = select_in(db, query, [account_id], "A", after) + select_in(db, query, [borrower_id], "B", after)
    return sorted(map(stored_event, rows), key=lambda event: event.place_in_time)
