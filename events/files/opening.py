"""Opening a lender's files, or standard input. What a file is, is told from its content and not its name."""

import io
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Self, cast

import structlog

from events.codec.json_text import read_json
from events.codec.parsing import Arrival
from events.encodings import detect_encoding, named_encoding
from events.errors import LoanlifeError
from events.files.options import Reading
from events.files.packing import MOST_FILE_BYTES, unpacked

if TYPE_CHECKING:
    from events.files.tables.table import Table

STANDARD_INPUT = "-"
_HEAD_BYTES = 1 << 16
_GZIP, _ZIP, _XLS, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_NOT_READ = {
    b"%PDF": "is a PDF; export the table as XLSX or CSV",
    b"SQLite format 3": "is a database, not a file of events",
    **dict.fromkeys(
        [b"Rar!\x1a", b"7z\xbc\xaf", b"\xfd7zXZ", b"BZh91", b"(\xb5/\xfd"], "is packed; unpack it first"
    ),
    b"PK\x05\x06": "is a zip with nothing in it",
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

    def look(self, may_be_packed: bool = True) -> list["Opened"]:
        """Finds what the file is, and the headings of its tables. Returns it, or the files packed in it."""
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
        files = [self]
        if head.startswith((_GZIP, _ZIP)):
            files = self._unpack(head.startswith(_GZIP), may_be_packed)
        elif head.startswith((_XLS, _PARQUET)):
            self._find_tables("xls" if head.startswith(_XLS) else "parquet")
        elif (form := self._form_of_text(head)) != "json":
            self._find_tables(form)
        else:
            self._settle_encoding(Path(self._path) if self._is_file else None)
        if self._is_file:
            stream.close()  # a command may be given more files than can be open at once
        return files

    def _unpack(self, is_gzip: bool, may_be_packed: bool) -> list["Opened"]:
        if (inside := unpacked(self._on_disk, self.source, self._folder, is_gzip)) is None:
            self._find_tables("xlsx")
            return [self]
        if not may_be_packed:
            raise LoanlifeError(f"{self.source}: is packed twice; unpack it first")
        files = [self._held.enter_context(Opened(path, self._reading, name)) for path, name in inside]
        return [each for file in files for each in file.look(may_be_packed=False)]

    @cached_property
    def _folder(self) -> Path:
        return Path(self._held.enter_context(tempfile.TemporaryDirectory(prefix="loanlife-")))

    @cached_property
    def _on_disk(self) -> Path:
        if self._is_file:
            return Path(self._path)
        with (self._folder / "input").open("wb") as copy:
            shutil.copyfileobj(self._stream, copy)
        return self._folder / "input"

    def _form_of_text(self, head: bytes) -> str:
        name = named_encoding(self._reading.encoding).name if self._reading.encoding else self._encoding.name
        text = head.decode(name, "replace").lstrip("\ufeff \t\r\n")
        ending = Path(self.source.lower().removesuffix(".gz")).suffix
        if text[:1] == "<" and ending not in _JSON_ENDINGS:
            return "markup"
        if text[:1] in "{" or (text[1:].lstrip()[:1] in "{]" and text[0] == "["):
            return "json"
        # A first line that is spoilt should not hide the events after it.
        spoilt = ending not in _TABLE_ENDINGS and ("\n{" in text or text[0] == "[")
        return "json" if spoilt or ending in _JSON_ENDINGS else "text"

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

    def _find_tables(self, form: str) -> None:
        from events.files.tables.finding import sheets_of, tables_in

        if form in ("text", "markup"):
            self._settle_encoding(self._on_disk)
        sheets = sheets_of(form, self._on_disk, self._encoding.name, self.source, self._folder, self._reading)
        self.tables, self.other_rows = tables_in(sheets, self.source, self._reading)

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

    def log_notes() -> None:
        for note in () if reading else used.notes[used.reported :]:
            structlog.get_logger().warning(note)
            used.reported += 1

    with Opened(path, used) as given:
        files = given.look()
        for file in files:
            file.refuse_exports()
            file.survey()
        log_notes()
        for file in files:
            yield from _table_events(file) if file.tables else file.json_events()
        log_notes()


def _table_events(file: Opened) -> Iterator[Arrival]:
    from events.files.tables.event_rows import read_events
    from events.files.tables.row_ids import RowIds

    with closing(RowIds()) as ids:
        for table in file.tables:
            yield from read_events(table, ids)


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
