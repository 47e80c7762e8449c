"""Ids for rows that have none: the same on every loading, and different for two equal rows of one file."""

import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import blake2b

from events.files.tables.table import Table

_MOST_IN_MEMORY = 20_000


def digest(content: bytes) -> str:
    return blake2b(content, digest_size=12).hexdigest()


class RowIds:
    """An id is a digest of what the row means, and how many rows so far have meant the same.

    So it does not depend on the file's name or form, on the order of rows, on the other rows, or on
    how the rows are shared among a workbook's sheets.
    """

    def __init__(self) -> None:
        self._recent = Counter[str]()
        # Older rows are counted in a temporary file. A bit for each spares nearly every look in it.
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.execute("CREATE TABLE seen (key TEXT PRIMARY KEY, times INTEGER, sheet) WITHOUT ROWID")
        self._stored = bytearray()
        self._sheet = self._on_earlier_sheets = 0

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def of(self, table: Table) -> Iterator[None]:
        """A sheet may be a copy of another, so rows that equal an earlier sheet's are said aloud."""
        if self._recent:
            self._store()
        self._sheet, self._on_earlier_sheets = self._sheet + 1, 0
        yield
        if self._on_earlier_sheets:
            table.reading.note(
                f"{table.source}: rows that equal a row of an earlier sheet, and count as well: "
                f"{self._on_earlier_sheets:,}. If the sheet is a copy, take one sheet with --sheet"
            )

    def next(self, day: str, content: bytes) -> str:
        """With the day first, a day's ids lie together in the book's index."""
        key = digest(content)
        times = self._recent.get(key) or self._earlier(key)
        self._recent[key] = times + 1
        if len(self._recent) == _MOST_IN_MEMORY:
            self._store()
        return f"row:{day}:{key}:{times + 1}"

    def _earlier(self, key: str) -> int:
        bit = int(key[:7], 16) >> 3
        if not self._stored or not self._stored[bit >> 3] & 1 << (bit & 7):
            return 0
        row = self._db.execute("SELECT times, sheet FROM seen WHERE key = ?", (key,)).fetchone()
        self._on_earlier_sheets += bool(row) and row[1] != self._sheet
        return row[0] if row else 0

    def _store(self) -> None:
        self._stored = self._stored or bytearray(1 << 22)
        for key in self._recent:
            bit = int(key[:7], 16) >> 3
            self._stored[bit >> 3] |= 1 << (bit & 7)
        rows = ((key, times, self._sheet) for key, times in sorted(self._recent.items()))
        self._db.executemany("INSERT OR REPLACE INTO seen VALUES (?, ?, ?)", rows)
        self._recent.clear()
