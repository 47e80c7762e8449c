"""Values kept by key in a temporary file, so that sorting or joining them takes flat memory."""

import pickle
import sqlite3
from collections.abc import Iterator
from typing import Generic, Self, TypeVar

T = TypeVar("T")


class Spool(Generic[T]):
    def __init__(self) -> None:
        # With an empty name SQLite makes a private file, and removes it on closing.
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.execute("CREATE TABLE spool (key TEXT PRIMARY KEY, value BLOB)")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def put(self, key: str, value: T) -> None:
        self._db.execute("INSERT OR REPLACE INTO spool VALUES (?, ?)", (key, pickle.dumps(value)))

    def get(self, key: str) -> T | None:
        row = self._db.execute("SELECT value FROM spool WHERE key = ?", (key,)).fetchone()
        return pickle.loads(row[0]) if row else None

    def __iter__(self) -> Iterator[T]:
        """In the order of their keys."""
        return (pickle.loads(value) for (value,) in self._db.execute("SELECT value FROM spool ORDER BY key"))
