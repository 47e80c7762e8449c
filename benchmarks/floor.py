"""The least that storing events can cost: pydantic's own validators, and an indexed SQLite table."""

import datetime
import sqlite3
from contextlib import closing
from decimal import Decimal
from itertools import islice

from pydantic import BaseModel

from handlers.ingest.batches import EVENTS_A_BATCH


class PlainTerms(BaseModel):
    annual_rate: Decimal
    instalments: int
    first_due: datetime.date


class PlainDue(BaseModel):
    date: datetime.date
    principal: Decimal
    interest: Decimal


class PlainEvent(BaseModel):
    event_id: str
    type: str
    date: datetime.date
    account_id: str
    borrower_id: str | None = None
    amount: Decimal | None = None
    principal: Decimal | None = None
    terms: PlainTerms | None = None
    schedule: list[PlainDue] | None = None


def store_plainly(events_path, db_path):
    """As durable as the book, in batches of the same size."""
    with closing(sqlite3.connect(db_path)) as db, events_path.open() as lines:
        db.executescript(
            """PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -16384;
            CREATE TABLE log (event_id TEXT UNIQUE, account_id TEXT, day INTEGER, body TEXT);
            CREATE INDEX by_account ON log (account_id, day);"""
        )
        while batch := list(islice(lines, EVENTS_A_BATCH)):
            events = map(PlainEvent.model_validate_json, batch)
            rows = [
                (event.event_id, event.account_id, event.date.toordinal(), line)
                for event, line in zip(events, batch, strict=True)
            ]
            with db:
                db.executemany("INSERT INTO log VALUES (?, ?, ?, ?)", rows)
