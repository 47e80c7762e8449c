"""What the user says about a file, and what its reader says back."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from events.errors import LoanlifeError, shown
from events.values import Day

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day-first", "month-first", "year-first"
_MOST_NOTES = 200


@dataclass
class SavedMapping:
    """How an earlier file was read. It applies to any table that has all of its `headings`."""

    kind: str
    headings: list[str]
    columns: dict[str, str] = field(default_factory=dict)
    words: dict[str, str] = field(default_factory=dict)
    dates: str | None = None
    unit: str | None = None
    decimal: str | None = None
    short_dates: str | None = None  # the order of dates that have no four-digit year
    name: str = ""
    is_named: bool = False  # by its user, so that no later import changes it


@dataclass
class Reading:
    """A choice left as None is made from the file, and noted wherever it could have gone another way."""

    encoding: str | None = None
    dates: str | None = None
    decimal: str | None = None
    unit: str | None = None
    sheet: str | None = None
    layout: Any = None  # a `Layout`, for a command that takes only tables of that one
    # For a core banking export.
    kind: str | None = None
    kinds: dict[str, str] = field(default_factory=dict)  # of single tables, by their source
    as_of: Day | None = None
    account_id: str | None = None
    ledger: bool = False
    replace: bool = False  # a tape or a schedule corrects the one that the book has
    distinct: bool = False  # a receipt with another narration is another receipt
    columns: dict[str, str] = field(default_factory=dict)  # heading to field; an empty field leaves it out
    words: dict[str, str] = field(default_factory=dict)  # the lender's word to ours
    saved: list[SavedMapping] = field(default_factory=list)
    mapping: str | None = None  # the one saved mapping to use, by its name or its file
    save_as: str | None = None

    proofs: list[str] = field(default_factory=list)  # the file's own checks that held
    notes: list[str] = field(default_factory=list)
    reported: int = 0  # how many of the notes have been shown

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < _MOST_NOTES:
            self.notes.append(text)

    def prove(self, text: str) -> None:
        if text not in self.proofs and len(self.proofs) < _MOST_NOTES:
            self.proofs.append(text)


def pairs_from(given: Iterable[str], option: str) -> dict[str, str]:
    """Each is written LEFT=RIGHT."""
    pairs = {}
    for each in filter(str.strip, given):
        left, sign, right = each.rpartition("=")
        if not sign or not left.strip():
            raise LoanlifeError(f"{option}: {shown(each)} should be two names with = between them")
        pairs[left.strip()] = right.strip()
    return pairs
