"""XLSX, read tag by tag. If a row or the styles were built whole, a small file could take any memory."""

import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from xml.parsers import expat

from events.errors import LoanlifeError, shown
from events.files.options import Reading
from events.files.tables.cells import UNWORKED_FORMULA, Typed
from events.files.tables.formats import sheets
from events.files.tables.formats.sheets import MOST_CELL_CHARACTERS, MOST_COLUMNS, Line, Sheet
from events.files.tables.formats.spreadsheets import BUILT_IN_FORMATS, shown_under, wanted_sheets

MOST_UNPACKED_BYTES = 2 << 30
MOST_PARTS = 2000
# What is held in memory: the shared text, with an allowance for each string, and the tags of other parts.
_MOST_HELD_BYTES, _BYTES_A_STRING, _MOST_HELD_TAGS = 256 << 20, 64, 500_000
_MOST_TAGS_A_BYTE = 5  # of the packed file. A real one has under one
# Excel's own limits.
_MOST_ROWS, _MOST_CELLS_A_ROW = 1_048_576, 16_384
_CHUNK_BYTES, _MOST_TAG_BYTES, _MOST_DEPTH = 1 << 16, 1 << 20, 100
# What a damaged archive raises. A password or an unknown packing is a RuntimeError.
DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, LookupError

# A tag's name without its prefix; its attributes as it opens, or None as it closes; and then its text.
Tag = tuple[str, dict[str, str] | None, str]


class _OverTheLimits(Exception):
    pass


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in archive.NameToInfo or "xl/workbook.xml" in archive.NameToInfo


def workbook_sheets(path: Path, source: str, folder: Path, reading: Reading) -> list[Sheet]:
    try:
        with zipfile.ZipFile(path) as archive:
            parts, packed = archive.infolist(), path.stat().st_size
            size = sum(part.file_size for part in parts)
            if len(parts) > MOST_PARTS or size > min(MOST_UNPACKED_BYTES, sheets.most_unpacked(packed)):
                raise _OverTheLimits(f"unpacks to {size >> 20:,} MB in {len(parts):,} parts")
            if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
                raise ValueError("it is packed in a way that no spreadsheet uses")
            book, found, room = _Workbook(archive, packed), [], sheets.Room(packed)
            for place, name in wanted_sheets(book.titles, source, reading):
                lines = room.checked(book.lines(place, name), name)
                found.append(sheets.kept(lines, name, folder / f"sheet{place}", book.from_1904))
            return found
    except _OverTheLimits as error:
        raise LoanlifeError(f"{source}: {error}, over the limits; save it as CSV") from None
    except (*DAMAGE, expat.ExpatError, ArithmeticError) as error:
        reason = f"is damaged, or is not an XLSX workbook ({shown(str(error))}); save it as XLSX or CSV"
        raise LoanlifeError(f"{source}: {reason}") from None


