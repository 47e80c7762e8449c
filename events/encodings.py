"""Text, however it was saved: UTF-8, UTF-16 or UTF-32 with or without a mark, or a Windows code page."""

import codecs
import io
import re
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from events.errors import LoanlifeError, shown

MOST_SMALL_FILE_BYTES = 4 << 20
# The code page of Windows in English.
_WINDOWS = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BAD_BYTE = re.compile("[\udc80-\udcff]")
_GOOD_LETTER = re.compile("[^\x00-\x7f\udc80-\udcff]")
# In Western text, accented letters do not come four in a row.
_NOT_WESTERN = re.compile(rb"[\xc0-\xff][\xa1-\xff]{3}")


class Encoding(NamedTuple):
    name: str
    guessed: bool = False


def detect_encoding(chunks: Iterable[bytes]) -> Encoding:
    """Reads on until a byte that is not ASCII decides it. A stray byte in UTF-8 leaves it UTF-8."""
    chunks = iter(chunks)
    head = next(chunks, b"")
    for mark, name in _MARKS:
        if head.startswith(mark):
            return Encoding(name)
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) // 4 > min(even, odd) * 2:
        return Encoding("utf-16-be" if even > odd else "utf-16-le")
    decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    for chunk in chain([head], chunks):
        if chunk.isascii() and not decoder.getstate()[0]:
            continue
        text = decoder.decode(chunk)
        bad, good = len(_BAD_BYTE.findall(text)), len(_GOOD_LETTER.findall(text))
        # Other scripts' code pages cannot be told apart, so their bytes are left to be refused.
        if bad > 3 * good and not _NOT_WESTERN.search(chunk):
            return Encoding(_WINDOWS, guessed=True)
        if good or bad:
            break
    return Encoding("utf-8-sig")


def named_encoding(name: str) -> Encoding:
    try:
        io.TextIOWrapper(io.BytesIO(), name)
    except (LookupError, ValueError):
        raise LoanlifeError(f"{shown(name)} is not an encoding such as utf-8, utf-16 or cp1252") from None
    return Encoding("utf-8-sig" if codecs.lookup(name).name == "utf-8" else name)


def decode_text(data: bytes, source: str) -> str:
    """Every line of the result ends with a line feed alone."""
    name = detect_encoding([data]).name
    try:
        text = data.decode(name)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise LoanlifeError(f"{source}, line {line}: is not text in {name}; save it as UTF-8") from None
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").removesuffix("\x1a")


def read_text(path: Path) -> str:
    """A small file, such as a rulebook. Raises OSError where it cannot be opened."""
    with path.open("rb") as file:
        data = file.read(MOST_SMALL_FILE_BYTES + 1)
    if len(data) > MOST_SMALL_FILE_BYTES:
        raise LoanlifeError(f"{path}: is over the limit of {MOST_SMALL_FILE_BYTES >> 20} MB")
    return decode_text(data, str(path))
