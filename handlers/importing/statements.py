"""Transaction statements. A row whose meaning is not plain is rejected, never guessed."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Self

from events.errors import FieldError, shown
from events.files.tables.amounts import CREDIT, DEBIT
from events.files.tables.cells import plain, squashed
from events.files.tables.row_ids import RowIds
from events.files.tables.table import Table
from events.models.servicing import AccountOpened, Prepayment, Repayment
from events.values import decimal_text, iso, rupees, to_day
from handlers.importing.rows import AlreadyIn, Entry, Fields, Meaning, Place, Skipped, entries_of
from handlers.importing.tapes import REVOLVING
from lifecycle.rules.rulebook import Rulebook
from projections.event_log import log
from projections.reading import import_lookups
from projections.storage.scratch import Spool
from projections.storage.store import Db

MEANINGS = ("repayment", "prepayment", "disbursement", "principal", "interest", "charges", "bounce", "skip")
_GIVE_A_WORD = f"give --word 'THEIRS=OURS', with one of {', '.join(MEANINGS)}"
_DAYS_TO_BOUNCE = 45
# A receipt older than this may be last month's, where the one that bounced was never credited.
_USUAL_DAYS_TO_BOUNCE = 10
_SIDES = {"dr": DEBIT, "d": DEBIT, "debit": DEBIT, "cr": CREDIT, "c": CREDIT, "credit": CREDIT}
_BALANCE = re.compile(r"\b(opening|closing) bal|\b[bc]/f\b|(brought|carried) (forward|fwd)").search
_MONEY_MOVED = re.compile(
    r"\b(towards?|against|recd|received|receipt|paid|payment|cash|chq|cheque|neft|rtgs|imps|upi|nach|ecs)\b"
).search
_UNDONE = (
    r"bounce|\breturn|\bre?tn\b|\bretd?\b|dishono|revers|\brev\b|\bunpaid\b|cancel|reject|\brej\b"
    r"|\bfail(ed|ure)?\b|insuff|\bdeclined\b|\bvoid|unsuccess"
)
_NOT_CLEARED = re.compile(
    _UNDONE + r"|pending|\b(un|not )(clear|reali|paid)|in (clearing|process|progress)|initiated|deleted|hold"
).search
_NOT_PAID = r"waive|writ(e|ten).?off|\bw/off?\b|capitali[sz]|refund|rebate|disb"
_CHARGES = r"\bcharges?\b|\bchgs?\b|\bchrg|\bfees?\b|penal|\bgst\b"
# The first that is found decides. None stands for an entry that a person must judge.
_BY_SIDE: dict[str, list[tuple[str | None, str]]] = {
    CREDIT: [
        (None, _NOT_PAID),
        (
            "repayment",
            r"^(?!.*(rev|cancel)).*(bounce|return) (charges?|chgs?) (received|recd|paid|collected)",
        ),
        (None, _UNDONE),
        ("prepayment", r"pre.?pay|foreclos|pre.?clos|part.?prep"),
        ("repayment", ""),
    ],
    DEBIT: [
        (None, r"refund|capitali[sz]"),
        ("charges", _CHARGES),
        # No schedule has the interest on arrears, so it must not be skipped as a due.
        ("charges", r"\b(overdue|late|delay(ed)?|default|additional)( payment)? int(erest)?\b"),
        ("charges", r"\bint(erest)?\.? (on|for) (overdue|late|delay|unpaid|arrear|bounce)"),
        ("bounce", _UNDONE),
        ("early interest", r"\bpre.?emi\b|broken.period|\bbpi\b"),
        ("disbursement", r"disb|drawdown|tranche"),
        ("billed", r"\bemi\b|instal+ment|\bdemand\b(?! draft)"),
        ("interest", r"interest|\bint\b"),
        ("principal", r"principal"),
        ("drawing", ""),
    ],
    "": [
        (None, _UNDONE + "|charge"),
        ("prepayment", r"pre.?pay|foreclos"),
        ("repayment", r"repayment|receipt|received|collection"),
        ("disbursement", r"disb"),
    ],
}
_RECEIPTS = ("repayment", "prepayment")


class Statements:
    """Bounces are held until every other row is in, for rows, sheets and files may run backwards."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self._tables, self._bounces = tables, Spool[tuple[int, int, list[str], Fields]]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bounces.__exit__()

    def of_a_file(self, tables: Sequence[Table]) -> Iterator[Iterator[Entry]]:
        with closing(RowIds()) as ids:
            yield from (self._entries(table, ids) for table in tables if table in self._tables)

    def _entries(self, table: Table, ids: RowIds) -> Iterator[Entry]:
        number = self._tables.index(table)
        words = {squashed(word): ours for word, ours in table.reading.words.items() if ours in MEANINGS}
        with ids.of(table):
            for entry in entries_of(table, ["account_id"]):
                fields = entry.fields
                try:
                    if not entry.fault:
                        self._read(entry, ids, words)
                except FieldError as error:
                    entry.fault = error
                if not entry.fault and fields["means"] == "bounce":
                    _, line, cells = entry.places[0]
                    self._bounces.put(f"{fields['date']}{number:06}{line:012}", (number, line, cells, fields))
                else:
                    yield entry

    def bounces(self) -> Iterator[Entry]:
        for number, line, cells, fields in self._bounces:
            yield Entry([Place(self._tables[number], line, cells)], fields)

    def _read(self, entry: Entry, ids: RowIds, own_words: dict[str, str]) -> None:
        fields = entry.fields
        text = " ".join(fields[name] for name in ("entry", "narration") if name in fields)
        told = next((ours for word, ours in own_words.items() if word and word in squashed(text)), None)
        told = _told_by_status(fields, own_words) or told
        given = {name: fields[name] for name in ("debit", "credit", "amount") if name in fields}
        if told == "skip" or (not told and _BALANCE(plain(text)) and not _MONEY_MOVED(plain(text))):
            fields |= {"means": "skip", "why": "by --word" if told else "balances"}
            return
        if not given or "date" not in fields:
            raise FieldError("amount" if not given else "date", "is required")
        moved = {name: each for name, each in given.items() if each.paise}
        if len(moved) > 1 and "amount" in moved:
            del moved["amount"]
        if len(moved) > 1:
            raise FieldError("debit", "the row has both a debit and a credit")
        if not moved:
            fields |= {"means": "skip", "why": "of no amount"}
            return
        ((name, amount),) = moved.items()
        said = (name, amount.side, fields.get("side", ""), squashed(fields.get("entry", "")))
        sides = {_SIDES[each] for each in said if each in _SIDES}
        if len(sides) > 1:
            raise FieldError(name, "is marked both Dr and Cr")
        if amount.paise < 0 and not told:
            raise FieldError(name, f"is negative, which may mean a receipt or its undoing; {_GIVE_A_WORD}")
        side, words = min(sides, default=""), plain(text).replace("_", " ")
        means = told or next((each for each, pattern in _BY_SIDE[side] if re.search(pattern, words)), None)
        if means is None:
            raise _unclear(text, side)
        fields |= {"means": means, "paise": abs(amount.paise), "text": text}
        # Not the narration, which two exports of one transaction may word differently.
        content = (
            entry.account_id,
            fields["date"],
            means in _RECEIPTS,
            fields["paise"],
            fields.get("reference"),
        )
        fields["event_id"] = ids.next(fields["date"], repr(content).encode())


