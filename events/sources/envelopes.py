"""Finding the record in a message: plain, Kafka Connect, Debezium or CloudEvents."""

from base64 import b64decode
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Literal

from events.codec.parsing import Rejection
from events.errors import shown
from events.models.servicing import DayEnd
from events.sources.changes import Change, Mapped, Origin, Record, UnusableError, as_json, mark_of
from events.sources.formats import Decode, read_json
from events.sources.rules import Rules, parsed

_KINDS: dict[str, Literal["insert", "update"]] = {"c": "insert", "r": "insert", "u": "update"}
# What places a change in the database's own log, for the connectors of PostgreSQL, MySQL, Oracle and others.
_POSITIONS = frozenset(("lsn", "pos", "scn", "change_lsn", "ts_ms"))


class Plain:
    """A message is one record, or an array of them. So is Kafka Connect's, once its wrapper is off."""

    def __init__(self, rules: Rules, decode: Decode) -> None:
        self.rules, self.decode = rules, decode

    def records(self, origin: Origin) -> list[Any]:
        if origin.value is None:
            raise UnusableError("the message is a tombstone, and only the debezium envelope follows deletes")
        found = self.decode(origin.value)
        return found if isinstance(found, list) and found else [found]

    def __call__(self, origin: Origin) -> Iterator[Mapped]:
        records = self.records(origin)
        for place, record in enumerate(records):
            # In a file of messages the line is the message's. In a topic it is the record's place.
            at = origin._replace(line=place + 1) if place and origin.timestamp_ms else origin
            if found := self.rules.event(record, at):
                yield found


class CloudEvents(Plain):
    """Structured, batched, or binary with the attributes in `ce_` headers."""

    def records(self, origin: Origin) -> list[Any]:
        headers = {name.lower(): (value or b"").decode(errors="replace") for name, value in origin.headers}
        if attributes := {name[3:]: value for name, value in headers.items() if name.startswith("ce_")}:
            if "content-type" in headers:
                attributes["datacontenttype"] = headers["content-type"]
            events = [attributes | {"data": self.decode(origin.value) if origin.value else None}]
        else:
            found = read_json(origin.value or b"")
            events = found if isinstance(found, list) and found else [found]
        return list(map(self._whole, events))

    def _whole(self, event: Any) -> Record:
        if not isinstance(event, dict) or not all(map(event.get, ("id", "type"))):
            raise UnusableError(
                "the message is no CloudEvent: neither it nor its ce_ headers give an id and a type"
            )
        if isinstance(packed := event.pop("data_base64", None), str):
            event["data"] = self.decode(b64decode(packed))
        elif isinstance(text := event.get("data"), str) and text.startswith("{"):
            with suppress(UnusableError):  # some producers write the JSON as a string
                event["data"] = read_json(text.encode())
        return event


class Debezium(Plain):
    def __init__(self, name: str, rules: Rules, decode: Decode, decode_key: Decode | None) -> None:
        super().__init__(rules, decode)
        self._name, self._decode_key = name, decode_key

    def change(self, origin: Origin) -> Record | None:
        """None for a tombstone."""
        if not origin.value or (found := self.decode(origin.value)) is None:
            return None
        if not isinstance(found, dict) or not isinstance(found.get("op"), str):
            raise UnusableError(
                "the message is not a Debezium change, because it has no op. "
                'If the connector unwraps its records, use envelope = "connect"'
            )
        return found

    def records(self, origin: Origin) -> list[Any]:
        return [change["after"]] if (change := self.change(origin)) and change.get("after") else []

    def __call__(self, origin: Origin) -> Iterator[Mapped]:
        if (change := self.change(origin)) is None or (op := change["op"]) == "m":
            return
        source = change.get("source")
        source = source if isinstance(source, dict) else {}
        mark = None if _POSITIONS.isdisjoint(source) else mark_of(op, source, change.get("after"))
        made_at = source.get("ts_ms") if type(source.get("ts_ms")) is int else None
        key, groups = self.key(origin)
        if op == "d":
            yield Change(
                origin, "delete", self._deleted(change, key), groups, None, mark, made_at, _position(source)
            )
            return
        if op not in _KINDS:
            what = "the table was truncated" if op == "t" else f"{shown(op)} is no op that Debezium sends"
            raise UnusableError(f"{what}; its rows' events still stand", "op")
        event = self.rules.event(after := change.get("after"), origin)
        if isinstance(event, Rejection):
            yield event
        elif event and type(event.event) is DayEnd:
            # A closed day cannot be taken back, and a table may keep the business date in one row.
            fields = read_json(event.body.encode())
            yield (
                parsed(fields | {"event_id": f"{fields['event_id']}~{fields['date']}"}, origin)
                if op == "u"
                else event
            )
        else:
            assert isinstance(after, dict)
            names = [event.event.event_id] if event else self.rules.names(after)
            if op == "u" and isinstance(before := change.get("before"), dict):
                names += [name for name in self.rules.names(_given(before)) if name not in names]
            yield Change(origin, _KINDS[op], names, groups, event, mark, made_at, _position(source))

    def key(self, origin: Origin) -> tuple[Record, list[str]]:
        """The key's columns, and what to find the row by where those do not give its event's id."""
        if not origin.key:
            return {}, []
        try:
            key = self._decode_key(origin.key) if self._decode_key else None
        except UnusableError:
            key = None
        if not isinstance(key, dict):
            return {}, [f"{self._name}\t{mark_of(origin.key.hex()).hex()}"]
        if self.rules.are_named_by(key):
            return key, []
        return key, [f"{self._name}\t{mark_of(as_json(sorted(key.items()))).hex()}"]

    def _deleted(self, change: Record, key: Record) -> list[str]:
        before = change.get("before")
        before = before if isinstance(before, dict) else {}
        only_the_key = sum(value is not None for value in before.values()) == 1
        return self.rules.names((before if only_the_key else _given(before)) | key)


def _position(source: Record) -> tuple[int, int]:
    """The time of its commit, and then its place among the changes of that moment."""
    moment, place = source.get("ts_ms"), source.get("lsn") or source.get("pos")
    return _count(moment), _count(place)


def _count(value: Any) -> int:
    return value if type(value) is int and 0 <= value < 2**63 else 0


def _given(before: Record) -> Record:
    """Without REPLICA IDENTITY FULL, a column that cannot be null comes as 0 or as empty text."""
    return {name: value for name, value in before.items() if value}
