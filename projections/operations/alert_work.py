"""Who has taken on each alert, and what has been noted about it."""

from collections.abc import Collection, Iterable

from sqlalchemy import func, select

from events.rows import Row, timestamp
from projections.operations.access import branches_of
from projections.reading.scope import Branches
from projections.storage.sql import else_update, insert_rows
from projections.storage.store import Db
from projections.storage.tables.access import acknowledgements, users
from projections.storage.tables.work import alert_notes, alert_owners


def owners(db: Db, alert_ids: Iterable[str]) -> dict[str, str]:
    query = select(alert_owners).where(alert_owners.c.alert_id.in_(list(alert_ids)))
    return {row.alert_id: row.owner for row in db.execute(query)}


def active_users(db: Db, roles: Collection[str]) -> dict[str, Branches]:
    query = select(users).where(users.c.role.in_(roles), users.c.disabled_at.is_(None)).order_by(users.c.name)
    return {row.name: branches_of(row) for row in db.execute(query)}


def set_owner(db: Db, alert_id: str, owner: str) -> None:
    if owner:
        insert_rows(db, alert_owners, [(alert_id, owner)], on_conflict=else_update(alert_owners, "owner"))
    else:
        db.execute(alert_owners.delete().where(alert_owners.c.alert_id == alert_id))


def add_note(db: Db, alert_id: str, now: int, author: str, note: str) -> None:
    db.execute(alert_notes.insert().values(alert_id=alert_id, at=now, author=author, note=note))


def note_counts(db: Db, alert_ids: Iterable[str]) -> dict[str, int]:
    name = alert_notes.c.alert_id
    query = select(name, func.count()).where(name.in_(list(alert_ids))).group_by(name)
    return {row[0]: row[1] for row in db.execute(query)}


def thread(db: Db, alert_id: str) -> list[Row]:
    """Its notes and its acknowledgements at every level, oldest first."""
    notes = db.execute(select(alert_notes).filter_by(alert_id=alert_id).order_by(alert_notes.c.number))
    found = [(row.at, row.author, row.note, None) for row in notes]
    for row in db.execute(select(acknowledgements).filter_by(alert_id=alert_id)):
        found.append((row.acknowledged_at, row.acknowledged_by, row.note, row.severity))
    return [
        {"at": timestamp(at), "author": author, "note": note, "acknowledges": severity}
        for at, author, note, severity in sorted(found, key=lambda each: each[0])
    ]
