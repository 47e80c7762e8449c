"""Amounts, rates and counts as people and spreadsheets write them."""

import re
from fractions import Fraction
from typing import NamedTuple

from events.errors import shown
from events.files.tables.cells import Typed, plain
from events.values import MOST_PAISE, Paise, rupees

POINT, COMMA = "point", "comma"
UNITS = {"rupees": 1, "thousand": 10**3, "lakh": 10**5, "million": 10**6, "crore": 10**7}
DEBIT, CREDIT = "dr", "cr"

_UNIT_WORDS = {
    "thousand": r"thousands?|\u0939\u091c\u093c?\u093e\u0930|['\u2019]?000'?s?",
    "lakh": r"lakhs?|lacs?|\u0932\u093e\u0916",
    "million": r"millions?|mn",
    "crore": r"crores?|crs?|\u0915\u0930\u094b\u0921\u093c?|\u0915\u094b\u091f\u0940",
}
_RUPEE = r"(?:\u20b9|rs\.?|re\.|inr|rupees|\u0930\u0941\.?)"
_ANY_UNIT = "|".join(f"(?P<{name}>{words})" for name, words in _UNIT_WORDS.items())
_UNIT = re.compile(rf"(?P<lead>(?:(?<![a-z])(?:in|{_RUPEE})[ _.]*)*)(?<![a-z\d,])(?:{_ANY_UNIT})(?![a-z\d])")
_ANNOUNCES_A_UNIT = re.compile(r"(\(|\b(figures?|amounts?|amt|values?|units?|denomination)\W+)$").search
# Hindi and Marathi put "in" after the unit, and often "rupees" between them.
_IN_COMES_AFTER = re.compile(
    r"(\u094b\u0902)? ?((\u0930\u0941|\u0930\u0942|\u20b9)\S* )?\u092e\u0947\u0902|\u093e?\u0902?\u0924"
).match
_IN_RUPEES = re.compile(rf"(?<![a-z])(?:in[ _]+)?{_RUPEE}(?![a-z])")
_WRITTEN = re.compile(
    rf"(?P<before>[-+( ]*(?:(?:dr|cr)\.? ?)?(?:{_RUPEE})?[-+( ]*)"
    r"(?P<digits>\d(?:[\d,.' ]*\d)?|[.,]\d+)(?:e(?P<power>[-+]?\d\d?)|\.(?!\d))?"
    r" ?(?P<unit>lakhs?|lacs?|crores?)?"
    rf"(?P<after> ?(?:/[-=])? ?(?:{_RUPEE})? ?[-)]? ?(?:(?:dr|cr)\.?|\((?:dr|cr)\))?)"
).fullmatch
_NUMBER = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[{by}' ]\d{{3}})+|[1-9]\d{{0,2}}(?:[{by} ]\d\d)+[{by} ]\d{{3}})"
        rf"(?:[{at}](\d+))?"
    ).fullmatch
    for mark, by, at in ((POINT, ",", "."), (COMMA, ".", ","))
}
# Nearly every amount is written this way, and needs none of the slower reading below.
usual_amount = re.compile(
    r"(?:\u20b9 ?|Rs\.? ?)?(\d{1,11}|[1-9]\d?(?:,\d\d){0,3},\d{3}|[1-9]\d{0,2}(?:,\d{3}){1,2})"
    r"(?:\.(\d\d?))?(?:/-)?",
    re.ASCII,
).fullmatch
# A double holds about 16 digits, and a column of sums loses a few of them.
_NOISE = Fraction(1, 10**7)
_NOISE_OF_LARGE, _NOISE_OF_SINGLE = Fraction(1, 10**15), Fraction(1, 2**23)
_BUCKET = re.compile(
    r"(?:dpd ?)?(?:(?P<low>\d{1,4}) ?(?:-|to) ?(?P<high>\d{1,4})"
    r"|(?:>=?|above|over|more than) ?(?P<over>\d{1,4})"
    r"|(?P<plus>\d{1,4}) ?(?:\+|(?:and|&) above))(?: ?(?:days?|dpd))?"
).fullmatch
_DAYS_A_BUCKET = 30


class Signed(NamedTuple):
    paise: Paise
    side: str = ""  # Dr or Cr, where the cell says


class Bucket(int):
    """The first day of a range of days."""


def unit_in_heading(heading: str) -> tuple[str, str | None]:
    """The heading without its unit, and the unit. A bare `Cr` is left alone, as it may mean credit."""
    text = plain(heading)
    for found in _UNIT.finditer(text):
        if found["lead"] or found[0] not in ("cr", "000"):
            return _IN_RUPEES.sub(" ", text[: found.start()] + " " + text[found.end() :]), found.lastgroup
    rest = _IN_RUPEES.sub(" ", text)
    return rest, "rupees" if rest != text else None


