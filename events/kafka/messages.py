"""Messages and their places, in terms that need no client library."""

from collections.abc import Sequence
from hashlib import blake2b
from typing import NamedTuple


class Partition(NamedTuple):
    topic: str
    number: int

    def __str__(self) -> str:
        return f"{self.topic} partition {self.number}"


Offsets = dict[Partition, int]


class Message(NamedTuple):
    offset: int
    value: bytes | None
    key: bytes | None = None
    timestamp_ms: int = 0
    headers: Sequence[tuple[str, bytes | None]] = ()

    @property
    def digest(self) -> str:
        """Tells this message from another that has taken its offset."""
        parts = b"%d\n%b\n%b" % (self.timestamp_ms, self.key or b"", self.value or b"")
        return blake2b(parts, digest_size=16).hexdigest()
