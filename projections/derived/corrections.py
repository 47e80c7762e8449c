"""The record of changes to days that were already closed."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import select

from events.values import Day, Paise
from lifecycle.state.records import History, Position
from projections.storage.sql import insert_rows
from projections.storage.store import Db
from projections.storage.tables.kept import corrections

# Causes that are no event and no rulebook: the same log gave other figures.
UNCAUSED = BY_A_REBUILD, BY_A_RELEASE = "a rebuild", "a replay under a new release"


class Correction(NamedTuple):
    """The first day on which an account's position changed, and the effect at the last closed day."""

    borrower_id: str
    account_id: str
    cause: str
    day: Day
    class_before: str | None
    class_after: str | None
    provision_before_paise: Paise
    provision_after_paise: Paise
    closing_provision_change_paise: Paise


def between(old: History, new: History, cause: str, closed_through: Day) -> Iterator[Correction]:
    was, now = _by_account(old, closed_through), _by_account(new, closed_through)
    for account_id in sorted(was.keys() | now.keys()):
        before, after = was.get(account_id, []), now.get(account_id, [])
        if changed := set(before) ^ set(after):
            first = min(changed, key=lambda position: position.day)
            then, corrected = _on(before, first.day), _on(after, first.day)
            yield Correction(
                first.borrower_id,
                account_id,
                cause,
                first.day,
                then.asset_class if then else None,
                corrected.asset_class if corrected else None,
                then.provision_paise if then else 0,
                corrected.provision_paise if corrected else 0,
                (after[-1].provision_paise if after else 0) - (before[-1].provision_paise if before else 0),
            )


def record(db: Db, found: Sequence[Correction], closed_through: Day, now: int) -> None:
    columns = ("received_at", "closed_through", *Correction._fields)
    insert_rows(db, corrections, [(now, closed_through, *each) for each in found], columns)


def accounts_since(db: Db, time: int) -> tuple[set[str], set[str]]:
    """The accounts corrected after `time`, and those of them that a release restated."""
    query = select(corrections.c.account_id, corrections.c.cause).where(corrections.c.received_at > time)
    rows = db.execute(query).all()
    return {name for name, _ in rows}, {name for name, cause in rows if cause in UNCAUSED}


def _by_account(history: History, through: Day) -> dict[str, list[Position]]:
    found: dict[str, list[Position]] = {}
    for position in history.positions:
        if position.day <= through:
            found.setdefault(position.account_id, []).append(position)
    return found


def _on(positions: list[Position], day: Day) -> Position | None:
    return next((position for position in reversed(positions) if position.day <= day), None)
