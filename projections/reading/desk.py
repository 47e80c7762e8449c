"""What an officer's forms read of the log: an account's events, and those that wait for the open day."""

from collections.abc import Iterable, Sequence

from sqlalchemy import text

from events.codec.parsing import stored_event
from events.models import Event
from events.values import Day
from lifecycle.rules.rulebook import EVERYDAY
from lifecycle.state.records import Position
from projections.event_log.log import NOT_REVERSED, STORED
from projections.reading.positions import as_of_query
from projections.storage.sql import batched, select_in
from projections.storage.store import Db
from projections.storage.tables.derived import accounts

_OF_ACCOUNTS = f"l.scope = 'A' AND {NOT_REVERSED} AND l.subject IN ({{keys}})"
_EVERYDAY = ", ".join(f"'{name}'" for name in sorted(EVERYDAY))


def standing_events(db: Db, account_id: str) -> list[Event]:
    """The latest first."""
    query = f"SELECT {STORED} FROM log l WHERE {_OF_ACCOUNTS} ORDER BY l.day DESC, l.seq DESC"
    return list(map(stored_event, select_in(db, query, [account_id])))


def notable_events(db: Db, account_ids: Iterable[str], through: Day) -> dict[str, list[Event]]:
    """By account, all but the everyday ones."""
    query = f"""SELECT l.subject, {STORED} FROM log l
        WHERE l.day <= ? AND l.type NOT IN ({_EVERYDAY}) AND {_OF_ACCOUNTS}"""
    found: dict[str, list[Event]] = {}
    for row in select_in(db, query, account_ids, through):
        found.setdefault(row[0], []).append(stored_event(row[1:]))
    return found


def recorded_after(db: Db, account_ids: Iterable[str], closed: Day) -> list[tuple[str, str]]:
    """The account and type of each event, but the everyday ones, whose day is not yet closed."""
    query = f"""SELECT l.subject, l.type FROM log l
        WHERE l.day > ? AND l.type NOT IN ({_EVERYDAY}) AND {_OF_ACCOUNTS} ORDER BY l.seq"""
    return select_in(db, query, account_ids, closed)


def named_like(db: Db, prefix: str) -> dict[str, Day]:
    """The account and day of each standing event whose id begins so."""
    query = f"SELECT l.subject, l.day FROM log l WHERE l.event_id > :a AND l.event_id < :z AND {NOT_REVERSED}"
    return {row[0]: row[1] for row in db.execute(text(query), {"a": prefix, "z": prefix + "~"})}


def owners(db: Db, account_ids: Iterable[str]) -> dict[str, str]:
    query = "SELECT account_id, borrower_id FROM accounts WHERE account_id IN ({keys})"
    return dict(select_in(db, query, account_ids))


def positions_of(db: Db, account_ids: Sequence[str], day: Day) -> dict[str, Position]:
    queries = (as_of_query(day).where(accounts.c.account_id.in_(batch)) for batch in batched(account_ids))
    return {row.account_id: Position._make(row) for query in queries for row in db.execute(query)}
