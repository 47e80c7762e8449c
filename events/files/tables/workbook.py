"""XLSX. Each sheet is unpacked once into a temporary file, so that reading it again is quick and flat."""

import pickle
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime
from functools import partial
from itertools import islice, repeat
from pathlib import Path
from typing import IO, Any

from events.errors import LoanlifeError, shown
from events.files.options import Reading
from events.files.tables.cells import UNWORKED_FORMULA, Typed, squashed
from events.files.tables.sheets import MOST_COLUMNS, MOST_LINE_CHARACTERS, Line, Sheet

MOST_UNPACKED_BYTES = 2 << 30
# Every part but the sheets, such as the shared text and the styles, is held in memory.
MOST_HELD_BYTES = 256 << 20
MOST_PACKING_RATIO = 200
MOST_PARTS = 2000
_MOST_ROWS = 1_048_576
# A spreadsheet keeps 15 digits of a number, and makes the rest zeros.
_LOSES_DIGITS = 10**15
_FORMULA = re.compile(rb"<(\w+:)?f[ >]").search


def workbook_sheets(file: IO[bytes], source: str, folder: Path, reading: Reading) -> list[Sheet]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(file) as archive:
            _check_size(archive, source)
            # A program that writes formulas leaves their values empty or 0 for a spreadsheet to work out.
            unworked = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml") and _has_formulas(archive)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            values = load_workbook(file, read_only=True, data_only=True, keep_links=False)
            formulas = load_workbook(file, read_only=True, keep_links=False) if unworked else None
            sheets = []
            for place, sheet in enumerate(_wanted(values.worksheets, source, reading)):
                name = f"{source} [{sheet.title}]" if len(values.worksheets) > 1 else source
                lines = _lines(sheet, formulas[sheet.title] if formulas else None, name)
                sheets.append(_unpacked(lines, name, folder / f"sheet{place}"))
            return sheets
    except (LoanlifeError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook fails in many ways inside the library
        reason = f"is damaged, or is not an XLSX workbook ({shown(str(error))}); save it as XLSX or CSV"
        raise LoanlifeError(f"{source}: {reason}") from None


def _check_size(archive: zipfile.ZipFile, source: str) -> None:
    parts = archive.infolist()
    size = sum(part.file_size for part in parts)
    if (
        len(parts) > MOST_PARTS
        or size > MOST_UNPACKED_BYTES
        or sum(part.file_size for part in parts if "worksheets/" not in part.filename) > MOST_HELD_BYTES
        or size > max(16 << 20, MOST_PACKING_RATIO * sum(part.compress_size for part in parts))
    ):
        raise LoanlifeError(f"{source}: unpacks to {size >> 20:,} MB, over the limits; save it as CSV")


def _has_formulas(archive: zipfile.ZipFile) -> bool:
    for name in archive.namelist():
        if "worksheets/" in name:
            with archive.open(name) as stream:
                tail = b""
                while chunk := stream.read(1 << 20):
                    if _FORMULA(tail + chunk):
                        return True
                    tail = chunk[-20:]
    return False


def _wanted(sheets: list[Any], source: str, reading: Reading) -> Iterator[Any]:
    if reading.sheet is not None:
        named = [sheet for sheet in sheets if squashed(sheet.title) == squashed(reading.sheet)]
        if not named:
            titles = ", ".join(sheet.title for sheet in sheets)
            raise LoanlifeError(f"{source}: has no sheet {shown(reading.sheet)}; it has {titles}")
        yield from named
        return
    for sheet in sheets:
        if sheet.sheet_state == "visible":
            yield sheet
        else:
            reading.note(f"{source}: the hidden sheet {shown(sheet.title)} was not read; --sheet reads it")


def _lines(sheet: Any, formulas: Any, source: str) -> Iterator[Line]:
    for each in filter(None, (sheet, formulas)):
        each.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    last = 0
    rows = zip(sheet.iter_rows(), formulas.iter_rows() if formulas else repeat(()), strict=False)
    for number, (row, as_written) in enumerate(rows, 1):
        cells = ["" if cell.value is None else _text(cell) for cell in row]
        for place, cell in enumerate(as_written):
            if cell.data_type == "f" and not row[place].value:
                cells[place] = UNWORKED_FORMULA
        while cells and not cells[-1]:
            cells.pop()
        if number > _MOST_ROWS or len(cells) > MOST_COLUMNS or sum(map(len, cells)) > MOST_LINE_CHARACTERS:
            limits = f"{_MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns or {MOST_LINE_CHARACTERS:,} characters"
            raise LoanlifeError(f"{source}, line {number}: is over the limit of {limits}")
        if cells:
            yield from ((empty, []) for empty in range(last + 1, number))
            yield (last := number), cells


def _unpacked(lines: Iterator[Line], source: str, path: Path) -> Sheet:
    with path.open("wb") as file:
        while batch := list(islice(lines, 1000)):
            pickle.dump(batch, file)
    return Sheet(source, partial(_stored, path), False)


def _stored(path: Path) -> Iterator[Line]:
    with path.open("rb") as file:
        while file.peek(1):
            yield from pickle.load(file)


def _text(cell: Any) -> str:
    """What the cell shows, where its format carries meaning: leading zeros, per cent, Dr and Cr."""
    value = cell.value
    if isinstance(value, date):
        return Typed((value.date() if isinstance(value, datetime) else value).isoformat())
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if abs(value) >= _LOSES_DIGITS:
        return Typed(f"{value:.5E}")
    shown_as = cell.number_format
    text = str(int(value)) if value == int(value) else repr(value)
    if shown_as == "General":
        return Typed(text)
    if "%" in re.sub(r'"[^"]*"|\\.', "", shown_as):
        return Typed(f"{value * 100:.10f}%")
    if not shown_as.strip("0"):
        return Typed(text.zfill(len(shown_as)))
    sections = shown_as.replace("\\", "").split(";")
    side = re.search(r"\b(Dr|Cr)\b", sections[value < 0 and len(sections) > 1])
    return Typed(f"{text.lstrip('-')} {side[0]}" if side else text)
