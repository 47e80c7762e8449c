"""The values in a row. Each is already in its JSON form; its type tells a table how to show it."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any, TypeAlias

from events.values import Paise, decimal_text

Row: TypeAlias = dict[str, Any]
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Figure(str):
    """A number with two decimals, as text, so that no reader turns it into a float."""

    __slots__ = ()


class Unreported(Figure):
    """An amount that core banking has not sent. It counts as nothing, and a page says that it is unknown."""

    __slots__ = ()


@lru_cache(maxsize=256)  # most of a row's amounts are 0, or repeat another
def money(paise: Paise) -> Figure:
    return Figure(decimal_text(paise))


def ratio(part: int, whole: int) -> Figure | None:
    """Per cent, rounded half up, or None where there is nothing to take a share of."""
    return Figure(decimal_text((2 * part * 10_000 + whole) // (2 * whole))) if whole > 0 else None


def microseconds(time: datetime) -> int:
    return (time.astimezone(UTC) - _EPOCH) // timedelta(microseconds=1)


def timestamp(microseconds: int) -> str:
    return (_EPOCH + timedelta(microseconds=microseconds)).isoformat(timespec="microseconds")
