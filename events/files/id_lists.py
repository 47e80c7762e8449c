"""A list of ids: one a line, or a column of a table."""

import csv
import io
from collections.abc import Iterator

from events.errors import LoanlifeError
from events.files.tables.layouts import TAPE, layouts
from events.values import to_identifier

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def ids_in(content: bytes, source: str, field: str) -> list[str]:
    """Each once, in order. The column may have any heading that a tape may give `field`."""
    rows = [(number, row) for number, row in enumerate(_rows(content, source), 1) if any(map(str.strip, row))]
    first = rows[0][1] if rows else []
    headed = [at for at, cell in enumerate(first) if (layouts()[TAPE].field_of(cell) or (0, ""))[1] == field]
    if len(first) > 1 and not headed:
        raise LoanlifeError(f"{source}: line 1: with several columns, one should be headed {field}")
    column, found = headed[0] if headed else 0, dict[str, None]()
    for number, row in rows[bool(headed) :]:
        try:
            if column >= len(row) or not row[column].strip():
                raise ValueError("is required")
            found[to_identifier(row[column])] = None
        except ValueError as error:
            raise LoanlifeError(f"{source}: line {number}: {field}: {error}") from None
    if not found:
        raise LoanlifeError(f"{source}: names nobody")
    return list(found)


def _rows(content: bytes, source: str) -> Iterator[list[str]]:
    from events.encodings import detect_encoding

    if content.startswith((_ZIP, _OLE)):
        yield from _first_sheet(content, source)
        return
    try:
        text = content.decode(detect_encoding([content]).name).lstrip("\ufeff")
        delimiter = max(",;\t|", key=text.partition("\n")[0].count)
        yield from csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    except (UnicodeError, csv.Error) as error:
        raise LoanlifeError(f"{source}: cannot be read as a list: {error}") from None
