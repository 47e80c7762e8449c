"""A borrower's state as bytes. It is only a cache: one in another layout is replayed from the log."""

import re
from hashlib import blake2b

import msgspec

from lifecycle.state.borrower import Borrower


def _layout() -> bytes:
    """A digest of the fields' names, order and types. Moving or renaming a class leaves it unchanged."""
    described = repr(msgspec.inspect.type_info(Borrower))
    return blake2b(re.sub(r"<(class|function) [^>]*>", "", described).encode(), digest_size=4).digest()


_LAYOUT = _layout()
_ENCODER = msgspec.msgpack.Encoder()
_DECODER = msgspec.msgpack.Decoder(Borrower)


def save(borrower: Borrower) -> bytes:
    return _LAYOUT + _ENCODER.encode(borrower)


def restore(checkpoint: bytes) -> Borrower | None:
    if checkpoint[: len(_LAYOUT)] != _LAYOUT:
        return None
    try:
        return _DECODER.decode(checkpoint[len(_LAYOUT) :])
    except msgspec.DecodeError:
        return None
