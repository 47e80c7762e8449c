"""A statement's rows as events, given what the book has."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Self, cast

from events.codec.upcasting import Stored
from events.errors import FieldError, shown
from events.files.tables.amounts import DEBIT
from events.files.tables.cells import squashed
from events.files.tables.row_ids import RowIds, digest
from events.files.tables.table import Table
from events.models.servicing import AccountOpened, Receipt
from events.values import MOST_TEXT_CHARACTERS, decimal_text, iso, rupees, to_day
from handlers.importing.narrations import BOOK_ENTRY, RECEIPTS, UNKNOWN_CREDIT, WAIVERS, is_only_a_due
from handlers.importing.postings import postings, unclear
from handlers.importing.rows import REVOLVING, Entry, Fields, Meaning, Place, Skipped
from lifecycle.rules.rulebook import Rulebook
from projections.event_log import log
from projections.reading import import_lookups
from projections.storage.scratch import Spool
from projections.storage.store import Db

_DAYS_TO_BOUNCE = 45
# A receipt older than this may be last month's, where the one that bounced was never credited.
_USUAL_DAYS_TO_BOUNCE = 10
_PARTS = ("principal", "interest", "charges")
_DUES = ("interest", "principal", "billed")
_instruments = re.compile(r"\d{5,}").findall


class Statements:
    """A row that may undo a receipt is held until the rest are in, for rows and files may run backwards."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self._tables, self._held = tables, Spool[tuple[int, int, list[str], Fields]]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.__exit__()

    def of_a_file(self, tables: Sequence[Table]) -> Iterator[Iterator[Entry]]:
        with closing(RowIds()) as ids:
            yield from (self._entries(table, ids) for table in tables if table in self._tables)

    def _entries(self, table: Table, ids: RowIds) -> Iterator[Entry]:
        number = self._tables.index(table)
        with ids.of(table):
            for entry in postings(table):
                fields = entry.fields
                if not entry.fault and fields["means"] not in ("skip", BOOK_ENTRY):
                    fields["means"] = "repayment" if fields["means"] == UNKNOWN_CREDIT else fields["means"]
                    fields["event_id"] = ids.next(fields["date"], _content(entry))
                    fields["in_doubt"] = fields["means"] in _DUES and not is_only_a_due(fields["text"])
                    if fields["in_doubt"] or fields["means"] in ("bounce", "taken back"):
                        _, line, cells = entry.places[0]
                        self._held.put(
                            f"{fields['date']}{number:06}{line:012}", (number, line, cells, fields)
                        )
                        continue
                yield entry

    def held(self) -> Iterator[Entry]:
        for number, line, cells, fields in self._held:
            yield Entry([Place(self._tables[number], line, cells)], fields)


def _content(entry: Entry) -> bytes:
    """What a row's id is made of. Books hold these ids, so it never changes for a row that had one."""
    fields, means = entry.fields, entry.fields["means"]
    kind = means if means in (*WAIVERS, "refund", "taken back") else means in RECEIPTS
    reference = None if "reference" in entry.places[0].table.taken else fields.get("reference")
    # Not the narration, which two exports of one transaction may word differently.
    return repr((entry.account_id, fields["date"], kind, fields["paise"], reference)).encode()