def _told_by_status(fields: Fields, own_words: dict[str, str]) -> str | None:
    """A collections report lists receipts that bounced or have yet to clear among those that did."""
    status = fields.get("status", "")
    is_a_due = "debit" in fields and fields["debit"].paise and re.search("paid|pending", plain(status))
    if is_a_due or not _NOT_CLEARED(plain(status)):
        return None
    if (told := own_words.get(squashed(status))) is None:
        mend = f"If no money moved, give --word {shown(status + '=skip')}"
        raise FieldError("status", f"is {shown(status)}, so the row is not taken as paid. {mend}")
    return told


def _unclear(text: str, side: str) -> FieldError:
    if not side:
        return FieldError(
            "amount", f"is not marked Dr or Cr; map its column to credit or debit, or {_GIVE_A_WORD}"
        )
    return FieldError("narration", f"cannot tell what the {side.title()} {shown(text)} is; {_GIVE_A_WORD}")


def interpret(db: Db, _: Rulebook, batch: Sequence[Entry]) -> Callable[[Entry], Meaning]:
    names = {entry.account_id for entry in batch}
    known, given_dues = import_lookups.openings(db, names), import_lookups.scheduled_later(db, names)
    reversed_now: dict[str, str] = {}  # each receipt, and the bounce that undoes it

    def meaning_of(entry: Entry) -> Meaning:
        fields, opening = entry.fields, known.get(entry.account_id)
        if fields["means"] == "skip":
            return Skipped(fields["why"])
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
        if fields["means"] == "bounce":
            return _reversal(db, entry, reversed_now)
        ahead = [each for each in opening.schedule or () if each.date > opening.date or not from_a_tape]
        return _posting(entry, opening, bool(ahead or opening.terms) or entry.account_id in given_dues)

    return meaning_of


