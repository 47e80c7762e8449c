"""The book's own entries: who signed, undid, reopened or dismissed what, and the events withdrawn."""

import json
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import select

from events.codec.upcasting import VERSION
from events.rows import Row
from events.values import Day
from projections.event_log import log
from projections.storage.sql import insert_rows
from projections.storage.store import Db
from projections.storage.tables.kept import log as table

SIGNED, UNDONE, REOPENED, DISMISSED, MENDED = (
    "period_signed",
    "load_undone",
    "reopened",
    "dismissed",
    "mended",
)
JOURNAL_MATCHED = "journal_matched"
_COLUMNS = ("event_id", "type", "scope", "subject", "day", "received_at", "schema_version", "body")


class Entry(NamedTuple):
    entry_id: str
    seq: int
    day: Day
    received_at: int
    fields: Row


def append(db: Db, kind: str, day: Day, fields: Row, now: int, withdrawing: Iterable[str] = ()) -> str:
    """Returns its id. The events withdrawn are as if they had never come, and their ids are free again."""
    now = log.next_time(db, now)
    entry_id = f"{log.OWN_PREFIX}{kind}:{now}"
    rows = [(entry_id, kind, "K", kind, day, now, VERSION, json.dumps(fields, ensure_ascii=False))]
    rows += [
        (f"{entry_id}:{number}", "withdrawn", "W", event_id, 0, now, VERSION, json.dumps({"by": entry_id}))
        for number, event_id in enumerate(withdrawing, 1)
    ]
    if len(rows) > 1:
        rows.append((f"{entry_id}:era", log.NEW_ERA, "K", log.NEW_ERA, 0, now, VERSION, "{}"))
    insert_rows(db, table, rows, _COLUMNS)
    return entry_id


def of_a_kind(db: Db, kind: str) -> list[Entry]:
    """In the order in which they were made."""
    query = select(*table.c["event_id", "seq", "day", "received_at", "body"])
    rows = db.execute(query.where(table.c.scope == "K", table.c.subject == kind))
    found = (Entry(name, seq, day, at, json.loads(body)) for name, seq, day, at, body in rows)
    return sorted(found, key=lambda entry: entry.seq)


def signed_through(db: Db) -> Day:
    """The last signed day, or 0 where none is."""
    query = f"SELECT max(day) FROM log WHERE scope = 'K' AND subject = '{SIGNED}'"
    return db.exec_driver_sql(query).scalar() or 0
