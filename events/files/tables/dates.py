"""Dates as people and spreadsheets write them."""

import calendar
import re
from datetime import date, datetime, timedelta, timezone, tzinfo

from events.errors import shown
from events.files.options import DAY_FIRST, MONTH_FIRST, YEAR_FIRST
from events.files.tables.cells import plain
from events.files.tables.formats.spreadsheets import SERIAL_ZERO
from events.values import FIRST_DAY, LAST_DAY, iso, to_day

EITHER = "either"
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], "sept" if number == 9 else name)
}
_NAMED_ZONES = {"z": 0, "utc": 0, "gmt": 0, "ist": 330}
_YEAR = r"(?P<year>\d{4}|\d\d)"
_TIME = (
    r"(?:(?:t|,? +|[:_])(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.][0-6]\d(?:[.,]\d{1,9})?)?"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?) ?(?P<zone>z|ist|utc|gmt|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_FORMS = [
    re.compile(_WEEKDAY + form + _TIME).fullmatch
    for form in (
        r"(?P<year>\d{4})(?P<by>[-/. ])(?P<month>\d\d?|[a-z]{3,9})(?P=by)(?P<day>\d\d?)",
        r"(?P<first>\d\d?)(?P<by>[-/. ]) ?(?P<second>\d\d?)(?P=by) ?" + _YEAR,
        r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]{3,9})[-/., ']*" + _YEAR,
        r"(?P<month>[a-z]{3,9})[-/. ]+(?P<day>\d\d?)(?:st|nd|rd|th)?[-/., ]+" + _YEAR,
        r"(?P<year>(?:19|20)\d\d)(?P<month>0\d|1[012])(?P<day>\d\d)(?:[012]\d[0-5]\d[0-5]\d)?",
        r"(?P<first>\d\d)(?P<second>\d\d)(?P<year>(?:19|20)\d\d)",
    )
]
_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?").fullmatch
six_digits = re.compile(r"\d{6}", re.ASCII).fullmatch
_IN_ORDER = {
    DAY_FIRST: ("day", "month", "year"),
    MONTH_FIRST: ("month", "day", "year"),
    YEAR_FIRST: ("year", "month", "day"),
}
# What core banking systems and spreadsheets write where there is no date.
_NO_DATE = re.compile(
    r"([-/. 0]+|0?[01][-/.](0?1|jan)[-/.](1900|1970|0001)|(1900|1970|0001)-01-0[01]|1899-12-3[01]"
    r"|3[01][-/.](12|dec)[-/.](1899|2099|9999)|(2099|9999)-12-31)([ t]00:00(:00(\.0+)?)?)?"
).fullmatch


def is_no_date(text: str) -> bool:
    return _NO_DATE(plain(text)) is not None


def _parts(text: str) -> dict[str, str] | None:
    if len(text) < 64:
        text = " ".join(plain(text).split())
        for form in _FORMS:
            if found := form(text):
                return found.groupdict()
    return None


def order_shown_by(text: str) -> str | None:
    """Whether this date can only be day first, only month first, or either with different results."""
    parts = _parts(text)
    if not parts or "first" not in parts:
        return None
    first, second, year = int(parts["first"]), int(parts["second"]), _year(parts["year"])
    by_day, by_month = _exists(year, second, first), _exists(year, first, second)
    if by_day and by_month:
        return EITHER if first != second else None
    return DAY_FIRST if by_day else MONTH_FIRST if by_month else None


def has_short_year(text: str) -> bool:
    parts = _parts(text)
    return parts is not None and "first" in parts and len(parts["year"]) == 2


def _exists(year: int, month: int, day: int) -> bool:
    return year > 0 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= 70 else 2000)


def read_date(text: str, order: str, zone: tzinfo, short: str | None = None, from_1904: bool = False) -> str:
    """As YYYY-MM-DD. A time with a zone gives the day that it was in `zone`.

    `short` is the order of dates with no four-digit year, where that is known.
    """
    if six_digits(text):
        if not short:
            ways = f"--dates {YEAR_FIRST}, {DAY_FIRST} or {MONTH_FIRST}"
            raise ValueError(f"{text} may be YYMMDD, DDMMYY or MMDDYY; give {ways}")
        text, order = f"{text[:2]}-{text[2:4]}-{text[4:]}", short
    serial = _SERIAL(plain(text))
    if serial and FIRST_DAY <= (day := SERIAL_ZERO[from_1904] + int(serial[1])) <= LAST_DAY:
        return iso(day)
    if (parts := _parts(text)) is None:
        raise ValueError(f"should be a date such as 05/07/2021, not {shown(str(text))}")
    if "first" in parts:
        order = YEAR_FIRST if short == YEAR_FIRST and len(parts["year"]) == 2 else order
        parts |= dict(zip(_IN_ORDER[order], (parts["first"], parts["second"], parts["year"]), strict=True))
    month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.get(parts["month"], 0)
    try:
        when = date(_year(parts["year"]), month, int(parts["day"]))
        if parts["hour"]:
            when = _local_day(when, parts, zone)
    except (ValueError, OverflowError):
        how = f", read {order.replace('-', ' ')}," if "first" in parts else ""
        raise ValueError(f"{text}{how} is not a date in the calendar") from None
    return iso(to_day(when))


def _local_day(when: date, parts: dict[str, str], zone: tzinfo) -> date:
    hour = int(parts["hour"])
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    moment = datetime(when.year, when.month, when.day, hour, int(parts["minute"]))
    if not (written := parts["zone"]):
        return when
    if offset := re.search(r"([-+])(\d\d?):?(\d\d)?$", written.replace("+530", "+5:30")):
        minutes = (int(offset[2]) * 60 + int(offset[3] or 0)) * (-1 if offset[1] == "-" else 1)
    else:
        minutes = _NAMED_ZONES[written]
    return moment.replace(tzinfo=timezone(timedelta(minutes=minutes))).astimezone(zone).date()
