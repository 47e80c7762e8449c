"""The tables in a file."""

from functools import partial
from itertools import islice
from pathlib import Path

from events.errors import LoanlifeError
from events.files.options import Reading
from events.files.tables.amounts import unit_in_title
from events.files.tables.delimited import delimited_sheet
from events.files.tables.headings import NoTableError, known_headings
from events.files.tables.table import Table
from events.files.tables.workbook import workbook_sheets


def tables_in_text(path: Path, encoding: str, source: str, reading: Reading) -> list[Table]:
    known = partial(known_headings, reading=reading)
    return [Table(delimited_sheet(lambda: path.open("rb"), encoding, source, known), reading)]


def tables_in_workbook(path: Path, source: str, folder: Path, reading: Reading) -> tuple[list[Table], int]:
    """The sheets that hold a table, and the number of rows on those that do not."""
    with path.open("rb") as file:
        sheets = workbook_sheets(file, source, folder, reading)
    tables, faults = [], []
    for sheet in sheets:
        try:
            tables.append(Table(sheet, reading))
        except NoTableError as error:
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
