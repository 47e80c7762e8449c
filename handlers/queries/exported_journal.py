"""Reading back a journal that `report journal` wrote, as CSV, JSON or XLSX."""

import json
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from events.errors import LoanlifeError
from events.files.id_lists import lines_of
from events.rows import Row
from events.values import to_day
from lifecycle.state.records import DIMENSIONS
from projections.derived.journal import Entries
from projections.reports.journal import POSTINGS, WITHDRAWAL


class Exported(NamedTuple):
    source: str
    by: str | None
    entries: Entries


def read_journal(path: Path) -> Exported:
    entries: Entries = Counter()
    line, by = 1, None
    try:
        rows = list(_rows(path))
        by = next((name for name in DIMENSIONS if rows and name in rows[0]), None)
        names = {row["voucher"] for row in rows}
        for line, row in enumerate(rows, 2):  # noqa: B007
            is_withdrawn = row["voucher"].endswith(WITHDRAWAL) or row["voucher"] + WITHDRAWAL in names
            if row["account"] == POSTINGS[row["entry"]].debit and not is_withdrawn:
                segment = (row[by] or "").removeprefix("'") if by else ""
                key = to_day(row["date"]), to_day(row["value_date"]), segment, row["entry"]
                entries[key] = round((Decimal(str(row["debit"])) - Decimal(str(row["credit"]))) * 100)
    except (KeyError, ValueError, TypeError, AttributeError, ArithmeticError) as error:
        raise LoanlifeError(
            f"{path}, line {line}: is not as `loanlife report journal` wrote it ({error})"
        ) from None
    if not entries:
        raise LoanlifeError(f"{path}: holds no voucher")
    return Exported(str(path), by, entries)


def _rows(path: Path) -> Iterator[Row]:
    content = path.read_bytes()
    if content.lstrip().startswith(b"["):
        return (dict(row) for row in json.loads(content))
    headings, *rows = (cells for _, cells in lines_of(content, str(path)))
    return (dict(zip(headings, row, strict=False)) for row in rows if row)
