"""Users, sessions, tokens and the audit log, as they are stored."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, func, or_, select

from events.rows import Row, timestamp
from projections.reading.scope import Branches
from projections.storage.sql import streamed
from projections.storage.store import Db
from projections.storage.tables.access import audit, sessions, tokens, users


def user(db: Db, name: str) -> Any:
    return db.execute(select(users).where(users.c.name == name)).first()


def branches_of(holder: Any) -> Branches:
    """Of a user's or a token's row."""
    return None if holder.branches is None else tuple(json.loads(holder.branches))


def branches_text(branches: Branches) -> str | None:
    return None if branches is None else json.dumps(branches)


def _branch_names(holder: Any) -> str | None:
    return ", ".join(branches_of(holder) or ()) or None


def add_user(db: Db, name: str, role: str, branches: Branches, now: int) -> None:
    given = {"name": name, "role": role, "branches": branches_text(branches)}
    db.execute(users.insert().values(**given, totp_step=0, created_at=now))


def user_of_provider(db: Db, provider_id: str) -> Any:
    return db.execute(select(users).where(users.c.provider_id == provider_id)).first()


def second_factors(db: Db) -> dict[str, str]:
    query = select(users.c.name, users.c.totp_secret).where(users.c.totp_secret.is_not(None))
    return {row.name: row.totp_secret for row in db.execute(query)}


def replace_second_factor(db: Db, name: str, stored: str) -> None:
    if db.dialect.name == "sqlite":
        db.exec_driver_sql("PRAGMA secure_delete = FAST")  # or the old text would stay in the file
    change_user(db, name, totp_secret=stored)


def change_user(db: Db, name: str, **values: object) -> None:
    db.execute(users.update().where(users.c.name == name).values(**values))


def use_totp_step(db: Db, name: str, step: int) -> bool:
    """False where this code, or a later one, was used already."""
    unused = users.update().where(users.c.name == name, users.c.totp_step < step)
    return db.execute(unused.values(totp_step=step)).rowcount == 1


def user_rows(db: Db) -> Iterator[Row]:
    return map(user_row, db.execute(select(users).order_by(users.c.name)))


def user_row(row: Any) -> Row:
    by_link = "link" if row.totp_secret else None
    return {
        "name": row.name,
        "role": row.role,
        "status": "disabled" if row.disabled_at else "active",
        "created_at": timestamp(row.created_at),
        "branches": _branch_names(row),
        "signs_in_by": "single sign-on" if row.provider_id else "password" if row.password_hash else by_link,
    }


def start_session(db: Db, digest: str, name: str, now: int, expires_at: int) -> None:
    db.execute(sessions.delete().where(sessions.c.expires_at <= now))
    db.execute(sessions.insert().values(digest=digest, name=name, expires_at=expires_at))


def session_holder(db: Db, digest: str, now: int) -> Any:
    query = select(users).join(sessions, sessions.c.name == users.c.name)
    valid = sessions.c.digest == digest, sessions.c.expires_at > now, users.c.disabled_at.is_(None)
    return db.execute(query.where(*valid)).first()


def end_session(db: Db, digest: str) -> None:
    db.execute(sessions.delete().where(sessions.c.digest == digest))


def end_sessions_of(db: Db, name: str) -> None:
    db.execute(sessions.delete().where(sessions.c.name == name))


def _in_force(now: int) -> Any:
    return tokens.c.revoked_at.is_(None) & or_(tokens.c.expires_at.is_(None), tokens.c.expires_at > now)


def add_token(
    db: Db, digest: str, name: str, role: str, branches: Branches, now: int, expires_at: int | None
) -> None:
    given = {"name": name, "role": role, "branches": branches_text(branches)}
    db.execute(tokens.insert().values(**given, digest=digest, created_at=now, expires_at=expires_at))


def has_token(db: Db, name: str, now: int) -> bool:
    return db.scalar(select(1).where(tokens.c.name == name, _in_force(now))) is not None


def token_holder(db: Db, digest: str, now: int) -> Any:
    query = select(tokens).where(tokens.c.digest == digest, _in_force(now))
    return db.execute(query).first()


def revoke_token(db: Db, name: str, now: int) -> bool:
    held = tokens.update().where(tokens.c.name == name, _in_force(now))
    return db.execute(held.values(revoked_at=now)).rowcount > 0


def token_rows(db: Db, now: int) -> Iterator[Row]:
    for row in db.execute(select(tokens).order_by(tokens.c.name, tokens.c.created_at)):
        expired = row.expires_at is not None and row.expires_at <= now
        yield {
            "name": row.name,
            "role": row.role,
            "status": "revoked" if row.revoked_at else "expired" if expired else "active",
            "created_at": timestamp(row.created_at),
            "expires_at": row.expires_at and timestamp(row.expires_at),
            "branches": _branch_names(row),
        }


def record(db: Db, now: int, actor: str, address: str | None, action: str, subject: str, detail: str) -> None:
    entry = {"actor": actor, "address": address, "action": action, "subject": subject, "detail": detail}
    db.execute(audit.insert().values(at=now, **entry))


def count_since(db: Db, subject: str, action: str, since: int, cleared_by: tuple[str, ...]) -> int:
    """How often `action` was recorded after `since`, and after the last of the actions that clear it."""
    recent = audit.c.subject == subject, audit.c.at > since
    cleared = db.scalar(select(func.max(audit.c.number)).where(*recent, audit.c.action.in_(cleared_by))) or 0
    counted = audit.c.action == action, audit.c.number > cleared
    return db.scalar(select(func.count()).where(*recent, *counted)) or 0


class AuditFilter(NamedTuple):
    actor: str | None = None
    action: str | None = None
    text: str | None = None  # anywhere in the subject or the detail
    since: int | None = None  # times, both included
    until: int | None = None
    without: str = ""  # leaves out one action

    def conditions(self) -> Iterator[ColumnElement[bool]]:
        yield audit.c.action != self.without
        if self.actor is not None:
            yield func.lower(audit.c.actor) == func.lower(self.actor)
        if self.action is not None:
            yield audit.c.action == self.action
        if self.text is not None:
            yield or_(
                *(each.icontains(self.text, autoescape=True) for each in (audit.c.subject, audit.c.detail))
            )
        if self.since is not None:
            yield audit.c.at >= self.since
        if self.until is not None:
            yield audit.c.at <= self.until


EVERY_ENTRY = AuditFilter()


def audit_counts(db: Db, only: AuditFilter) -> dict[str, int]:
    query = select(audit.c.action, func.count()).where(*only.conditions()).group_by(audit.c.action)
    return {row[0]: row[1] for row in sorted(db.execute(query))}


def audit_rows(
    db: Db, before: int | None = None, limit: int | None = None, only: AuditFilter = EVERY_ENTRY
) -> Iterator[Row]:
    """The latest first."""
    query = select(audit).where(*only.conditions()).order_by(audit.c.number.desc()).limit(limit)
    for row in streamed(db, query if before is None else query.where(audit.c.number < before)):
        yield {**row._mapping, "at": timestamp(row.at)}
