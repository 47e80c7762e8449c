"""Following changes to core banking's rows in a log that is never changed.

A row's first event has the row's own id, such as `receipts:7`. A change reverses it, with
`receipts:7~reversed`, and stores `receipts:7~2`. What a row was is remembered here, so no `before` is needed.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Protocol

import msgspec

from events.codec.parsing import Arrival, Received, Rejection, stored_event
from events.codec.repeats import differing_fields
from events.codec.upcasting import Stored
from events.models.servicing import Reversal
from events.sources.changes import Change, Mapped, Origin
from events.sources.formats import read_json
from events.sources.rules import parsed
from events.time_zone import lenders_zone
from events.values import iso

# A connector that restarts sends its last changes again. If it goes back further than this, each is
# followed again in turn, which ends in the same event.
_MARKS_KEPT = 32
_REVERSED = "~reversed"
_LAST_MS = 4_102_358_400_000  # the end of 2099


class Row(msgspec.Struct, array_like=True, gc=False):
    version: int = 1
    gone: bool = False  # its event is reversed, or at version 0 it has had none
    place: tuple[int, int, int] = (-1, 0, 0)  # the partition, offset and timestamp of its last change
    marks: tuple[bytes, ...] = ()
    members: tuple[str, ...] = ()  # of a group
    position: tuple[int, int] | None = None  # of its last change

    def is_past(self, change: Change) -> bool:
        """Whether a later change has been followed. Offsets start again in a new topic; time does not."""
        (partition, offset, timestamp_ms), at = self.place, change.origin
        is_earlier = at.partition == partition and at.offset < offset and at.timestamp_ms <= timestamp_ms
        return is_earlier or change.mark in self.marks[:-1]

    def has_had(self, change: Change) -> bool:
        return self.is_past(change) or change.mark in self.marks or self.place == _place(change)

    def go_back_to(self, change: Change) -> None:
        """An old change that was once rejected may come again and be followed. So must those after it be."""
        if change.position and self.position and change.position < self.position:
            self.marks, self.position = (), change.position

    def note(self, change: Change) -> None:
        self.go_back_to(change)
        self.place, self.position = _place(change), change.position
        if change.mark and change.mark not in self.marks:
            self.marks = (*self.marks, change.mark)[-_MARKS_KEPT:]


def _place(change: Change) -> tuple[int, int, int]:
    return change.origin.partition, change.origin.offset, change.origin.timestamp_ms


class Memory(Protocol):
    def rows(self, names: Collection[str]) -> dict[str, Row]: ...

    def events(self, event_ids: Collection[str]) -> dict[str, Stored]: ...

    def reversed_among(self, event_ids: Collection[str]) -> set[str]: ...


def _id_of(name: str, version: int) -> str:
    return name if version <= 1 else f"{name}~{version}"


class Following:
    """Turns one batch into arrivals. `changed` is then what must be remembered, in the same transaction."""

    def __init__(self, batch: Sequence[Mapped], memory: Memory) -> None:
        changes = [each for each in batch if type(each) is Change]
        self._batch = batch
        self._rows = memory.rows({group for each in changes for group in each.groups})
        # Only a row that is new needs no look at the log: one that `ingest` brought is there without a Row.
        old = {name for each in changes if each.kind != "insert" for name in self._may_bear_on(each)}
        old.update(target for each in batch if (target := _target(each)))
        self._rows |= memory.rows(old.union(name for each in changes for name in each.names))
        ids = [_id_of(name, self._row(name).version) for name in old | self._rows.keys()]
        self._events, self._reversed = memory.events(ids), memory.reversed_among(ids)
        # A reversal that `sources try` printed is this one's own, and storing it again is a repeat.
        own = memory.events([f"{each}{_REVERSED}" for each in self._reversed])
        self._reversed -= {each.removesuffix(_REVERSED) for each in own}
        self.changed: dict[str, Row] = {}

    def _row(self, name: str) -> Row:
        return self._rows.get(name) or Row()

    def _to_change(self, name: str) -> Row:
        row = self.changed[name] = self._rows[name] = self._row(name)
        return row

    def _members(self, change: Change) -> list[str]:
        return [name for group in change.groups for name in self._row(group).members]

    def _may_bear_on(self, change: Change) -> list[str]:
        return [*change.names, *self._members(change)]

    def _standing(self, name: str) -> Stored | None:
        row = self._row(name)
        return None if row.gone else self._events.get(_id_of(name, row.version))

    def arrivals(self) -> list[Arrival]:
        found: list[Arrival] = []
        for each in self._batch:
            if isinstance(each, Change) and (new := self._first_event(each)):
                found.append(new)
            elif isinstance(each, Change):
                found += self._clear(each) if each.kind == "clear" else self._follow(each)
            else:
                found.append(self._aimed(each) if isinstance(each, Received) else each)
        return found

    def _first_event(self, change: Change) -> Received | None:
        """A short way for the usual change: a row that is new, and bears on no other."""
        if change.kind != "insert" or change.groups or not (new := change.event) or _target(new):
            return None
        if (name := change.names[0]) in self._rows or name in self._events:
            return None
        self.changed[name] = self._rows[name] = Row(
            1, False, _place(change), (change.mark,) if change.mark else (), (), change.position
        )
        self._events[name] = new.stored
        return new

    def _follow(self, change: Change) -> Iterable[Arrival]:
        names, members = list(change.names), self._members(change)
        is_by_key = bool(change.groups) and change.kind != "insert" and set(names).isdisjoint(members)
        if is_by_key and self._row(change.groups[0]).has_had(change):
            return []
        if is_by_key and len(members) == 1:
            names += members
        if not names and change.kind == "delete":
            why = "several rows share its key" if members else "no row with its key has been read"
            return [self._lost(change, why if change.groups else "it has no key")]
        if any(self._row(name).is_past(change) for name in names):
            return []
        # A row that is skipped is still there to be changed.
        now = [] if change.kind == "delete" else names[:1]
        for group in map(self._to_change, change.groups):
            group.members = (*(name for name in group.members if name not in names), *now)
            if is_by_key:
                group.note(change)
            else:
                group.go_back_to(change)
        ended = [each for name in names[bool(change.event) :] for each in self._end(name, change)]
        return ended + self._put(names[0], change.event, change) if change.event else ended

    def _lost(self, change: Change, why: str) -> Rejection:
        return change.origin.rejected(
            "event_id",
            f"the event of the changed row cannot be found: the message does not give its id, and {why}. "
            "Take event_id from the primary key, or give the table REPLICA IDENTITY FULL",
        )

    def _clear(self, change: Change) -> Iterator[Arrival]:
        group = self._row(change.groups[0])
        if not group.has_had(change):
            self._to_change(change.groups[0]).note(change)
            for name in group.members:
                yield from self._end(name, change)

    def _end(self, name: str, change: Change) -> list[Arrival]:
        was, is_new = self._standing(name), name not in self._rows
        row = self._to_change(name)
        row.note(change)
        if was is None:
            row.version, row.gone = (0, True) if is_new else (row.version - (not row.gone), True)
            return []
        row.gone = True
        return self._reversal(_id_of(name, row.version), was, change)

    def _put(self, name: str, event: Received, change: Change) -> list[Arrival]:
        was, row, found = self._standing(name), self._row(name), []
        if was and _is_the_same(was, event):
            self._to_change(name).note(change)
            return []
        if was and (old := _id_of(name, row.version)) in self._reversed:
            reason = (
                f"the row has changed, but {old} was reversed from elsewhere; load it by hand if it stands"
            )
            return [change.origin.rejected("event_id", reason)]
        row = self._to_change(name)
        if was:
            found += self._reversal(_id_of(name, row.version), was, change)
        row.version, row.gone = row.version + bool(was or row.gone), False
        row.note(change)
        new = _with(event, event_id=_id_of(name, row.version)) if row.version > 1 else event
        if isinstance(new, Received):
            new = self._aimed(new)
        if isinstance(new, Received):
            self._events[new.event.event_id] = new.stored
        return [*found, new]

    def _reversal(self, event_id: str, was: Stored, change: Change) -> list[Arrival]:
        if event_id in self._reversed:
            return []
        if change.made_at_ms and 0 < change.made_at_ms < _LAST_MS:
            day = datetime.fromtimestamp(change.made_at_ms // 1000, lenders_zone()).date().isoformat()
        else:
            day = iso(stored_event(was).date)
        fields = {"event_id": f"{event_id}{_REVERSED}", "type": "reversal", "date": day, "reverses": event_id}
        return [parsed(fields, change.origin)]

    def _aimed(self, arrival: Received) -> Arrival:
        """A bounce names a receipt's row, and must reverse the event that the row has now."""
        if (target := _target(arrival)) is None:
            return arrival
        now = _id_of(target, self._row(target).version)
        if isinstance(arrival.event, Reversal) and not arrival.event.amount:
            self._reversed.add(now)
        return arrival if now == target else _with(arrival, reverses=now)


def _target(mapped: Mapped) -> str | None:
    arrival = mapped.event if isinstance(mapped, Change) else mapped
    return arrival.event.reverses if type(arrival) is Received and type(arrival.event) is Reversal else None


def _with(arrival: Received, **fields: str) -> Arrival:
    origin = Origin(arrival.source, arrival.line, arrival.original)
    return parsed(read_json(arrival.body.encode()) | fields, origin)


def _is_the_same(was: Stored, now: Received) -> bool:
    """By meaning, and whichever version of its row, or of the row that it reverses, each is."""
    if was.body == now.body:
        return True
    differing = set(differing_fields(was, now)) - {"event_id"}
    if differing == {"reverses"} and isinstance(old := stored_event(was), Reversal):
        return old.reverses.rpartition("~")[0] == _target(now)
    return not differing
