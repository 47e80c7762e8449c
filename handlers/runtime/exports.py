"""Rows as JSON, CSV and XLSX. Each streams, and users' text never becomes a formula."""

import csv
import json
import tempfile
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import chain, islice
from typing import Any, BinaryIO, TextIO

from events.rows import Figure, Row
from handlers.runtime.files import Severable

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROWS_A_SHEET = 1_048_575
_MOST_IN_A_CELL = 32_767
_INDIAN_GROUPING = r"[>=10000000]##\,##\,##\,##0.00;[>=100000]##\,##\,##0.00;##,##0.00"


def write_json(rows: Iterable[Row], out: TextIO) -> None:
    opening = "[\n"
    for row in rows:
        out.write(opening + json.dumps(row, ensure_ascii=False))
        opening = ",\n"
    out.write("[]\n" if opening == "[\n" else "\n]\n")


def write_csv(rows: Iterable[Row], out: TextIO, headings: Iterable[str] = ()) -> None:
    """`headings` are written where there is no row to give them."""
    writer, number = csv.writer(out), -1
    for number, row in enumerate(rows):
        if number == 0:
            writer.writerow(map(_csv_cell, row))
        writer.writerow(map(_csv_cell, row.values()))
    if number < 0 and (names := list(headings)):
        writer.writerow(names)


def _csv_cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return guarded(value) if isinstance(value, str) and not isinstance(value, Figure) else value


def guarded(text: str) -> str:
    """The apostrophe keeps a spreadsheet from running it. Our own readers take it off again."""
    return f"'{text}" if text.lstrip(" \n").startswith(_FORMULA_STARTS) else text


def write_xlsx(rows: Iterable[Row], out: BinaryIO, headings: Iterable[str] = ()) -> None:
    rows = iter(rows)
    first = list(islice(rows, 1))  # before the workbook starts, so that a refusal writes nothing
    write_workbook({"Rows": chain(first or [dict.fromkeys(headings)], rows)}, out)


def write_workbook(sheets: Mapping[str, Iterable[Row]], out: BinaryIO) -> None:
    """Rows that overflow a sheet go on in another."""
    from xlsxwriter.exceptions import FileCreateError

    sink = Severable(out)
    try:
        with tempfile.TemporaryDirectory(prefix="loanlife-") as folder:
            _write_sheets(sheets, sink, folder)
    except FileCreateError as error:
        raise error.args[0] from None
    finally:
        sink.sever()


def _write_sheets(sheets: Mapping[str, Iterable[Row]], out: Severable, folder: str) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(out, {"constant_memory": True, "tmpdir": folder}) as workbook:
        bold = workbook.add_format({"bold": True})
        figure = workbook.add_format({"num_format": _INDIAN_GROUPING})
        for title, rows in sheets.items():
            sheet = workbook.add_worksheet(title)
            for number, row in enumerate(rows):
                full, line = divmod(number, _ROWS_A_SHEET)
                if line == 0:
                    sheet = workbook.add_worksheet(f"{title} {full + 1}") if full else sheet
                    _write_headings(sheet, row, bold)
                for column, value in enumerate(row.values()):
                    _write_cell(sheet, line + 1, column, value, figure)


def _write_headings(sheet: Any, row: Row, style: Any) -> None:
    sheet.freeze_panes(1, 0)
    for column, (name, value) in enumerate(row.items()):
        sheet.set_column(column, column, min(60, max(16, len(name) + 2, len(str(value)) + 2)))
        write_text(sheet, 0, column, name, style)


def _write_cell(sheet: Any, line: int, column: int, value: object, figure: Any) -> None:
    if isinstance(value, Figure):
        sheet.write_number(line, column, Decimal(value), figure)
    elif isinstance(value, bool):
        sheet.write_boolean(line, column, value)
    elif isinstance(value, int):
        sheet.write_number(line, column, value)
    elif value is not None:
        write_text(sheet, line, column, str(value))


def write_text(sheet: Any, line: int, column: int, text: str, style: Any = None) -> None:
    text = text.encode(errors="backslashreplace").decode()
    if text.startswith("<r>"):
        # The library would write this as markup of its own. In pieces, it is escaped.
        sheet.write_rich_string(line, column, text[0], text[1], text[2:_MOST_IN_A_CELL])
    else:
        sheet.write_string(line, column, text, style)
