"""Opening a lender's files, or standard input. What a file is, is told from its content and not its name."""

import io
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self, cast

import structlog

from events.codec.json_text import read_json
from events.codec.parsing import Arrival
from events.encodings import detect_encoding, named_encoding
from events.errors import LoanlifeError
from events.files.options import Reading

if TYPE_CHECKING:
    from events.files.tables.table import Table

STANDARD_INPUT = "-"
MOST_FILE_BYTES = 64 << 30
_HEAD_BYTES = 1 << 16
_WORKBOOK = b"PK\x03\x04"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "is an old .xls workbook, or has a password; save it as XLSX or CSV with none",
    b"%PDF": "is a PDF; export the table as XLSX or CSV",
    b"\x1f\x8b": "is compressed; unpack it first",
    b"SQLite format 3": "is a database, not a file of events",
}
_TABLE_ENDINGS = (".csv", ".tsv", ".psv")
_JSON_ENDINGS = (".json", ".jsonl", ".ndjson")


class Opened:
    """A file of JSON, or of `tables`. A table is read more than once, so one from a pipe is copied first."""

    def __init__(self, path: str | Path, reading: Reading, source: str | None = None) -> None:
        self.source = source or ("standard input" if str(path) == STANDARD_INPUT else str(path))
        self.tables: list[Table] = []
        self.other_rows = 0  # on sheets that hold no table
        self._path, self._reading, self._held = path, reading, ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def look(self) -> None:
        """Finds what the file is, and the headings of its tables."""
        self._stream = stream = self._held.enter_context(_opened(self._path))
        head = stream.peek(_HEAD_BYTES)
        for mark, reason in _NOT_READ.items():
            if head.startswith(mark):
                raise LoanlifeError(f"{self.source}: {reason}")
        self._is_file = str(self._path) != STANDARD_INPUT and stream.seekable()
        if self._is_file and Path(self._path).stat().st_size > MOST_FILE_BYTES:
            raise LoanlifeError(f"{self.source}: is over the limit of {MOST_FILE_BYTES >> 30} GB; split it")
        if not head:
            self._reading.note(f"{self.source}: is empty")
        self._encoding = detect_encoding([head])
        if head.startswith(_WORKBOOK) or not self._is_json(head):
            self._find_tables(head.startswith(_WORKBOOK))
        else:
            self._settle_encoding(Path(self._path) if self._is_file else None)
        if self._is_file:
            stream.close()  # a command may be given more files than can be open at once

    def _is_json(self, head: bytes) -> bool:
        name = named_encoding(self._reading.encoding).name if self._reading.encoding else self._encoding.name
        text = head.decode(name, "replace").lstrip("\ufeff \t\r\n")
        ending = Path(self.source).suffix.lower()
        if text[:1] == "<" and ending not in _JSON_ENDINGS:
            raise LoanlifeError(
                f"{self.source}: is HTML or XML; open it in a spreadsheet and save it as XLSX"
            )
        if text[:1] in "{" or (text[1:].lstrip()[:1] in "{]" and text[0] == "["):
            return True
        # A first line that is spoilt should not hide the events after it.
        return ending in _JSON_ENDINGS or (ending not in _TABLE_ENDINGS and ("\n{" in text or text[0] == "["))

    def _settle_encoding(self, path: Path | None) -> None:
        if self._reading.encoding:
            self._encoding = named_encoding(self._reading.encoding)
        elif path:
            with path.open("rb") as file:
                self._encoding = detect_encoding(iter(partial(file.read, 1 << 20), b""))
        if self._encoding.guessed:
            name = self._encoding.name
            self._reading.note(
                f"{self.source}: is not UTF-8, and is read as {name}; --encoding names another"
            )

    def _find_tables(self, is_workbook: bool) -> None:
        from events.files.tables.finding import tables_in_text, tables_in_workbook

        folder = Path(self._held.enter_context(tempfile.TemporaryDirectory(prefix="loanlife-")))
        path = Path(self._path) if self._is_file else folder / "input"
        if not self._is_file:
            with path.open("wb") as copy:
                shutil.copyfileobj(self._stream, copy)
        if is_workbook:
            self.tables, self.other_rows = tables_in_workbook(path, self.source, folder, self._reading)
        else:
            self._settle_encoding(path)
            self.tables = tables_in_text(path, self._encoding.name, self.source, self._reading)

    def survey(self, seen: Callable[[int], None] = lambda rows: None) -> None:
        """Reads the tables through, so that a file which cannot be read one way is refused whole."""
        if self.tables:
            from events.files.tables.survey import survey

            survey(self.tables, self.source, self._reading, seen)

    def refuse_exports(self) -> None:
        for table in self.tables:
            if table.kind != "events":
                raise LoanlifeError(
                    f"{table.source}: is {table.layout.title}; load it with `loanlife import`"
                )

    def json_events(self) -> Iterator[Arrival]:
        with _opened(self._path) if self._is_file else nullcontext(self._stream) as stream:
            # A byte that is not UTF-8 spoils its own event and no other.
            text = io.TextIOWrapper(stream, self._encoding.name, errors="surrogateescape")
            try:
                yield from read_json(text, self.source)
            except UnicodeError as error:
                raise LoanlifeError(f"{self.source}: cannot be read as text: {error}") from None
            finally:
                if not stream.closed:
                    text.detach()


def read_files(paths: Sequence[str | Path], reading: Reading | None = None) -> Iterator[Arrival]:
    """Every file is checked before the first event is read, so a mistyped name changes nothing.

    With no `reading` to collect them, notes on how a file was read go to the log.
    """
    check_files(paths)
    return (arrival for path in paths for arrival in _read_file(path, reading))


def check_files(paths: Sequence[str | Path]) -> None:
    for path in paths:
        if str(path) != STANDARD_INPUT and not Path(path).is_fifo():
            with _opened(path):
                pass


def _read_file(path: str | Path, reading: Reading | None) -> Iterator[Arrival]:
    used = reading or Reading()
    with Opened(path, used) as file:
        file.look()
        file.refuse_exports()
        file.survey()
        for note in () if reading else used.notes:
            structlog.get_logger().warning(note)
        if not file.tables:
            yield from file.json_events()
            return
        from events.files.tables.event_rows import read_events
        from events.files.tables.row_ids import RowIds

        said = len(used.notes)
        with closing(RowIds()) as ids:
            for table in file.tables:
                yield from read_events(table, ids)
        for note in () if reading else used.notes[said:]:
            structlog.get_logger().warning(note)


@contextmanager
def _opened(path: str | Path) -> Iterator[io.BufferedReader]:
    if str(path) == STANDARD_INPUT:
        yield cast(io.BufferedReader, sys.stdin.buffer)
        return
    try:
        stream = Path(path).open("rb", _HEAD_BYTES)  # noqa: SIM115
    except OSError as error:
        raise LoanlifeError(f"{path}: cannot be read: {error.strerror}") from None
    with stream:
        yield cast(io.BufferedReader, stream)
