"""Commands that wait for a checker, and what became of each."""

import json
import re
from collections.abc import Collection, Iterator
from typing import Any

from sqlalchemy import select

from events.rows import Row, timestamp
from projections.storage.sql import streamed
from projections.storage.store import Db
from projections.storage.tables.work import proposals

WAITING, APPROVED, REJECTED, WITHDRAWN = "waiting", "approved", "rejected", "withdrawn"

_ID = re.compile(r"P(\d{6,12})", re.ASCII)
# A body may list thousands of accounts, so lists leave it out.
_LISTED = [column for column in proposals.c if column.name != "body"]


def _row(stored: Any) -> Row:
    row = dict(stored._mapping)
    return (
        {"proposal_id": f"P{row.pop('number'):06}"}
        | row
        | {
            "branches": row["branches"] and json.loads(row["branches"]),
            "proposed_at": timestamp(row["proposed_at"]),
            "decided_at": row["decided_at"] and timestamp(row["decided_at"]),
        }
    )


def _is(proposal_id: str) -> Any:
    return proposals.c.number == (int(found[1]) if (found := _ID.fullmatch(proposal_id)) else 0)


def branches_text(branches: Collection[str] | None) -> str | None:
    return None if branches is None else json.dumps(sorted(set(branches)))


def add(db: Db, **values: object) -> str:
    query = proposals.insert().values(version=1, state=WAITING, **values).returning(proposals.c.number)
    return f"P{db.execute(query).scalar_one():06}"


def change(db: Db, proposal_id: str, **values: object) -> None:
    db.execute(proposals.update().where(_is(proposal_id)).values(**values))


def one(db: Db, proposal_id: str) -> Row | None:
    """With its `body`."""
    found = db.execute(select(proposals).where(_is(proposal_id))).first()
    return None if found is None else _row(found)


def waiting_twin(db: Db, kind: str, subject: str, body: str) -> Row | None:
    query = select(proposals).filter_by(state=WAITING, subject=subject, kind=kind, body=body)
    return next(map(_row, db.execute(query).all()), None)


def rows(db: Db, waiting: bool, **equal: str | None) -> Iterator[Row]:
    """Those that wait, oldest first; or those decided, latest first."""
    query = select(*_LISTED).filter_by(**{name: value for name, value in equal.items() if value is not None})
    if waiting:
        query = query.where(proposals.c.state == WAITING).order_by(proposals.c.number)
    else:
        query = query.where(proposals.c.state != WAITING).order_by(proposals.c.decided_at.desc())
    return map(_row, streamed(db, query))
