"""The tables in a file."""

from functools import partial
from itertools import islice
from pathlib import Path

from events.errors import LoanlifeError
from events.files.options import Reading
from events.files.tables.amounts import unit_in_title
from events.files.tables.formats.delimited import delimited_sheet
from events.files.tables.formats.fixed_width import fixed_width_sheet
from events.files.tables.formats.markup import markup_sheet
from events.files.tables.formats.old_workbook import old_workbook_sheets
from events.files.tables.formats.parquet import parquet_sheet
from events.files.tables.formats.sheets import Sheet
from events.files.tables.formats.workbook import workbook_sheets
from events.files.tables.headings import NoTableError, known_headings
from events.files.tables.table import Table


def sheets_of(
    form: str, path: Path, encoding: str, source: str, folder: Path, reading: Reading
) -> list[Sheet]:
    if form in ("xlsx", "xls"):
        return (workbook_sheets if form == "xlsx" else old_workbook_sheets)(path, source, folder, reading)
    if form == "parquet":
        return [parquet_sheet(path, source)]
    if form == "markup":
        return [markup_sheet(path, encoding, source, folder)]
    known = partial(known_headings, reading=reading)
    sheet, headings = delimited_sheet(lambda: path.open("rb"), encoding, source, known)
    return [(headings < 2 and fixed_width_sheet(path, encoding, source, known)) or sheet]


def tables_in(sheets: list[Sheet], source: str, reading: Reading) -> tuple[list[Table], int]:
    """The sheets that hold a table, and the number of rows on those that do not."""
    tables, faults = [], []
    for sheet in sheets:
        try:
            tables.append(Table(sheet, reading))
        except NoTableError as error:
            if len(sheets) == 1:
                raise
            faults.append((error, sum(1 for _ in sheet.lines())))
            units = (unit_in_title(" ".join(cells)) for _, cells in islice(sheet.lines(), 20))
            if not reading.unit and (unit := next(filter(None, units), None)):
                reading.note(
                    f"{sheet.source}: says {unit}, which other sheets do not follow; or give --unit {unit}"
                )
    if not tables:
        empty = LoanlifeError(f"{source}: has no sheet to read")
        raise max((fault for fault, _ in faults), key=lambda fault: fault.known, default=empty)
    for fault, rows in faults:
        if rows:
            reading.note(f"{rows:,} rows were not read. {fault}")
    return tables, sum(rows for _, rows in faults)
