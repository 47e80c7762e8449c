"""Text with commas, semicolons, tabs or pipes between its cells."""

import csv
import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import IO

from events.errors import LoanlifeError
from events.files.tables.formats.sheets import (
    MOST_CELL_CHARACTERS,
    MOST_LINE_CHARACTERS,
    MOST_ROWS_ABOVE_THE_HEADINGS,
    Line,
    Sheet,
)

_SEPARATORS = ",;\t|~^"


def delimited_sheet(
    opener: Callable[[], IO[bytes]], encoding: str, source: str, headings_in: Callable[[list[str]], int]
) -> tuple[Sheet, int]:
    """With the separator under which a line near the top has the most known headings, and how many."""

    def fit(separator: str) -> tuple[int, int]:
        best = 0, 0
        with suppress(LoanlifeError):
            for _, cells in islice(_lines(opener, encoding, source, separator), MOST_ROWS_ABOVE_THE_HEADINGS):
                best = max(best, (headings_in(cells), len(cells)))
        return best

    fits = {separator: fit(separator) for separator in _SEPARATORS}
    best = max(fits, key=fits.__getitem__)
    return Sheet(source, partial(_lines, opener, encoding, source, best), True), fits[best][0]


def _lines(opener: Callable[[], IO[bytes]], encoding: str, source: str, separator: str) -> Iterator[Line]:
    last = ""

    def texts(stream: io.TextIOWrapper) -> Iterator[str]:
        nonlocal last
        for last in iter(partial(stream.readline, MOST_LINE_CHARACTERS + 1), ""):
            if len(last) > MOST_LINE_CHARACTERS:
                raise csv.Error(f"a line may have {MOST_LINE_CHARACTERS:,} characters")
            yield last

    with io.TextIOWrapper(opener(), encoding, errors="surrogateescape") as stream:
        reader = csv.reader(texts(stream), delimiter=separator, skipinitialspace=True, strict=True)
        start = 1
        while True:
            try:
                for cells in reader:
                    if reader.line_num > start:
                        _refuse_swallowed_rows(cells, separator)
                    yield start, cells
                    start = reader.line_num + 1
                return
            except UnicodeError:
                raise LoanlifeError(f"{source}, near line {start}: is not text in {encoding}") from None
            except csv.Error as error:
                if "expected after" not in str(error) or reader.line_num > start or last.count('"') % 2:
                    raise LoanlifeError(f"{source}, line {start}: {_reason(error)}") from None
                # Padding or text after a closing quote. The line's quotes pair off, so its cells are plain.
                yield start, next(csv.reader([last], delimiter=separator, skipinitialspace=True))
                start += 1


def _refuse_swallowed_rows(cells: list[str], separator: str) -> None:
    if any("\n" in cell and cell.count(separator) >= max(3, len(cells) - 1) for cell in cells):
        raise csv.Error


def _reason(error: csv.Error) -> str:
    if "a line may" in str(error):
        return str(error)
    too_long = f"a cell is over {MOST_CELL_CHARACTERS:,} characters, or " if "limit" in str(error) else ""
    return f'{too_long}a quote (") opens here and is not closed, so the rows after it cannot be told apart'
