"""What XLSX and XLS share: which sheets are read, and what a number shows under its format."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import lru_cache

from events.errors import LoanlifeError, shown
from events.files.options import Reading
from events.files.tables.cells import Typed, squashed

# A spreadsheet keeps 15 digits of a number, and makes the rest zeros.
LOSES_DIGITS = 10**15
SERIAL_ZERO = {False: date(1899, 12, 30).toordinal(), True: date(1904, 1, 1).toordinal()}
_LAST_SERIAL = 2_957_003
_MOST_SHEETS_NAMED = 20
_LITERALS = re.compile(r'"[^"]*"|\\.|[_*].|\[(?!hh?\]|mm?\]|ss?\])[^\]]*\]')
_FOREIGN = re.compile(r"(?<!\[)\$|[€£¥]|\b(USD|EUR|GBP|AED)\b").search
# The formats that a workbook names by number alone. Those of dates differ by country, and all are dates.
BUILT_IN_FORMATS = {1: "0", 9: "0%", 10: "0.00%"} | dict.fromkeys([*range(14, 23), 45, 47], "d")


def wanted_sheets(
    sheets: Sequence[tuple[str, bool]], source: str, reading: Reading
) -> Iterator[tuple[int, str]]:
    """Given each sheet's title and whether it is visible: the place and the name of each one to read."""
    named = squashed(reading.sheet) if reading.sheet is not None else None
    if named is not None and all(squashed(title) != named for title, _ in sheets):
        titles = ", ".join(title[:40] for title, _ in sheets[:_MOST_SHEETS_NAMED])
        raise LoanlifeError(f"{source}: has no sheet {shown(reading.sheet)}; it has {titles}")
    for place, (title, visible) in enumerate(sheets):
        if visible if named is None else squashed(title) == named:
            yield place, f"{source} [{title[:40]}]" if len(sheets) > 1 else source
        elif named is None:
            reading.note(f"{source}: the hidden sheet {shown(title)} was not read; --sheet reads it")


def plain_number(value: float) -> str:
    if not abs(value) < LOSES_DIGITS:
        return Typed(f"{value:.5E}")
    return Typed(int(value) if value == int(value) else repr(value))


@lru_cache(maxsize=1024)
def shown_under(form: str, from_1904: bool) -> Callable[[float], str]:
    """Where a format carries meaning: a date, leading zeros, per cent, Dr and Cr, another currency."""
    form = form[:255]
    codes = _LITERALS.sub("", form)
    if re.search("[dmhysDMHYS]", codes.split(";")[0]):
        return lambda value: _date(value, from_1904)
    if "%" in codes:
        return lambda value: Typed(f"{value * 100:.10f}%")
    if not form.strip("0"):
        return lambda value: Typed(plain_number(value).zfill(len(form)))
    if foreign := _FOREIGN(form):
        return lambda value: Typed(f"{foreign[0]}{plain_number(value)}")
    sides = [re.search(r"\b(Dr|Cr)\b", each) for each in form.replace("\\", "").split(";")]

    def sided(value: float) -> str:
        side = sides[value < 0 and len(sides) > 1]
        return Typed(f"{plain_number(abs(value))} {side[0]}") if side else plain_number(value)

    return sided if any(sides) else plain_number


def _date(serial: float, from_1904: bool) -> str:
    if not -1 < serial < _LAST_SERIAL:
        return "#VALUE!"
    # Spreadsheets count a 29 February 1900, and keep a time to the millisecond.
    days = int(serial + 5e-9) + (1 <= serial < 60 and not from_1904)
    return Typed(date.fromordinal(SERIAL_ZERO[from_1904 and days > 0] + days).isoformat())
