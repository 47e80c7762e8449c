"""Whether an event that arrives again is the one that is stored, whichever release stored it."""

import re
from contextlib import suppress
from decimal import Decimal

from pydantic_core import from_json

from events.codec.parsing import Received, parse_fields, stored_event
from events.codec.upcasting import Fields, Stored, upcast


def differing_fields(first: Stored, second: Received) -> list[str]:
    """By meaning, so 4500 and "4500.00" are the same. The second is read as the first was."""
    was, now = from_json(first.body), from_json(second.body)
    known_then, known_now = (upcast(each, first.version, first.ignored) for each in (was, now))
    again = parse_fields(known_now, second.source, second.line)
    ours = stored_event(first).model_dump() | _ignored(was, known_then)
    theirs = (again if isinstance(again, Received) else second).event.model_dump() | _ignored(now, known_now)
    return sorted(name for name in ours.keys() | theirs.keys() if ours.get(name) != theirs.get(name))


def _ignored(sent: Fields, known: Fields) -> Fields:
    """By bare name. A table's column that has become a field is now read as one, so its form may differ."""
    found = {}
    for name, value in sent.items():
        if name not in known:
            found[re.sub(r"[\W_]", "", name.casefold().rpartition(".")[2]) or name] = _plain(value)
        elif isinstance(value, dict):
            found |= _ignored(value, known[name])
    return found


def _plain(value: object) -> object:
    with suppress(ArithmeticError):
        if (number := Decimal(str(value).replace(",", ""))).is_finite():
            return number
    return value.casefold() if isinstance(value, str) else value


def is_the_same_text(first: Stored, text: bytes) -> bool:
    try:
        return bool(from_json(text) == from_json(first.body))
    except ValueError:
        return False