def _posting(entry: Entry, opening: AccountOpened, has_dues: bool) -> Meaning:
    fields, means, amount = entry.fields, entry.fields["means"], decimal_text(entry.fields["paise"])
    base = {name: fields[name] for name in ("event_id", "date", "account_id")}
    if opening.facility in REVOLVING and means in ("drawing", "billed", "principal"):
        means = "disbursement"
    if means == "early interest":  # some schedules have it, and some do not
        if has_dues:
            raise _unclear(fields["text"], DEBIT)
        means = "interest"
    if means in ("interest", "principal", "billed") and has_dues:
        return Skipped("dues that the schedule has")
    if means in ("drawing", "billed"):
        raise _unclear(fields["text"], DEBIT)
    if means == "disbursement" and opening.principal and opening.facility not in REVOLVING:
        if opening.event_id.startswith("loan:") or to_day(fields["date"]) <= opening.date:
            return Skipped("disbursements that the opening has")
        entry.remarks.append("A disbursement after the opening is added to the principal")
    if means in ("interest", "principal", "charges"):
        return [base | {"type": "demand", means: amount}]
    return [base | {"type": means, "amount": amount}]


def _reversal(db: Db, entry: Entry, reversed_now: dict[str, str]) -> Meaning:
    fields, day = entry.fields, to_day(entry.fields["date"])
    # Two statements that overlap have the same bounce.
    if fields["event_id"] in reversed_now.values() or log.by_id(db, [fields["event_id"]]):
        return AlreadyIn(False)
    for receipt in import_lookups.receipts(db, entry.account_id, day - _DAYS_TO_BOUNCE, day):
        assert isinstance(receipt, Repayment | Prepayment)
        if receipt.amount == fields["paise"] and receipt.event_id not in reversed_now:
            reversed_now[receipt.event_id] = fields["event_id"]
            if day - receipt.date > _USUAL_DAYS_TO_BOUNCE:
                entry.remarks.append(
                    f"A bounce undoes a receipt over {_USUAL_DAYS_TO_BOUNCE} days old; is it the one?"
                )
            base = {name: fields[name] for name in ("event_id", "date", "account_id")}
            return [base | {"type": "reversal", "reverses": receipt.event_id}]
    since = iso(day - _DAYS_TO_BOUNCE)
    raise FieldError(
        "debit", f"there is no receipt of {rupees(fields['paise'])} since {since} for it to undo"
    )
