"""An HTML table, or Excel's XML of 2003. Reporting tools save both under the name `.xls`."""

from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path

from events.errors import LoanlifeError
from events.files.tables.formats import sheets
from events.files.tables.formats.sheets import MOST_CELL_CHARACTERS, MOST_COLUMNS, Line, Sheet

_CHUNK_CHARACTERS = 1 << 15
_ROWS, _CELLS = ("tr", "row"), ("td", "th", "cell")
_BREAKS = ("br", "p", "div", "caption", "h1", "h2", "h3", "h4", "h5", "h6")
_UNSEEN = (
    "style",
    "script",
    "title",
    "xml",
    "comment",
    "documentproperties",
    "excelworkbook",
    "worksheetoptions",
)


def markup_sheet(path: Path, encoding: str, source: str, folder: Path) -> Sheet:
    lines = sheets.Room(path.stat().st_size // 50).checked(_lines(path, encoding, source), source)
    return sheets.kept(lines, source, folder / "sheet")


def _lines(path: Path, encoding: str, source: str) -> Iterator[Line]:
    parser = _Rows(source)
    try:
        with path.open(encoding=encoding, errors="surrogateescape") as file:
            while chunk := file.read(_CHUNK_CHARACTERS):
                parser.feed(chunk)
                if len(parser.rawdata) > MOST_CELL_CHARACTERS * 4:
                    raise LoanlifeError(f"{source}, row {parser.number + 1}: a tag opens and is not closed")
                yield from parser.rows
                parser.rows.clear()
    except (AssertionError, ValueError):  # as the library refuses a declaration, and a codec its bytes
        raise LoanlifeError(f"{source}, row {parser.number + 1}: is not HTML in {encoding}") from None
    if not parser.has_rows:
        raise LoanlifeError(
            f"{source}: is HTML or XML with no table; open it in a spreadsheet and save it as XLSX"
        )
    if parser.open_tables > 0:
        raise LoanlifeError(f"{source}: ends inside its table, so it may be cut short; export it again")
    parser.end_row()
    yield from parser.rows


class _Rows(HTMLParser):
    """Text outside a table is a row of one cell, for it may hold the date or the unit."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self.rows: list[Line] = []
        self.number = self.open_tables = 0
        self.has_rows = self._in_cell = False
        self._source, self._text, self._unseen, self._span = source, "", "", 1
        self._cells: list[str] = []
        self._covered: dict[int, int] = {}  # the last row that a cell above takes up, by column

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        if tag in _CELLS:
            self._end_cell()
            self._start_cell(
                {name: int(each) for name, each in attrs if each and each[:9].isdecimal() and len(each) < 9}
            )
        elif tag in _UNSEEN:
            self._unseen = self._unseen or tag
        else:
            self._break(tag)
            self.open_tables += tag == "table"

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        if tag in _CELLS:
            self._end_cell()
        elif tag == self._unseen:
            self._unseen = ""
        else:
            self._break(tag)
            self.open_tables -= tag == "table"

    def handle_data(self, data: str) -> None:
        if not self._unseen:
            self._text += data
            if len(self._text) > MOST_CELL_CHARACTERS:
                raise sheets.too_wide(self._source, self.number + 1)

    def _break(self, tag: str) -> None:
        if tag in _ROWS or tag == "table" or (tag in _BREAKS and not self._in_cell):
            self.end_row()
            self.has_rows |= tag in _ROWS
            if tag == "table":
                self._covered.clear()
        elif tag in _BREAKS:
            self.handle_data(" ")

    def _start_cell(self, given: dict[str, int]) -> None:
        column = max(len(self._cells), given.get("ss:index", 1) - 1)
        while self._covered.get(column, 0) > self.number:
            column += 1
        self._span = max(1, given.get("colspan", given.get("ss:mergeacross", 0) + 1))
        if column + self._span > MOST_COLUMNS:
            raise sheets.too_wide(self._source, self.number + 1)
        if (down := given.get("rowspan", 1)) > 1:
            self._covered |= dict.fromkeys(range(column, column + self._span), self.number + down)
        self._cells += [""] * (column - len(self._cells))
        self._in_cell, self._text = True, ""

    def _end_cell(self) -> None:
        if self._in_cell:
            self._cells += [" ".join(self._text.split()), *[""] * (self._span - 1)]
            self._in_cell, self._text = False, ""

    def end_row(self) -> None:
        self._end_cell()
        if cells := self._cells or ([" ".join(self._text.split())] if self._text.strip() else []):
            self.number += 1
            self.rows.append((self.number, cells))
        self._cells, self._text = [], ""