class StatementBatch:
    def __init__(self, db: Db, _: Rulebook, batch: Sequence[Entry]) -> None:
        names, self._db = {entry.account_id for entry in batch}, db
        self._openings = import_lookups.openings(db, names)
        self._given_dues = import_lookups.scheduled_later(db, names)
        ids = [entry.fields["event_id"] for entry in batch if "event_id" in entry.fields]
        self._stored = log.by_id(db, ids)
        self._reversed = log.reversed_among(db, self._stored)
        self._reversals: dict[str, Fields] = {}  # of this batch, by their own ids

    def __call__(self, entry: Entry) -> Meaning:
        fields, opening = entry.fields, self._openings.get(entry.account_id)
        if fields["means"] in ("skip", BOOK_ENTRY):
            return Skipped(fields["why"] if fields["means"] == "skip" else "book entries")
        if opening is None:
            reason = "is not in the book; import a tape or a list of loans first"
            raise FieldError("account_id", f"{entry.account_id} {reason}")
        day, from_a_tape = to_day(fields["date"]), opening.event_id.startswith(import_lookups.TAPE_PREFIX)
        if from_a_tape and day <= opening.date:
            return Skipped("already in the first tape's balance")
        if opening.tracking == "reported":
            entry.remarks.append(
                "The account follows tapes, so a statement moves its balance and not its DPD"
            )
        if fields.get("reversed"):
            return self._flagged(entry)
        if (stored := self._stored.get(fields["event_id"])) and (same := self._the_same(entry, stored)):
            return [same]
        if fields["means"] in ("bounce", "taken back") and (reversal := self._reversal(entry)):
            return [reversal]
        ahead = [each for each in opening.schedule or () if each.date > opening.date or not from_a_tape]
        return self._posting(
            entry, opening, bool(ahead or opening.terms) or entry.account_id in self._given_dues
        )

    def _flagged(self, entry: Entry) -> Meaning:
        """An earlier export may have given the row before it was reversed."""
        event_id = entry.fields["event_id"]
        if event_id not in self._stored or event_id in self._reversed:
            return Skipped("flagged as reversed")
        entry.remarks.append("A row that is flagged as reversed is in the book already, and is now reversed")
        return [_base(entry) | {"event_id": f"{event_id}:reversed", "type": "reversal", "reverses": event_id}]

    def _the_same(self, entry: Entry, stored: Stored) -> Fields | None:
        """The stored event, unless this row is another with equal figures. Then the row gets its own id."""
        fields, table, first = entry.fields, entry.places[0].table, cast(Fields, json.loads(stored.body))
        ours = _base(entry)
        for name in ("reference", *(["narration"] if table.reading.distinct else [])):
            if name in first and name in ours and squashed(first[name]) != squashed(ours[name]):
                fields["event_id"] += f":{digest(squashed(ours[name]).encode())}"
                again = log.by_id(self._db, [fields["event_id"]]).get(fields["event_id"])
                return json.loads(again.body) if again else None
        if fields["means"] in RECEIPTS and first["type"] != fields["means"] and stored.version > 1:
            reason = (
                f"the book has an equal row as a {first['type']}, {first['event_id']}; undo its load first"
            )
            raise FieldError("narration", f"makes it a {fields['means']}, but {reason}")
        if fields["means"] in RECEIPTS and not ("reference" in first and "reference" in ours):
            differs = "narration" in first and first["narration"] != ours.get("narration", first["narration"])
            how = (
                "Its narration differs; --distinct counts both"
                if differs
                else "If it is another, give each a reference"
            )
            entry.remarks.append(
                f"{table.source}: a receipt equals one that the book has, and counts once. {how}"
            )
        return first

    def _posting(self, entry: Entry, opening: AccountOpened, has_dues: bool) -> Meaning:
        fields, means, amount = entry.fields, entry.fields["means"], decimal_text(entry.fields["paise"])
        if opening.facility in REVOLVING and means in ("drawing", "billed", "principal"):
            means = "disbursement"
        if means == "early interest":  # some schedules have it, and some do not
            if has_dues:
                raise unclear(fields["text"], DEBIT)
            means = "interest"
        if means in _DUES and has_dues:
            if fields["in_doubt"]:
                self._refuse_a_receipt_taken_back(entry)
            return Skipped("dues that the schedule has")
        if means in ("drawing", "billed"):
            raise unclear(fields["text"], DEBIT)
        if means == "disbursement" and opening.principal and opening.facility not in REVOLVING:
            if opening.event_id.startswith("loan:") or to_day(fields["date"]) <= opening.date:
                return Skipped("disbursements that the opening has")
            entry.remarks.append("A disbursement after the opening is added to the principal")
        if means in _PARTS or means in WAIVERS:
            kind = "demand" if means in _PARTS else "waiver"
            return [_base(entry) | {"type": kind, means.removesuffix("_waiver"): amount}]
        kind = "refund" if means == "taken back" else means
        return [
            _base(entry) | {"type": kind, "amount": amount} | (_split(entry) if kind == "repayment" else {})
        ]

    def _equal_receipts(self, entry: Entry, days: int) -> list[Receipt]:
        """The latest first, but before them any that has the row's cheque number or reference."""
        day, undone = to_day(entry.fields["date"]), {each["reverses"] for each in self._reversals.values()}
        found = import_lookups.receipts(self._db, entry.account_id, day - days, day)
        equal = [
            each for each in found if each.amount == entry.fields["paise"] and each.event_id not in undone
        ]
        return sorted(equal, key=lambda receipt: not _shares_a_number(entry, receipt))

    def _refuse_a_receipt_taken_back(self, entry: Entry) -> None:
        for receipt in self._equal_receipts(entry, _DAYS_TO_BOUNCE):
            days_after = to_day(entry.fields["date"]) - receipt.date
            # On its own day, a due is expected to equal the receipt that pays it.
            if days_after and (days_after <= _USUAL_DAYS_TO_BOUNCE or _shares_a_number(entry, receipt)):
                text = entry.fields["text"]
                raise FieldError(
                    "narration",
                    f"the Dr {shown(text)} may be a due, or may take back the equal receipt of "
                    f"{iso(receipt.date)}; "
                    "give --word 'THEIRS=bounce' or --word 'THEIRS=skip'",
                )

    def _reversal(self, entry: Entry) -> Fields | None:
        fields, day = entry.fields, to_day(entry.fields["date"])
        # Two statements that overlap have the same bounce.
        if fields["event_id"] in self._reversals:
            return self._reversals[fields["event_id"]]
        for receipt in self._equal_receipts(entry, _DAYS_TO_BOUNCE):
            if day - receipt.date > _USUAL_DAYS_TO_BOUNCE and not _shares_a_number(entry, receipt):
                entry.remarks.append(
                    f"A bounce undoes a receipt over {_USUAL_DAYS_TO_BOUNCE} days old; is it the one?"
                )
            reversal = _base(entry) | {"type": "reversal", "reverses": receipt.event_id}
            return self._reversals.setdefault(fields["event_id"], reversal)
        if fields["means"] == "bounce":
            since = iso(day - _DAYS_TO_BOUNCE)
            raise FieldError(
                "debit", f"there is no receipt of {rupees(fields['paise'])} since {since} for it to undo"
            )
        return None


def _base(entry: Entry) -> Fields:
    fields = entry.fields
    said = {"reference": fields.get("reference", ""), "narration": fields["text"]}
    kept = {name: text.replace("\0", "")[:MOST_TEXT_CHARACTERS] for name, text in said.items() if text}
    return {name: fields[name] for name in ("event_id", "date", "account_id")} | kept


def _shares_a_number(entry: Entry, receipt: Receipt) -> bool:
    ours = _instruments(f"{entry.fields.get('reference', '')} {entry.fields['text']}")
    theirs = _instruments(f"{receipt.reference} {receipt.narration}")
    return not set(ours).difference(_instruments(entry.account_id)).isdisjoint(theirs)


def _split(entry: Entry) -> Fields:
    parts = {name: entry.fields[name].paise for name in _PARTS if name in entry.fields}
    if not any(parts.values()):
        return {}
    if min(parts.values()) < 0 or sum(parts.values()) > entry.fields["paise"]:
        entry.remarks.append(
            "Principal, interest and charges that exceed the receipt are not taken as its split"
        )
        return {}
    return {name: decimal_text(paise) for name, paise in parts.items() if paise}
