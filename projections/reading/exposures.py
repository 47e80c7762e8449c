"""Open accounts with what their events say of them beyond their positions."""

from collections.abc import Iterable, Iterator
from typing import Any

from events.codec.parsing import stored_event
from events.values import Day
from lifecycle.ecl.staging import Exposure
from projections.event_log.log import NOT_REVERSED, STORED
from projections.reading import import_lookups, positions
from projections.storage.sql import batched, select_in
from projections.storage.store import Db

_ACCOUNTS_A_BATCH = 500
_OF_A_TYPE = f"""SELECT l.subject, {STORED} FROM log l
    WHERE l.scope = ? AND l.type = ? AND l.day <= ? AND {NOT_REVERSED} AND l.subject IN ({{keys}})"""


def exposures(db: Db, day: Day, only: positions.Filter) -> Iterator[Exposure]:
    for batch in batched(positions.as_of(db, day, only), _ACCOUNTS_A_BATCH):
        openings = import_lookups.openings(db, [position.account_id for position in batch])
        borrowers = {name for each in batch for name in (each.borrower_id, each.merged_into) if name}
        profiles = _events(db, "B", "borrower_profiled", day, borrowers)
        kinds = {name: event.kind for name, event in profiles if event.kind}
        projects = [name for name, opening in openings.items() if opening.dcco]
        operating = {name for name, _ in _events(db, "A", "operations_commenced", day, projects)}
        for position in batch:
            name = position.account_id
            kind = kinds.get(position.merged_into or "") or kinds.get(position.borrower_id)
            yield Exposure(position, openings[name], kind, name in operating)


def _events(db: Db, scope: str, kind: str, day: Day, subjects: Iterable[str]) -> list[tuple[str, Any]]:
    """Each subject's events of one type, in the order in which they act."""
    found = [(row[0], stored_event(row[1:])) for row in select_in(db, _OF_A_TYPE, subjects, scope, kind, day)]
    return sorted(found, key=lambda each: each[1].place_in_time)


def known_accounts(db: Db, account_ids: Iterable[str]) -> set[str]:
    rows = select_in(db, "SELECT account_id FROM accounts WHERE account_id IN ({keys})", account_ids)
    return {name for (name,) in rows}
