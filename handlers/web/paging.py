"""Cursors. One holds the as-of day and the last row's key, so a day-end between pages changes nothing."""

import json
from base64 import b64decode, urlsafe_b64encode
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from events.errors import LoanlifeError
from events.rows import Row
from events.values import FIRST_DAY, NEVER, to_text
from handlers.web.request import WebRequest

T = TypeVar("T")
Key = tuple[Any, ...]

ROWS_A_PAGE = 50
MOST_ROWS = 1000
_MOST_NUMBER = 2**31 - 1


class Page(NamedTuple):
    items: list[Row]
    next: str | None


class Paging:
    """`shape` is the type of each part of a row's key. A cursor's day becomes the request's."""

    def __init__(self, request: WebRequest, listing: str, *shape: type, rows: int = ROWS_A_PAGE) -> None:
        self._visit, self._listing = request, listing
        self.limit = request.number("limit", rows, MOST_ROWS)
        self.fetch = self.limit + 1  # one more shows whether a next page exists
        self.after: Key | None = None
        if cursor := request.get("cursor"):
            day, self.after = self._read(cursor, shape)
            if day > request.closed or (request.get("as_of") and day != request.day):
                raise LoanlifeError("cursor: it was made for another as-of date")
            request.day = day

    def _read(self, cursor: str, shape: tuple[type, ...]) -> tuple[int, Key]:
        try:
            listing, day, *key = json.loads(
                b64decode(cursor + "=" * (-len(cursor) % 4), b"-_", validate=True)
            )
            if listing != self._listing or tuple(map(type, [day, *key])) != (int, *shape):
                raise ValueError
            if day and not FIRST_DAY <= day < NEVER:
                raise ValueError
            for part in key:
                if isinstance(part, str):
                    to_text(part)
                elif not 0 <= part <= _MOST_NUMBER:
                    raise ValueError
        except (ValueError, TypeError, RecursionError):
            raise LoanlifeError("cursor: it is not one that this list gave out") from None
        return day, tuple(key)

    def page(self, found: Iterable[T], key: Callable[[T], Key], row: Callable[[T], Row]) -> Page:
        source = iter(found)
        taken = list(islice(source, self.fetch))
        getattr(source, "close", lambda: None)()
        cursor = None
        if len(taken) > self.limit:
            content = [self._listing, self._visit.day, *key(taken[self.limit - 1])]
            text = json.dumps(content, ensure_ascii=False, separators=(",", ":"))
            cursor = urlsafe_b64encode(text.encode()).decode().rstrip("=")
        return Page([row(each) for each in taken[: self.limit]], cursor)


def by_position(paging: Paging, rows: Iterable[Row]) -> Page:
    """For rows that have no key: each page reads past those before it. The shape is `int`."""
    skipped = paging.after[0] if paging.after else 0
    source = iter(rows)
    try:
        numbered = islice(enumerate(source, 1), skipped, None)
        return paging.page(numbered, lambda each: (each[0],), lambda each: each[1])
    finally:
        getattr(source, "close", lambda: None)()
