"""A list of ids: one a line, or a column of a table."""

import csv
import io
import tempfile
from pathlib import Path

from events.encodings import detect_encoding
from events.errors import LoanlifeError
from events.files.options import Reading
from events.files.tables.formats.sheets import Line
from events.files.tables.formats.workbook import workbook_sheets
from events.files.tables.layouts import TAPE, layouts
from events.values import to_identifier


def ids_in(content: bytes, source: str, field: str) -> list[str]:
    """Each once, in order. The column may have any heading that a tape may give `field`."""
    rows = [(number, row) for number, row in lines_of(content, source) if any(map(str.strip, row))]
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


def lines_of(content: bytes, source: str) -> list[Line]:
    if content.startswith(b"PK\x03\x04"):
        with tempfile.TemporaryDirectory(prefix="loanlife-") as folder:
            (path := Path(folder) / "list").write_bytes(content)
            sheets = workbook_sheets(path, source, Path(folder), Reading())
            filled = [lines for sheet in sheets if (lines := list(sheet.lines()))]
        if len(filled) > 1:
            raise LoanlifeError(f"{source}: has {len(filled)} sheets with rows; put the list on one")
        return filled[0] if filled else []
    try:
        text = content.decode(detect_encoding([content]).name).lstrip("\ufeff")
        delimiter = max(",;\t|", key=text.partition("\n")[0].count)
        return list(enumerate(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter), 1))
    except (UnicodeError, csv.Error) as error:
        raise LoanlifeError(f"{source}: cannot be read as a list; save it as CSV or XLSX ({error})") from None
