"""Overrides, read from the log's own record of who proposed, approved and ended each."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from types import SimpleNamespace
from typing import cast

from sqlalchemy import func, select

from events.codec.parsing import stored_event
from events.models.overrides import OverrideApproved, OverrideEnded, OverrideProposed
from events.rows import Row, timestamp
from events.values import NEVER, Day, iso, iso_or_none
from lifecycle.state.machines import OVERRIDE_MACHINE, PROPOSED, allows
from projections.event_log.log import OWN_PREFIX, STORED_COLUMNS
from projections.reading import positions
from projections.storage.store import Db
from projections.storage.tables.kept import log

_PREFIX = f"{OWN_PREFIX}override:"
_ENTRIES = log.c.event_id > _PREFIX, log.c.event_id < _PREFIX + "~"


def entry_id(override_id: str, step: str) -> str:
    return f"{_PREFIX}{override_id}:{step}"


def next_id(db: Db) -> str:
    query = select(func.count()).where(*_ENTRIES)
    return f"OV{db.execute(query.where(log.c.type == 'override_proposed')).scalar_one() + 1:06}"


@dataclass
class Record:
    proposal: OverrideProposed
    proposed_at: int
    approval: OverrideApproved | None = None
    ending: OverrideEnded | None = None
    decided_at: int | None = None
    replaced_on: Day = NEVER

    @property
    def last_day(self) -> Day:
        """The last day on which it stood, as a proposal or in force."""
        return min(self.proposal.until, self.replaced_on - 1, self.ending.date - 1 if self.ending else NEVER)

    def state(self, day: Day, closed: Day) -> str:
        """Where its events and the days that have passed lead `OVERRIDE_MACHINE`."""
        model = SimpleNamespace(state=PROPOSED)
        steps = {
            "approve": self.approval,
            "take_effect": self.approval and self.approval.date <= closed,
            "stop": self.ending,
            "replace": self.replaced_on <= self.proposal.until,
            "expire": day > self.proposal.until,
        }
        for trigger, happened in steps.items():
            if happened and allows(OVERRIDE_MACHINE, trigger, model.state):
                OVERRIDE_MACHINE.events[trigger].trigger(model)
        return str(model.state)


def records(db: Db, through: Day, account_id: str | None = None) -> list[Record]:
    """Oldest first. People make these one at a time, so they are few."""
    query = select(log.c.event_id, log.c.received_at, *STORED_COLUMNS).where(log.c.day <= through)
    query = query.where(*_ENTRIES).order_by(log.c.event_id)
    if account_id is not None:
        query = query.where(log.c.scope == "A", log.c.subject == account_id)
    found, latest = [], dict[str, Record]()
    for _, rows in groupby(db.execute(query).all(), lambda row: row.event_id.rpartition(":")[0]):
        (proposed_at, proposal), *later = sorted((row.received_at, tuple(row[2:])) for row in rows)
        record = Record(cast(OverrideProposed, stored_event(proposal)), proposed_at)
        for received_at, body in later:
            record.decided_at = record.decided_at or received_at
            if isinstance(event := stored_event(body), OverrideApproved):
                record.approval = event
                if earlier := latest.get(event.account_id):
                    earlier.replaced_on = event.date
                latest[event.account_id] = record
            elif isinstance(event, OverrideEnded):
                record.ending = event
        found.append(record)
    return found


def override_row(db: Db, record: Record, day: Day, closed: Day) -> Row:
    """`system_class` is that of the last closed day on which the override stood."""
    proposal, approval, ending = record.proposal, record.approval, record.ending
    only = positions.Filter(account_id=proposal.account_id)
    position = next(iter([*positions.as_of(db, min(day, closed, record.last_day), only)]), None)
    return {
        "override_id": proposal.override_id,
        "account_id": proposal.account_id,
        "borrower_id": proposal.borrower_id,
        "state": record.state(day, closed),
        "asset_class": proposal.asset_class,
        "system_class": position and (position.system_class or position.asset_class),
        "from": iso_or_none(approval.date if approval else None),
        "until": iso(proposal.until),
        "reason": proposal.reason,
        "maker": proposal.maker,
        "proposed_at": timestamp(record.proposed_at),
        "checker": approval.checker if approval else None,
        "decided_at": timestamp(record.decided_at) if record.decided_at else None,
        "ended_by": ending.by if ending else None,
        "ended_on": iso_or_none(ending.date if ending else None),
        "ended_because": ending.reason if ending else None,
    }


def in_period(db: Db, since: Day, through: Day) -> Iterator[Row]:
    for record in records(db, through):
        if record.last_day >= since or record.proposal.date >= since:
            yield override_row(db, record, through, through)
