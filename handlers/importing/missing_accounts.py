"""Accounts that an earlier tape had and this one has not. Their DPD runs on until they are closed."""

from collections.abc import Iterator

from events.rows import Row, money
from events.values import Day, iso
from lifecycle.state.records import OPEN
from projections.event_log import log
from projections.reading import import_lookups, positions
from projections.storage.scratch import Spool
from projections.storage.store import Db


def vanished(db: Db, day: Day, on_the_tape: Spool[Day]) -> Iterator[Row]:
    """An account whose row was rejected is on the tape, and has not vanished."""
    closed = log.closed_through(db)
    for account_id, seen in import_lookups.last_on_a_tape_before(db, day):
        if on_the_tape.get(account_id) == day:
            continue
        ended = {"account_closed", "written_off"} & {
            kind for _, kind, _ in import_lookups.milestones(db, [account_id])
        }
        found = list(positions.as_of(db, min(closed, day), positions.Filter(account_id=account_id)))
        if found[0].status == OPEN and "account_closed" not in ended if found else not ended:
            yield {
                "account_id": account_id,
                "last_on_tape": iso(seen),
                "asset_class": found[0].asset_class if found else None,
                "outstanding": money(found[0].outstanding_paise) if found else None,
            }
