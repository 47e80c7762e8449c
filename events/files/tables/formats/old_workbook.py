"""XLS. Its library reads a sheet whole, and may loop on a damaged file, so it runs in a bounded process."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from events.errors import LoanlifeError, shown
from events.files.options import Reading
from events.files.tables.formats import sheets
from events.files.tables.formats.spreadsheets import BUILT_IN_FORMATS, shown_under, wanted_sheets

_MOST_BYTES, _MOST_CPU_SECONDS, _MOST_SECONDS = 400 << 20, 15, 120
_SAVE_IT = "save it as XLSX or CSV"


def old_workbook_sheets(path: Path, source: str, folder: Path, reading: Reading) -> list[sheets.Sheet]:
    asked = json.dumps([str(path), source, str(folder), reading.sheet]).encode()
    found_as_here = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=asked,
            env=found_as_here,
            capture_output=True,
            timeout=_MOST_SECONDS,
            check=True,
        )
    except subprocess.SubprocessError:
        limits = f"{_MOST_BYTES >> 20} MB and {_MOST_CPU_SECONDS} seconds"
        raise LoanlifeError(
            f"{source}: could not be read within the limits of {limits}; {_SAVE_IT}"
        ) from None
    answer = json.loads(done.stdout)
    if "refusal" in answer:
        raise LoanlifeError(answer["refusal"])
    for note in answer["notes"]:
        reading.note(note)
    return [sheets.kept_at(folder / file, name, answer["from_1904"]) for file, name in answer["sheets"]]


def _unpack(path: Path, source: str, folder: Path, reading: Reading) -> dict[str, Any]:
    import xlrd

    book = xlrd.open_workbook(path, sys.stderr, formatting_info=True, on_demand=True, ragged_rows=True)
    # The public flag is on a sheet, which would have to be loaded to ask it.
    titles = [
        (title, not hidden) for title, hidden in zip(book.sheet_names(), book._sheet_visibility, strict=False)
    ]
    found, room = [], sheets.Room(path.stat().st_size // 10)
    for place, name in wanted_sheets(titles, source, reading):
        lines = room.checked(_lines(book, book.sheet_by_index(place)), name)
        sheets.kept(lines, name, folder / f"sheet{place}")
        book.unload_sheet(place)
        found.append((f"sheet{place}", name))
    return {"sheets": found, "from_1904": bool(book.datemode), "notes": reading.notes}


def _lines(book: Any, sheet: Any) -> Iterator[sheets.Line]:
    import xlrd

    # The library gives the formats below 164 as they are in America, with dollars.
    forms = {
        key: each.format_str or "" for key, each in book.format_map.items() if key >= 164
    } | BUILT_IN_FORMATS
    styles = [shown_under(forms.get(each.format_key, ""), bool(book.datemode)) for each in book.xf_list]

    def text(kind: int, value: Any, row: int, column: int) -> str:
        if kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return styles[int(sheet.cell_xf_index(row, column))](value)
        if kind == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[value])
        return str(bool(value) if kind == xlrd.XL_CELL_BOOLEAN else value)

    for row in range(sheet.nrows):
        cells = enumerate(zip(sheet.row_types(row), sheet.row_values(row), strict=True))
        yield row + 1, [text(kind, value, row, at) if kind else "" for at, (kind, value) in cells]


def _main() -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CPU, (_MOST_CPU_SECONDS, _MOST_CPU_SECONDS))
        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))
    path, source, folder, sheet = json.load(sys.stdin)
    try:
        answer = _unpack(Path(path), source, Path(folder), Reading(sheet=sheet))
    except MemoryError:
        raise
    except LoanlifeError as error:
        answer = {"refusal": str(error)}
    except Exception as error:  # a damaged workbook fails in many ways inside the library
        what = f"is damaged, has a password, or is not an .xls workbook ({shown(str(error))})"
        answer = {"refusal": f"{source}: {what}; {_SAVE_IT} with no password"}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    _main()
