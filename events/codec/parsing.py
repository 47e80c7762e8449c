"""From the text of one event to its model, or to a rejection that says what to mend."""

import json
from collections.abc import Mapping
from functools import cache, reduce
from operator import or_
from typing import Annotated, Any, NamedTuple

from pydantic import Field, TypeAdapter, ValidationError
from pydantic_core import from_json

from events.errors import faults, shown
from events.models import EVENT_TYPES, Event
from events.values import to_identifier

MOST_EVENT_CHARACTERS = 4_000_000
_MOST_FAULTS_SHOWN = 5


class Rejection(NamedTuple):
    source: str
    line: int
    field: str
    reason: str
    original: bytes
    event_id: str | None = None

    def __str__(self) -> str:
        field = f", field {self.field}" if self.field else ""
        return f"{self.source}, line {self.line}{field}: {self.reason}"


class Received(NamedTuple):
    """A well-formed event, where it came from, and the JSON that the log keeps."""

    source: str
    line: int
    event: Event
    body: str

    def rejected(self, field: str, reason: str) -> Rejection:
        return Rejection(self.source, self.line, field, reason, self.body.encode(), self.event.event_id)


Arrival = Received | Rejection


@cache
def event_adapter() -> TypeAdapter[Event]:
    union: Any = reduce(or_, EVENT_TYPES.values())
    return TypeAdapter(Annotated[union, Field(discriminator="type")])


def stored_event(body: str) -> Event:
    event: Event = event_adapter().validator.validate_json(body)
    return event


def parse_text(text: str, source: str, line: int) -> Arrival:
    if len(text) > MOST_EVENT_CHARACTERS:
        return unreadable(text, source, line, f"an event may have {MOST_EVENT_CHARACTERS:,} characters")
    try:
        event = stored_event(text)
    except ValidationError as error:
        return _second_look(text, source, line, error)
    return Received(source, line, event, text)


def parse_fields(fields: Mapping[str, object], source: str, line: int) -> Arrival:
    """An event given as a mapping. Dates and decimals may be Python's own."""
    try:
        text = json.dumps(fields, default=str, ensure_ascii=False, separators=(",", ":"))
    except (TypeError, ValueError, RecursionError) as error:
        return unreadable(repr(fields), source, line, f"cannot be written as JSON: {error}")
    return parse_text(text, source, line)


def unreadable(text: str, source: str, line: int, reason: str) -> Rejection:
    return Rejection(source, line, "", reason, _original(text))


def _original(text: str) -> bytes:
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return text.encode(errors="backslashreplace")


def _second_look(text: str, source: str, line: int, error: ValidationError) -> Arrival:
    try:
        fields = from_json(text.encode())
    except UnicodeEncodeError:
        return unreadable(text, source, line, "is not valid UTF-8 text")
    except ValueError as fault:
        return unreadable(text, source, line, f"is not valid JSON: {fault}".replace("line 1 ", ""))
    if not isinstance(fields, dict):
        return unreadable(text, source, line, "an event should be a JSON object")
    # Many serialisers write null for a field that was left out.
    if "null" in text and (given := _without_nulls(fields)) != fields:
        again = parse_fields(given, source, line)
        return again._replace(original=_original(text)) if isinstance(again, Rejection) else again
    field, reason = _what_is_wrong(fields, error)
    return Rejection(source, line, field, reason, _original(text), _event_id(fields))


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_nulls(item) for name, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value


def _what_is_wrong(fields: dict[str, object], error: ValidationError) -> tuple[str, str]:
    kind = fields.get("type")
    if not isinstance(kind, str) or kind not in EVENT_TYPES:
        return "type", unknown_type(kind)
    if EVENT_TYPES[kind].internal:
        return "type", f"{kind} can be made only by the product's own commands and pages"
    (field, reason), *others = faults(error, skip=1)[:_MOST_FAULTS_SHOWN]
    return field, "; ".join([reason, *(f"also {name}: {why}" for name, why in others)])


def unknown_type(kind: object) -> str:
    fault = "is required" if kind is None else f"{shown(kind)} is not a supported type"
    public = sorted(name for name, model in EVENT_TYPES.items() if not model.internal)
    return f"{fault}; use one of {', '.join(public)}"


def _event_id(fields: dict[str, object]) -> str | None:
    try:
        return to_identifier(fields.get("event_id"))
    except ValueError:
        return None
