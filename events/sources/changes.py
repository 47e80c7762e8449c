"""What a source makes of a message, before the book has its say."""

from collections.abc import Sequence
from hashlib import blake2b
from typing import Any, Literal, NamedTuple

import msgspec

from events.codec.parsing import Arrival, Received, Rejection
from events.errors import LoanlifeError

Record = dict[str, Any]
_encode = msgspec.json.Encoder(enc_hook=str).encode


class Origin(NamedTuple):
    """One message, and where it was found."""

    source: str
    line: int
    value: bytes | None
    key: bytes | None = None
    headers: Sequence[tuple[str, bytes | None]] = ()
    partition: int = 0
    offset: int = 0
    timestamp_ms: int = 0

    def rejected(self, field: str, reason: str, event_id: str | None = None) -> Rejection:
        return Rejection(self.source, self.line, field, reason, self.value or b"", event_id)


class Change(NamedTuple):
    """A row of core banking's now reads as `event`, or with none stands for no event."""

    origin: Origin
    kind: Literal["insert", "update", "delete", "clear"]  # `clear` deletes every row of its group
    names: Sequence[str]  # the ids that its event may have had
    groups: Sequence[str]  # what else finds the row: its key, or the loan that it belongs to
    event: Received | None
    mark: bytes | None  # the same each time that this one change is delivered
    made_at_ms: int | None = None
    position: tuple[int, int] | None = None  # rises through the database's own log


Mapped = Arrival | Change


class UnusableError(ValueError):
    """The message is at fault, or the rules are. It is rejected, and the partition goes on."""

    def __init__(self, reason: str, field: str = "") -> None:
        super().__init__(reason)
        self.field = field


class RegistryError(LoanlifeError):
    """The schema registry gave no answer. That is no fault of a message, so it is waited for."""


def as_json(value: object) -> str:
    return _encode(value).decode()


def mark_of(*parts: object) -> bytes:
    return blake2b(_encode(parts), digest_size=8).digest()