class _Workbook:
    def __init__(self, archive: zipfile.ZipFile, packed_bytes: int) -> None:
        self._archive, self._tags_held = archive, 0
        self._tags_left = 2 * (_MOST_HELD_TAGS + _MOST_TAGS_A_BYTE * packed_bytes)  # each opens and closes
        self.from_1904 = self._unworked = False
        self.titles: list[tuple[str, bool]] = []
        self._parts: list[str] = []
        links = [each for _, each in self._opening("xl/_rels/workbook.xml.rels") if "Target" in each]
        paths = {each["Id"]: posixpath.normpath(posixpath.join("/xl", each["Target"]))[1:] for each in links}
        by_kind = {each["Type"].rpartition("/")[2]: paths[each["Id"]] for each in links}
        for name, given in self._opening("xl/workbook.xml"):
            self.from_1904 |= name == "workbookPr" and given.get("date1904") in ("1", "true")
            # A program that writes formulas leaves their values empty or 0 for a spreadsheet to work out.
            self._unworked |= name == "calcPr" and given.get("fullCalcOnLoad") in ("1", "true")
            link = next((value for key, value in given.items() if key.endswith(":id")), None)
            if name == "sheet" and link and "chartsheets/" not in paths[link]:
                self.titles.append((given["name"], given.get("state", "visible") == "visible"))
                self._parts.append(paths[link])
        if len(set(self._parts)) < len(self._parts):
            raise ValueError("two sheets are one part")
        self._formats = self._read_formats(by_kind.get("styles", ""))
        self._strings = self._read_strings(by_kind.get("sharedStrings", ""))

    def _tags(self, part: str) -> Iterator[Tag]:
        parser, found, text, depth, quiet = expat.ParserCreate(), list[Tag](), "", 0, 0

        def start(name: str, given: dict[str, str]) -> None:
            nonlocal text, depth
            text, depth = "", depth + 1
            found.append((_local(name), given, ""))

        def end(name: str) -> None:
            nonlocal depth
            depth -= 1
            found.append((_local(name), None, text))

        def characters(more: str) -> None:
            nonlocal text
            text += more

        def refuse_entities(*_: object) -> None:
            raise ValueError("it declares a document type")

        parser.buffer_text, parser.StartDoctypeDeclHandler = True, refuse_entities
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = characters
        with self._archive.open(part) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                parser.Parse(chunk)
                quiet = 0 if found else quiet + len(chunk)
                if quiet > _MOST_TAG_BYTES or depth > _MOST_DEPTH or len(parser.intern) > 10_000:
                    raise _OverTheLimits("has a cell or a tag of a size or depth")
                self._tags_left -= len(found)
                if self._tags_left < 0:
                    raise _OverTheLimits("has a number of cells, styles and names for its size")
                yield from found
                found.clear()
        parser.Parse(b"", True)
        yield from found

    def _opening(self, part: str) -> Iterator[tuple[str, dict[str, str]]]:
        for name, given, _ in self._tags(part):
            if given is not None:
                self._tags_held += 1
                if self._tags_held > _MOST_HELD_TAGS:
                    raise _OverTheLimits(f"has more than {_MOST_HELD_TAGS:,} styles and names")
                yield name, given

    def _read_formats(self, part: str) -> dict[str, Callable[[float], str]]:
        """By the number of a cell's style."""
        forms, used, section = dict(BUILT_IN_FORMATS), list[int](), ""
        for name, given in self._opening(part) if part in self._archive.NameToInfo else ():
            if name in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
                section = name
            elif (section, name) == ("numFmts", "numFmt"):
                forms[int(given["numFmtId"])] = given.get("formatCode", "")[:255]
            elif (section, name) == ("cellXfs", "xf"):
                used.append(int(given.get("numFmtId", 0)))
        return {str(at): shown_under(forms.get(each, ""), self.from_1904) for at, each in enumerate(used)}

    def _read_strings(self, part: str) -> list[str]:
        strings, text, room, phonetic = [], "", _MOST_HELD_BYTES, False
        for name, given, piece in self._tags(part) if part in self._archive.NameToInfo else ():
            if name == "rPh":
                phonetic = given is not None
            elif name == "t" and not phonetic:
                text += piece
            elif name == "si" and given is None:
                strings.append(_unescaped(text))
                text, room = "", room - _BYTES_A_STRING - len(text) * (1 if text.isascii() else 4)
            if room < 0 or len(text) > MOST_CELL_CHARACTERS:
                raise _OverTheLimits("has text of a size")
        return strings

    def lines(self, place: int, source: str) -> Iterator[Line]:
        number, column, cells, size = 0, -1, list[str](), 0
        cell, value, is_formula, phonetic = dict[str, str](), "", False, False
        for name, given, text in self._tags(self._parts[place]):
            if name == "c" and given is not None:
                cell, value, is_formula = given, "", False
                column = _column(given["r"].rstrip("0123456789")) if "r" in given else column + 1
                if column >= _MOST_CELLS_A_ROW:
                    raise sheets.too_wide(source, number)
            elif name == "v" or (name == "t" and not phonetic):
                value += text
                if (size := size + len(text)) > sheets.MOST_LINE_CHARACTERS:
                    raise sheets.too_wide(source, number)
            elif name == "c" and (value or is_formula):
                if (shows := self._shows(cell, value, is_formula)) and column >= MOST_COLUMNS:
                    raise sheets.too_wide(source, number)
                if shows:
                    cells += [""] * (column + 1 - len(cells))
                    cells[column] = shows
            elif name == "row" and given is not None:
                number, column, cells, size = int(float(given.get("r", number + 1))), -1, [], 0
                if number > _MOST_ROWS:
                    raise _OverTheLimits(f"has more than {_MOST_ROWS:,} rows")
            elif name == "row" and cells:
                yield number, cells
            elif name == "f":
                is_formula = True
            elif name == "rPh":
                phonetic = given is not None

    def _shows(self, cell: dict[str, str], value: str, is_formula: bool) -> str:
        kind = cell.get("t", "n")
        if is_formula and ((self._unworked and value in ("", "0")) or (not value and kind == "n")):
            return UNWORKED_FORMULA
        if not value.strip():
            return ""
        if kind == "n":
            return (self._formats.get(cell.get("s", "0")) or shown_under("", False))(float(value))
        if kind == "s":
            return self._strings[int(value)]
        if kind == "b":
            return str(value not in ("0", "false"))
        return Typed(value[:10]) if kind == "d" else _unescaped(value)


@lru_cache(maxsize=256)
def _local(name: str) -> str:
    return name.rpartition(":")[2]


@lru_cache(maxsize=1024)
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"{letters[:9]} is no column")
    return sum((ord(each) - 64) * 26**place for place, each in enumerate(reversed(letters.upper()))) - 1


def _unescaped(text: str) -> str:
    return text.replace("x005F_", "")
