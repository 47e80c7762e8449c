"""Writing a command's rows, as a table for a person or in a form for a program."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO, TextIO

from events.errors import LoanlifeError
from events.rows import Figure, Row
from events.values import grouped
from handlers.cli.app import Format
from handlers.runtime.exports import write_csv, write_json, write_xlsx
from handlers.runtime.files import as_text, written
from handlers.runtime.logs import printable

_TABLE_ROWS = 200
_UNLIMITED_WIDTH = 400
_PROSE = {"reason", "message", "detail", "cause", "events", "description"}


def show(
    rows: Iterable[Row],
    form: Format = Format.table,
    output: Path | None = None,
    limit: int | None = None,
    title: str = "",
    columns: Sequence[str] = (),
    empty: str = "Nothing to show.",
    headings: Iterable[str] = (),
) -> None:
    """`title`, `columns` and `empty` are for the table. Every other form has all the fields.

    A file with no rows has `headings`, or else `columns`.
    """
    if form is Format.table and output and output.suffix[1:].lower() in Format.__members__:
        form = Format(output.suffix[1:].lower())
    if form is Format.xlsx and output is None and sys.stdout.isatty():
        raise LoanlifeError("A workbook needs a file: add --output FILE.xlsx.")
    source = iter(rows)
    try:
        # The first row is read before anything is written, so that a refusal leaves no output behind.
        all_rows = chain(list(islice(source, 1)), source)
        with _binary(output) as binary:
            if form is Format.xlsx:
                write_xlsx(islice(all_rows, limit or None), binary, headings or columns)
                return
            with as_text(binary) as out:
                if form is Format.table:
                    _table(all_rows, _TABLE_ROWS if limit is None else limit, title, columns, empty, out)
                elif form is Format.json:
                    write_json(islice(all_rows, limit or None), out)
                else:
                    write_csv(islice(all_rows, limit or None), out, headings or columns)
    finally:
        getattr(source, "close", lambda: None)()  # ends its transaction while the book is still open


def show_aside(text: str, rows: Sequence[Row] = ()) -> None:
    """On standard error, so that standard output holds only the command's result."""
    print(printable(text), file=sys.stderr)
    if rows:
        _table(iter(rows), _TABLE_ROWS, "", (), "", sys.stderr)


@contextmanager
def _binary(output: Path | None) -> Iterator[BinaryIO]:
    if output is None:
        sys.stdout.flush()
        yield sys.stdout.buffer
    else:
        with written(output) as file:
            yield file


def _table(
    rows: Iterator[Row], limit: int, title: str, columns: Sequence[str], empty: str, out: TextIO
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    page = list(islice(rows, limit or None))
    if not page:
        out.write(empty + "\n")
        return
    names = [name for name in columns or page[0] if any(row.get(name) is not None for row in page)]
    if len(page) > 1 and "as_of" in names and len({row["as_of"] for row in page}) == 1:
        names.remove("as_of")
        title = f"{title} as of {page[0]['as_of']}".strip()
    cells = [[_cell(row.get(name)) for name in names] for row in page]
    table = Table(
        title=Text(title) if title else None, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False
    )
    needed = 0
    for number, name in enumerate(names):
        numeric = any(isinstance(row.get(name), Figure | int) for row in page)
        heading = name.replace("_", " ")
        width = max(*map(len, heading.split()), *(len(line[number]) for line in cells))
        least = min(width, 30) if name in _PROSE else width
        table.add_column(
            Text(heading), justify="right" if numeric else "left", min_width=least, overflow="fold"
        )
        needed += least + 3
    for line in cells:
        table.add_row(*map(Text, line))
    console = Console(file=out)
    # A narrow terminal wraps its lines. It never cuts a figure short.
    console.width = max(console.width, needed + 2) if console.is_terminal else max(needed, _UNLIMITED_WIDTH)
    with console.capture() as drawn:
        console.print(table)
    out.writelines(line.rstrip() + "\n" for line in drawn.get().splitlines())
    if next(rows, None):
        out.write(f"These are the first {limit} rows. Use --limit 0, a filter or --format csv for more.\n")


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Figure | int):
        return grouped(str(value))
    return "" if value is None else printable(str(value))
