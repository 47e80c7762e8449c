"""Each account's district and state. No rule reads them: they choose the accounts that a calamity struck."""

from collections.abc import Collection, Iterable
from typing import NamedTuple, cast

from sqlalchemy import select

from events.codec.parsing import stored_event
from events.models import Event
from events.models.servicing import AccountChanged, AccountOpened
from events.values import Day
from projections.event_log.log import LIVE, NOT_REVERSED, STORED
from projections.storage.sql import else_update, insert_rows, select_in
from projections.storage.store import Db
from projections.storage.tables.finding import account_branches
from projections.storage.tables.work import places

_PLACING = (AccountOpened, AccountChanged)


class Place(NamedTuple):
    district: str = ""
    state: str = ""

    def __str__(self) -> str:
        return ", ".join(filter(None, self))


def add(db: Db, events: Iterable[Event]) -> None:
    placing = (cast(AccountChanged, event) for event in events if type(event) in _PLACING)
    rows = [
        (each.account_id, each.event_id, each.district or "", each.state or "")
        for each in placing
        if each.district or each.state or (type(each) is AccountChanged and "" in (each.district, each.state))
    ]
    # An id comes twice where its first event was withdrawn.
    insert_rows(db, places, rows, on_conflict=else_update(places, *Place._fields))


def named(db: Db, branches: Collection[str] | None) -> list[Place]:
    """As events have spelt them, whether or not an account is still there. None is every branch."""
    query = select(places.c.district, places.c.state).where(places.c.district != "").distinct()
    if branches is not None:
        theirs = select(account_branches.c.account_id).where(account_branches.c.branch.in_(branches))
        query = query.where(places.c.account_id.in_(theirs))
    # An event that gives only one of the two leaves the other as it was.
    other = places.alias("other")
    halves = query.with_only_columns(places.c.district, other.c.state).where(
        other.c.account_id == places.c.account_id, other.c.event_id != places.c.event_id
    )
    queries = query, halves.where(places.c.state == ""), halves.where(other.c.district == "")
    return sorted({Place(*row) for each in queries for row in db.execute(each)})


def ever_in(db: Db, districts: Collection[str]) -> list[str]:
    query = "SELECT account_id FROM places WHERE district IN ({keys})"
    return sorted({account_id for (account_id,) in select_in(db, query, districts)})


def on(db: Db, day: Day, account_ids: Iterable[str]) -> dict[str, Place]:
    query = f"""SELECT p.account_id, p.district, p.state, l.type, l.event_id
        FROM places p CROSS JOIN log l
        WHERE l.event_id = p.event_id AND l.day <= ? AND {NOT_REVERSED} AND p.account_id IN ({{keys}})"""
    rows = select_in(db, query, account_ids, day)
    found = {row[0]: Place(row[1], row[2]) for row in rows if row[3] == "account_opened"}
    changed = [row[4] for row in rows if row[3] != "account_opened"]
    bodies = select_in(db, f"SELECT {STORED} FROM log l WHERE {LIVE} AND l.event_id IN ({{keys}})", changed)
    for event in sorted(map(stored_event, bodies), key=lambda each: each.place_in_time):
        given = event.model_dump(include=set(Place._fields), exclude_none=True)
        found[event.subject[1]] = found.get(event.subject[1], Place())._replace(**given)
    return found
