"""What a row of a statement says, before the book is asked. One that is not plain is rejected."""

import re
from collections.abc import Iterator

from events.errors import FieldError, shown
from events.files.tables.amounts import CREDIT, DEBIT
from events.files.tables.cells import plain, squashed
from events.files.tables.table import Table
from handlers.importing import narrations
from handlers.importing.narrations import MEANINGS, OwnWords
from handlers.importing.rows import Entry, Fields, entries_of

_GIVE_A_WORD = f"give --word 'THEIRS=OURS', with one of {', '.join(MEANINGS)}"
_OF_A_RECEIPT = re.compile("repay|receipt|receiv|collect|paid").search
_SIDES = {"dr": DEBIT, "d": DEBIT, "debit": DEBIT, "cr": CREDIT, "c": CREDIT, "credit": CREDIT}


def postings(table: Table) -> Iterator[Entry]:
    """Each with `means` and `text` and, where it moves an amount, `paise` and `side`."""
    words = OwnWords(table.reading.words)
    # A bare amount beside `Receipt Date` is a receipt, where no column could say otherwise.
    is_unmarked = table.places.keys().isdisjoint(("debit", "credit", "side", "entry"))
    of_receipts = is_unmarked and _OF_A_RECEIPT(plain(table.heading("date"))) is not None
    for entry in entries_of(table, ["account_id"]):
        try:
            if not entry.fault:
                _read(entry.fields, words, of_receipts)
                if entry.fields.get("reversed") and entry.fields.get("side") == DEBIT:
                    _doubt_a_flagged_debit(table)
        except FieldError as error:
            entry.fault = error
        yield entry


def _read(fields: Fields, words: OwnWords, of_receipts: bool) -> None:
    text = fields["text"] = " ".join(fields[name] for name in ("entry", "narration") if name in fields)
    told = _told_by_status(fields, words) or words.within(text)
    given = {name: fields[name] for name in ("debit", "credit", "amount") if name in fields}
    marked = fields.pop("side", "")
    if not told and narrations.is_a_balance(text):
        fields |= {"means": "skip", "why": "balances"}
        return
    if told != "skip" and (not given or "date" not in fields):
        raise FieldError("amount" if not given else "date", "is required")
    moved = {name: each for name, each in given.items() if each.paise}
    if len(moved) > 1 and "amount" in moved:
        del moved["amount"]
    if len(moved) > 1 and told != "skip":
        raise FieldError("debit", "the row has both a debit and a credit")
    if len(moved) != 1:
        fields |= {"means": "skip", "why": "by --word" if told == "skip" else "of no amount"}
        return
    ((name, amount),) = moved.items()
    sides = {
        _SIDES[each]
        for each in (name, amount.side, marked, squashed(fields.get("entry", "")))
        if each in _SIDES
    }
    if len(sides) > 1 and told != "skip":
        raise FieldError(name, "is marked both Dr and Cr")
    side = min(sides, default=CREDIT if of_receipts and not narrations.meaning_of(text, "") else "")
    fields |= {"paise": abs(amount.paise), "side": side, "why": "by --word"}
    if amount.paise < 0 and not told:
        raise FieldError(name, f"is negative, which may mean a receipt or its undoing; {_GIVE_A_WORD}")
    told = told or (words.of_a_credit(text) if side == CREDIT else None)
    fields["means"] = told or narrations.meaning_of(text, side)
    if fields["means"] is None:
        raise unclear(text, side)


def _told_by_status(fields: Fields, words: OwnWords) -> str | None:
    """A collections report lists receipts that bounced or have yet to clear among those that did."""
    status = fields.get("status", "")
    is_a_due = "debit" in fields and fields["debit"].paise and re.search("paid|pending", plain(status))
    if is_a_due or not narrations.not_cleared(plain(status)):
        return None
    if (told := words.anywhere.get(squashed(status))) is None:
        mend = f"If no money moved, give --word {shown(status + '=skip')}"
        raise FieldError("status", f"is {shown(status)}, so the row is not taken as paid. {mend}")
    return told


def _doubt_a_flagged_debit(table: Table) -> None:
    if "reversal" in squashed(heading := table.heading("reversed")):
        mend = f"give --map {shown(heading + '=')} to go by the narrations"
        raise FieldError(
            "reversed", f"may mark a debit that was undone, or one that undoes a receipt; {mend}"
        )


def unclear(text: str, side: str) -> FieldError:
    if not side:
        return FieldError(
            "amount", f"is not marked Dr or Cr; map its column to credit or debit, or {_GIVE_A_WORD}"
        )
    return FieldError("narration", f"cannot tell what the {side.title()} {shown(text)} is; {_GIVE_A_WORD}")
