"""The text of one cell: blanks, ids, flags and words. Each reader raises ValueError with the reason."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from events.errors import shown
from events.values import to_identifier


class Typed(str):
    """A workbook's own number or date. It is written one way whatever the habits of the text around it."""

    __slots__ = ()


UNWORKED_FORMULA = "#FORMULA NOT WORKED OUT"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060\x1a"))
_GUARDED = re.compile(r"""'(?=[-=+@\d])(.*)|="([^"]*)\"""", re.DOTALL).fullmatch
_NOTHING = frozenset(["", "-", "--", "---", "\u2013", "\u2014", "na", "n/a", "n.a.", "null", "nil", "\\n"])
_FAILED_FORMULA = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!|#+)").fullmatch
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?E\+\d+|\d[.,]\d+E\d+", re.IGNORECASE).fullmatch
_AS_A_NUMBER = re.compile(r"(\d+)\.0+").fullmatch
_GROUPED_NUMBER = re.compile(r"\d{1,3}(,\d{2,3})*,\d{3}(\.0+)?").fullmatch
_FILLERS = frozenset(["d", "day", "days", "dpd", "to", "asset", "account", "loan", "bucket"])
_FLAGS = dict.fromkeys(["y", "yes", "true", "t", "1"], True) | dict.fromkeys(
    ["n", "no", "false", "f", "0"], False
)


def clean(cell: str) -> str:
    """Without padding, unseen marks, or the guard that keeps a spreadsheet from reading it as a number."""
    if type(cell) is Typed:
        return cell
    text = cell.strip() if cell.isascii() and cell.isprintable() else cell.translate(_INVISIBLE).strip()
    if text[:1] in "'=" and (guarded := _GUARDED(text)):
        return (guarded[1] or guarded[2] or "").strip()
    return text


def is_nothing(text: str) -> bool:
    return len(text) < 5 and text.lower() in _NOTHING


def plain(text: str) -> str:
    """In lower case, with the digits of any script as 0 to 9 and any kind of space or dash as the usual."""
    if text.isascii():
        return text.lower()
    text = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text))
    return re.sub(r"\d", lambda digit: str(int(digit[0])), text).lower()


@lru_cache(maxsize=4096)
def squashed(text: str) -> str:
    """Letters and digits alone, so that `SMA 1`, `sma-1` and `SMA_1` are one word."""
    return "".join(each for each in plain(text) if unicodedata.category(each)[0] in "LMN")


def read_text(text: str) -> str:
    if text[0] == "#" and (text == UNWORKED_FORMULA or _FAILED_FORMULA(text)):
        raise ValueError(f"holds {text}; open the workbook in a spreadsheet, mend the formula and save it")
    if not text.isascii() and re.search("[\udc80-\udcff]", text):
        raise ValueError("holds a byte that is not text; save the file as UTF-8, or give --encoding")
    return str(text)


def read_id(text: str) -> str:
    """Leading zeros are kept."""
    if _SCIENTIFIC(text):
        raise ValueError(
            f"a spreadsheet has turned this number into {text} and lost its digits; "
            "export the column again as text"
        )
    if _GROUPED_NUMBER(text):
        raise ValueError(f"a spreadsheet has formatted this as the amount {text}; export the column as text")
    whole = _AS_A_NUMBER(text)
    return to_identifier(whole[1] if whole else read_text(text))


def flag_in(text: str) -> bool | None:
    return _FLAGS.get(plain(text))


def read_flag(text: str) -> bool:
    if (flag := flag_in(text)) is None:
        raise ValueError(f"should be yes or no, not {shown(text)}")
    return flag


class Choice:
    """One of a fixed set of words, in any case and spacing, or by another of its usual names."""

    def __init__(self, choices: Iterable[str], other_names: Iterable[tuple[str, str]] = ()) -> None:
        self._choices = tuple(choices)
        self._by_word = {squashed(choice): choice for choice in self._choices}
        ours = dict(self._by_word)
        self._by_word |= {
            squashed(word): ours[squashed(to)] for word, to in other_names if squashed(to) in ours
        }

    def get(self, text: str) -> str | None:
        return self._by_word.get(squashed(text))

    def by_its_words(self, text: str) -> str | None:
        """Where every word but its figures and fillers means one choice, as in `Late (31-60 days)`."""
        meant = {self.get(word) for word in re.findall("[a-z]+", plain(text)) if word not in _FILLERS}
        return meant.pop() if len(meant) == 1 else None

    def __call__(self, text: str) -> str:
        if (choice := self.get(text)) is None:
            raise ValueError(f"{shown(str(text))} is not one of {', '.join(self._choices)}")
        return choice
