"""A table: its rows of data, told apart from titles, totals and repeated headings."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import dropwhile, islice

from events.errors import LoanlifeError
from events.files.options import DAY_FIRST, Reading
from events.files.questions import Columns
from events.files.tables.amounts import POINT, unit_in_heading, unit_in_title
from events.files.tables.cells import clean, is_nothing, plain, squashed
from events.files.tables.formats.sheets import MOST_EMPTY_ROWS, MOST_ROWS_ABOVE_THE_HEADINGS, Sheet
from events.files.tables.headings import find_header, names_an_account

# A row's line, a cell for each heading or more, and what is wrong with its shape, if anything.
DataRow = tuple[int, list[str], str]

_LIKE_DATA = re.compile(r"[^\s:#]*\d[^\s:]*").fullmatch
_SPLIT_AMOUNT = re.compile(r"\D*[1-9]\d{0,2},\d{2,3}(\.\d+)?\D*").fullmatch
_TOTAL = re.compile(
    r"\W*((grand|sub|net|page) ?-?)?(totals?|sum|\u0915\u0941\u0932)\b(?![-/]\w).*|.* total\W*"
).fullmatch
_ONLY_A_TOTAL = re.compile(r"\W*(.* |grand|sub-?)?totals?( for .*)?\W*").fullmatch
_MAY_BE_A_TOTAL = re.compile("otal|OTAL").search
_REMARK = re.compile(
    r"[\W_]*$|[#*(]|\W*(end of|page \d|generated|printed|exported|downloaded|prepared|report|run (date|on)"
    r"|notes?\b|source\b|this is a|confidential|(all )?(amounts?|figures)\b|rs\b|\d+ (rows?|records?)"
    r"|(no\.?|number) of |branch\b|product\b)"
).match

AS_ON = re.compile(
    r"^(?!\W*(generated|printed|exported|downloaded|prepared|run|note)).*\bas (on|at|of)\b"
).search


class Table:
    def __init__(self, sheet: Sheet, reading: Reading) -> None:
        head = list(islice(sheet.lines(), 3 * MOST_ROWS_ABOVE_THE_HEADINGS))
        self.header = header = find_header(head, sheet.source, reading)
        self.source, self.reading, self.sheet = sheet.source, header.reading, sheet
        self.layout, self.places = header.layout, header.places
        self.kind = header.layout.kind
        self._key = self.places[self.layout.needs[0][0]]
        self._headed = max(place for place, heading in enumerate(header.headings) if heading) + 1
        self._squashed = [squashed(heading) for heading in header.headings[: self._headed]]
        self._titles = {squashed("".join(row)) for row in header.titles}
        below = [cells for line, cells in head if line > header.line and any(cells)]
        self._first_row = below[0] if below else []
        self._written = {squashed("".join(row)) for row in header.written if len(header.written) > 1}
        widths, self._width = Counter(map(len, below)), len(header.headings)
        # Some systems end every row but the headings with a separator. So does a row with 4,500 unquoted.
        if widths[self._width + 1] > 4 * widths[self._width] and not any(map(self._may_be_split, below)):
            self._width += 1
        self._may_be_ragged = not sheet.delimited or sum(widths.values()) < 4 * sum(
            count for width, count in widths.items() if 1 < width < self._headed
        )
        # The survey of the whole file settles these.
        self.order, self.mark = DAY_FIRST, POINT
        self.order_is_known = False
        self.short_dates: str | None = None
        self.six_digit_dates: dict[str, set[str]] = {}  # some of each field's
        self.from_1904 = sheet.from_1904
        self.taken: set[str] = set()  # the fields under less sure headings
        self.unit = "rupees"  # of the columns whose headings name none
        self.unit_is_saved = False
        self.units: dict[str, int] = {}
        self.count = 0
        self.skipped = Counter[str]()
        self.remarks: dict[str, int] = {}  # each with the last line that has it
        self.first_line = self.last_line = 0  # of data

    def _may_be_split(self, cells: list[str]) -> bool:
        amounts = (at for field, at in self.places.items() if self.layout.columns[field].holds == "amount")
        return self.sheet.delimited and any(_SPLIT_AMOUNT(",".join(cells[at : at + 2])) for at in amounts)

    def heading(self, field: str) -> str:
        return self.header.headings[self.places[field]] if field in self.places else field

    def take(self, field: str, place: int) -> None:
        self.places[field] = place
        self.taken.add(field)

    def columns(self) -> Columns:
        return Columns(self.source, self.kind, self.header.headings, self.places, self._first_row)

    def rows(self, on_a_total: Callable[[int, list[str]], None] = lambda *_: None) -> Iterator[DataRow]:
        """Each pass counts `skipped` afresh."""
        self.skipped = +Counter({"title": len(self.header.titles)})
        width, headed, key = self._width, self._headed, self._key
        held: DataRow | None = None  # figures with no label: a total, if no data follows
        for line, cells in dropwhile(lambda each: each[0] <= self.header.line, self.sheet.lines()):
            if not any(cells):
                self.skipped["empty"] += 1
                if self.skipped["empty"] > MOST_EMPTY_ROWS:
                    raise LoanlifeError(
                        f"{self.source}, line {line}: a table may have {MOST_EMPTY_ROWS:,} empty rows"
                    )
                continue
            is_whole = len(cells) == width and (width == headed or not any(cells[headed:]))
            if is_whole and _LIKE_DATA(cells[key]) and not (key and _MAY_BE_A_TOTAL("".join(cells[:key]))):
                row = line, cells, ""
            elif why := self._why_skipped(line, cells):
                self.skipped[why] += 1
                if why == "total":
                    on_a_total(line, cells)
                continue
            else:
                row = line, cells + [""] * (width - len(cells)), self._fault(cells)
                if self._only_figures(row[1]):
                    yield from filter(None, [held])
                    held = row
                    continue
            if held:
                yield held
                held = None
            yield row
        if held:
            self.skipped["total"] += 1
            on_a_total(*held[:2])

    def _why_skipped(self, line: int, cells: list[str]) -> str | None:
        filled = [text for text in map(clean, cells) if not is_nothing(text)]
        if not filled:
            return "empty"
        key = clean(cells[self._key]) if self._key < len(cells) else ""
        # A total may have its count of accounts under the account's heading.
        counted = key.replace(",", "").isdigit() and len(key) < 10 and _ONLY_A_TOTAL(plain(filled[0]))
        if len(filled) > 1 and _LIKE_DATA(key) and not counted:
            return None
        words, text = [squashed(cell) for cell in cells[: self._headed]], plain(" ".join(filled))
        if squashed("".join(cells)) in self._written:
            return "repeated headings"
        fields = [self.layout.field_of(cell) for cell in cells]
        if words == self._squashed or (any(fields) and fields == self._fields()):
            self._refuse_other_units(line, cells)
            return "repeated headings"
        if sum(bool(self.layout.field_of(cell)) for cell in filled) > max(1, len(filled) // 2):
            raise self._second_table(line, "other headings")
        if squashed("".join(cells)) in self._titles:
            return "title"
        if "account_id" not in self.places and self.header.account_id and names_an_account(text):
            raise self._second_table(line, "another account's rows")
        if (counted or is_nothing(key) or key == filled[0] or _TOTAL(plain(key))) and _TOTAL(
            plain(filled[0])
        ):
            # A firm's name may begin with the word, but a total has no date.
            dates = (at for field, at in self._sure() if self.layout.columns[field].holds == "date")
            return None if any(_LIKE_DATA("".join(cells[at : at + 1])) for at in dates) else "total"
        if not squashed(text) or (len(filled) <= 2 and _REMARK(text)):
            # Page numbers and branch names must not crowd out a note on how to read the figures.
            if (
                len(self.remarks) < (200 if unit_in_title(text) or AS_ON(text) else 20)
                or text in self.remarks
            ):
                self.remarks[text] = line
            return "remark"
        if line == self.header.line + 1 and not key and self._words_under_figures(cells):
            reason = "the headings go on in a second row; join the two into one"
            raise LoanlifeError(f"{self.source}, line {line}: {reason}")
        return None

    def _words_under_figures(self, cells: list[str]) -> bool:
        amounts = (at for field, at in self.places.items() if self.layout.columns[field].holds == "amount")
        return any(squashed("".join(cells[at : at + 1])).isalpha() for at in amounts)

    def _sure(self) -> Iterator[tuple[str, int]]:
        """Which rows are data must not change when the survey takes a further column."""
        return ((field, at) for field, at in self.places.items() if field not in self.taken)

    def _fields(self) -> list[tuple[int, str] | None]:
        return [self.layout.field_of(heading) for heading in self.header.headings]

    def _refuse_other_units(self, line: int, cells: list[str]) -> None:
        for cell, heading in zip(cells, self.header.headings, strict=False):
            if (unit_in_heading(cell)[1] or "rupees") != (unit_in_heading(heading)[1] or "rupees"):
                raise self._second_table(line, "headings with another unit")

    def _second_table(self, line: int, what: str) -> LoanlifeError:
        return LoanlifeError(f"{self.source}, line {line}: {what} start here; save each table on its own")

    def _fault(self, cells: list[str]) -> str:
        if (len(cells) > self._width and self.sheet.delimited) or any(map(clean, cells[self._headed :])):
            why = "; a value that holds the separator needs quotes" if self.sheet.delimited else ""
            return f"has {len(cells)} cells under {self._headed} headings{why}"
        if len(cells) <= max(at for _, at in self._sure()) and not self._may_be_ragged:
            return f"has {len(cells)} cells under {self._headed} headings; it may be cut short"
        return ""

    def _only_figures(self, cells: list[str]) -> bool:
        held = {self.layout.columns[field].holds for field, at in self._sure() if clean(cells[at])}
        return bool(held) and held <= {"amount", "count", "days"}
