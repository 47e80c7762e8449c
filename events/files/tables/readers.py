"""The reader for each kind of column, under the habits of its table."""

import json
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from events.errors import FieldError, shown
from events.files.tables.amounts import read_amount, read_days, read_number
from events.files.tables.cells import Choice, clean, is_nothing, read_flag, read_id, read_text
from events.files.tables.columns import Column
from events.files.tables.dates import is_no_date, read_date
from events.files.tables.layouts import EVENTS, layouts
from events.files.tables.table import Table
from events.files.tables.vocabulary import WORDS
from events.time_zone import lenders_zone
from events.values import rate_text

Reader = Callable[[str], Any]
_FOR_A_WORD = "; --word 'THEIRS=OURS' gives it a meaning, and --map 'HEADING=' leaves the column out"
_NONE = ("none", "no", "n", "not applicable")
# Taken as an id, one of these would make one borrower of strangers, and spread an NPA among them.
_NO_BORROWER = re.compile(
    r"(?i)[\W_]*(n\W?a|nil|null|nan|none|do|ditto|same|unknown|not (available|applicable))?[\W_]*"
).fullmatch
_remembered = lru_cache(maxsize=8192, typed=True)


def reader_for(table: Table, field: str, column: Column, rounds: bool = False) -> Reader:
    """It takes a cell as it stands, and gives None for one that holds nothing."""
    read = _reader(table, field, column, rounds)
    # `NA` and `Nil` may be a name or a branch.
    is_blank = (lambda text: text in ("", "-", "NULL")) if column.holds in ("id", "text") else is_nothing

    def read_cell(cell: str) -> Any:
        text = clean(cell)
        if is_blank(text):
            return None
        return read(read_text(text) if text[0] == "#" else text)

    def read_borrower(cell: str) -> Any:
        if (name := read_cell(cell)) and _NO_BORROWER(name):
            if table.kind == EVENTS and is_nothing(name):  # most events need no borrower
                return None
            raise ValueError(f"{shown(name)} names no borrower; give each borrower an id of its own")
        return name

    if field == "borrower_id":
        return read_borrower
    if column.holds == "id":
        # Nearly every id is letters and digits alone, and few come twice running.
        return lambda cell: str(cell) if cell.isalnum() and cell != "NULL" else read_cell(cell)
    return read_cell if column.holds == "json" else _remembered(read_cell)


def _reader(table: Table, field: str, column: Column, rounds: bool) -> Reader:
    mark, zone = table.mark, lenders_zone()
    choice = Choice(column.choices, [*WORDS, *table.reading.words.items()])
    readers: dict[str, Reader] = {
        "date": lambda text: (
            None
            if is_no_date(text)
            else read_date(text, table.order, zone, table.short_dates, table.from_1904)
        ),
        "amount": partial(read_amount, mark=mark, unit=table.units.get(field, 1), rounds=rounds),
        "rate": lambda text: rate_text(read_number(text, mark, 4)),
        "number": lambda text: rate_text(read_number(text, mark, 4)),
        "count": partial(read_number, mark=mark),
        "days": partial(read_days, mark=mark),
        "flag": read_flag,
        "id": read_id,
        # A branch must not become two because of how an accent or a space was typed.
        "text": lambda text: unicodedata.normalize("NFC", read_text(text)).replace("\xa0", " "),
        "choice": lambda text: None if text.lower() in _NONE and not choice.get(text) else choice(text),
        "list": partial(_read_list, item=choice if column.choices else read_text),
        "json": _read_json,
    }
    if field == "status" and column.choices:
        return lambda text: choice.get(text) or choice.by_its_words(text) or readers["choice"](text)
    return readers[column.holds]


def _read_json(text: str) -> Any:
    try:
        return json.loads(text, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError):
        raise ValueError("should be written as JSON, as it is in an event") from None


def _read_list(text: str, item: Reader) -> Any:
    if text[0] == "[":
        return _read_json(text)
    return [item(each.strip()) for each in re.split("[,;|]", text) if each.strip()]


def row_reader(table: Table, rounds: bool = False) -> Callable[..., dict[str, Any]]:
    """Reads a row of an export into its fields. Before a fault is raised, `into` gets what could be read."""
    steps = [
        (field, place, reader_for(table, field, table.layout.columns[field], rounds))
        for field, place in table.places.items()
    ]
    fixed = {"account_id": table.header.account_id} if "account_id" not in table.places else {}

    def read_row(cells: list[str], into: dict[str, Any] | None = None) -> dict[str, Any]:
        fields = {} if into is None else into
        fields.update(fixed)
        fault = None
        for field, place, read in steps:
            try:
                if cells[place] and (value := read(cells[place])) is not None:
                    fields[field] = value
            except ValueError as error:
                has_words = table.layout.columns[field].choices and table.kind in layouts()
                mend = _FOR_A_WORD if has_words else ""
                fault = fault or FieldError(field, f"{error}{mend}")
        if fault:
            raise fault
        return fields

    return read_row