def unit_in_title(title: str) -> str | None:
    """`Rs. in lakh` is a unit; `loans over 5 lakh` is not."""
    text = plain(title)
    for found in _UNIT.finditer(text):
        announced = _ANNOUNCES_A_UNIT(text[: found.start()]) or not text.replace(found[0], "").strip(" .()")
        if _IN_COMES_AFTER(text, found.end()) and not text[: found.start()].rstrip()[-1:].isdigit():
            return found.lastgroup
        if found["lead"] or (announced and found[0] not in ("cr", "000")):
            return found.lastgroup
    return None


def marks_that_fit(text: str) -> tuple[str, ...]:
    """The decimal marks under which this is a number."""
    written = _WRITTEN(plain(text).rstrip("% ")) if len(text) < 64 else None
    return tuple(mark for mark, fits in _NUMBER.items() if written and fits(written["digits"]))


def _read(text: str, mark: str, what: str) -> tuple[Fraction, str, str]:
    """The number, and the side and the unit written with it."""
    written = _WRITTEN(plain(text)) if len(text) < 64 else None
    number = written and _NUMBER[POINT if type(text) is Typed else mark](written["digits"])
    if not written or not number:
        raise ValueError(f"should be {what}, not {shown(str(text))}")
    around = written["before"] + re.sub(r"/[-=]|[()](?=dr|cr)|(?<=r)\)$", "", written["after"])
    sides, signs = re.findall("dr|cr", around), re.sub(r"[^-+()]", "", around)
    if signs not in ("", "+", "-", "()") or len(sides) + bool(signs) > 1:
        raise ValueError(f"{shown(str(text))} has more than one sign, or half of one")
    decimals = number[2] or ""
    value = Fraction(int(re.sub(r"\D", "", number[1]) + decimals), 10 ** len(decimals))
    value *= Fraction(10) ** int(written["power"] or 0)
    if written["power"] and type(text) is not Typed and value >= 10**11:
        raise ValueError(f"a spreadsheet has shortened this amount to {text}; export it again in full")
    return -value if signs in ("-", "()") else value, "".join(sides), written["unit"] or ""


def _without_noise(value: Fraction) -> int | None:
    whole = round(value)
    return whole if abs(value - whole) <= max(_NOISE * 100, abs(value) * _NOISE_OF_LARGE) else None


def read_amount(text: str, mark: str = POINT, unit: int = 1, rounds: bool = False) -> Signed:
    """`rounds` is for a figure that a spreadsheet worked out, where part of a paisa is no mistake."""
    if mark == POINT and unit == 1 and (usual := usual_amount(text)):
        return Signed(int(usual[1].replace(",", "") + (usual[2] or "").ljust(2, "0")))
    value, side, own_unit = _read(text, mark, "an amount such as 12,50,000.50")
    value *= 100 * (UNITS["crore" if own_unit[0] == "c" else "lakh"] if own_unit else unit)
    if (paise := _without_noise(value)) is None:
        # A single-precision float holds about 7 digits, and is then written out with many more.
        is_single = (value * 10).denominator > 1 and abs(value - round(value)) <= abs(
            value
        ) * _NOISE_OF_SINGLE
        # 1.234 may be a thousand and more, written with a decimal comma in mind.
        if not (rounds or is_single) or (type(text) is not Typed and len(marks_that_fit(text)) > 1):
            raise ValueError(f"{text} holds part of a paisa")
        paise = int(abs(value) + Fraction(1, 2)) * (-1 if value < 0 else 1)
    if abs(paise) > MOST_PAISE:
        raise ValueError(f"{shown(str(text))} is over the limit of {rupees(MOST_PAISE)}")
    return Signed(paise, side)


def read_days(text: str, mark: str = POINT) -> int:
    """A count, which is negative for a loan paid ahead, or a bucket such as 31-60."""
    if plain(text) in ("current", "regular", "no dpd", "0 dpd"):
        return 0
    if not (bucket := _BUCKET(plain(text))):
        return read_number(text, mark, signed=True)
    first = int(bucket["low"] or bucket["over"] or bucket["plus"])
    first += not bucket["low"] and "=" not in text and first % _DAYS_A_BUCKET == 0
    last = int(bucket["high"] or first)
    if (
        first % _DAYS_A_BUCKET != 1
        or last < first
        or (first < 91 and (not bucket["high"] or last - first >= 30))
    ):
        raise ValueError(f"{text} is a bucket that may span two classes; export the days past due themselves")
    return Bucket(first)


def read_number(text: str, mark: str = POINT, places: int = 0, signed: bool = False) -> int:
    """The number times 10**places. With places it is a rate, and may end with a per cent sign."""
    what = "a number such as 12.5" if places else "a whole number"
    bare = re.sub(r"(?i) ?%( ?p\.?a\.?)?$" if places else r"(?i) ?(days?|months?)$", "", text)
    value, side, unit = _read(Typed(bare) if type(text) is Typed else bare, mark, what)
    if side or unit or (whole := _without_noise(value * 10**places)) is None:
        raise ValueError(f"should be {what}, not {shown(str(text))}")
    if whole < 0 and not signed:
        raise ValueError(f"{text} is negative")
    return whole
