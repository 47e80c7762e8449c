"""Repayment schedules. An account's rows are gathered from the whole file, and stand or fall together."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple, Self

from events.errors import FieldError
from events.files.tables.row_ids import digest
from events.files.tables.table import Table
from events.models.base import MOST_INSTALMENTS
from events.models.classification import ScheduleRevised
from events.models.servicing import AccountOpened
from events.values import Day, Paise, decimal_text, iso, rupees, to_day
from handlers.importing.rows import AlreadyIn, Entry, Fields, Meaning, Place, Skipped, entries_of
from lifecycle.rules.rulebook import Rulebook
from projections.event_log import log
from projections.reading import import_lookups
from projections.reading.import_lookups import SCHEDULE_PREFIX, TAPE_PREFIX
from projections.storage.scratch import Spool
from projections.storage.store import Db

ROUNDING_PAISE = 100


class Instalment(NamedTuple):
    day: Day
    principal: Paise
    interest: Paise

    def as_fields(self) -> Fields:
        amounts = {"principal": decimal_text(self.principal), "interest": decimal_text(self.interest)}
        return {"date": iso(self.day), **amounts}


class _Gathered(NamedTuple):
    places: list[tuple[int, int, list[str]]]  # the table's number, the line and the cells
    fields: Fields
    dues: list[Instalment]
    faults: list[tuple[str, str]]


class Schedules:
    def __init__(self, tables: Sequence[Table]) -> None:
        self._tables, self._spool, self._used = tables, Spool[_Gathered](), Spool[bool]()
        for number, table in enumerate(tables):
            rows = entries_of(table, ["account_id", "date"])
            above = ""
            for account_id, entries in groupby(rows, lambda entry: entry.account_id):
                self._gather(number, account_id, entries, above)
                above = account_id

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spool.__exit__()
        self._used.__exit__()

    def _gather(self, number: int, account_id: str, entries: Iterator[Entry], above: str) -> None:
        found = self._spool.get(account_id) or _Gathered([], {}, [], [])
        elsewhere = {due.day for due in found.dues} if found.places and found.places[-1][0] != number else ()
        for entry in entries:
            _, line, cells = entry.places[0]
            if not account_id and "date" in entry.fields and above and (held := self._spool.get(above)):
                # Some reports name an account on its first row alone, and that row is not its schedule.
                reason = f"is missing on line {line}, which may be of this schedule; it is held back"
                self._spool.put(above, held._replace(faults=[*held.faults, ("account_id", reason)]))
                above = ""
            if not account_id or len(found.places) > MOST_INSTALMENTS:
                # On its own, so that no one entry grows with the file.
                fault = entry.fault or FieldError("date", f"a schedule may have {MOST_INSTALMENTS:,} rows")
                alone = _Gathered([(number, line, cells)], {}, [], [(fault.field, str(fault))])
                self._spool.put(f"\t{number:04}{line:012}", alone)
                continue
            found.places.append((number, line, cells))
            found.fields.update(entry.fields)
            try:
                found.dues.append(due := _instalment(entry))
                if due.day in elsewhere and found.dues.count(due) == 1:
                    mend = "If one table is a statement of receipts, load it alone with --kind statement"
                    raise FieldError("date", f"two tables each give a due on {iso(due.day)}. {mend}")
            except FieldError as error:
                found.faults.append((error.field, f"{error} (line {line}); the whole schedule is held back"))
        if account_id:
            self._spool.put(account_id, found)

    def for_opening(self, account_id: str) -> list[Instalment]:
        if not self._tables or (found := self._spool.get(account_id)) is None:
            return []
        if fault := _fault_in(found):
            raise FieldError("account_id", f"its schedule was rejected: {fault.field}: {fault}")
        self._used.put(account_id, True)
        return sorted(found.dues)

    def entries(self) -> Iterator[Entry]:
        for found in self._spool:
            places = [Place(self._tables[number], line, cells) for number, line, cells in found.places]
            yield Entry(places, found.fields | {"dues": sorted(found.dues)}, _fault_in(found))

    def interpret(self, db: Db, _: Rulebook, batch: Sequence[Entry]) -> Callable[[Entry], Meaning]:
        names = [entry.account_id for entry in batch]
        known, given_dues = import_lookups.openings(db, names), import_lookups.scheduled_later(db, names)

        revised, closed = import_lookups.last_revisions(db, given_dues), log.closed_through(db)

        def meaning_of(entry: Entry) -> Meaning:
            opening, dues = known.get(entry.account_id), entry.fields["dues"]
            if opening is None:
                return [_opening(entry)]
            if opening.tracking == "reported":
                return Skipped("of accounts that follow tapes")
            last, replaces = revised.get(entry.account_id), entry.places[0].table.reading.replace
            if last and _listed(last) == [due for due in dues if due.day > last.date]:
                return AlreadyIn(False)
            if self._used.get(entry.account_id) or (
                _is_its_schedule(opening, dues) and not (last and replaces)
            ):
                return AlreadyIn(just_now=bool(self._used.get(entry.account_id)))
            from_a_tape = opening.event_id.startswith(TAPE_PREFIX)
            demands = _demands(
                entry.account_id, [due for due in dues if due.day > opening.date or not from_a_tape]
            )
            has_dues = opening.terms or any(each.date > opening.date for each in opening.schedule or ())
            if has_dues or (
                entry.account_id in given_dues
                and len(log.by_id(db, [each["event_id"] for each in demands])) < len(demands)
            ):
                return [_revision(entry, opening, last, closed)]
            return demands

        return meaning_of


def _instalment(entry: Entry) -> Instalment:
    if entry.fault:
        raise entry.fault
    amounts = {
        name: entry.fields[name].paise
        for name in ("principal", "interest", "instalment")
        if name in entry.fields
    }
    if negative := [name for name, paise in amounts.items() if paise < 0]:
        raise FieldError(negative[0], "is negative")
    if not amounts:
        raise FieldError("principal", "is required")
    has, total = entry.places[0].table.places, amounts.get("instalment")
    principal, interest = amounts.get("principal", 0), amounts.get("interest", 0)
    if total is None and "principal" not in has:
        raise FieldError("instalment", "is required")
    if total is not None and "principal" not in has:
        principal = max(0, total - interest)
    elif total is not None and "interest" not in has:
        interest = max(0, total - principal)
    if total is not None and abs(principal + interest - total) > ROUNDING_PAISE:
        raise FieldError(
            "instalment", f"is not the principal plus the interest, {rupees(principal + interest)}"
        )
    return Instalment(to_day(entry.fields["date"]), principal, interest)


def _fault_in(found: _Gathered) -> FieldError | None:
    if found.faults:
        return FieldError(*found.faults[0])
    if len(found.dues) > MOST_INSTALMENTS:
        return FieldError("date", f"a schedule may have {MOST_INSTALMENTS:,} rows")
    if len(set(found.dues)) < len(found.dues):
        return FieldError("date", "the schedule has the same instalment twice")
    return None


def _opening(entry: Entry) -> Fields:
    fields, dues = entry.fields, entry.fields["dues"]
    if "borrower_id" not in fields or "disbursed_on" not in fields:
        reason = "is not in the book; import its schedule together with a tape or a list of loans"
        raise FieldError("account_id", f"{entry.account_id} {reason}")
    return {
        "event_id": f"loan:{digest(repr((entry.account_id, dues)).encode())}",
        "type": "account_opened",
        "date": fields["disbursed_on"],
        "account_id": entry.account_id,
        "borrower_id": fields["borrower_id"],
        "principal": decimal_text(sum(due.principal for due in dues)),
        "schedule": [due.as_fields() for due in dues],
    }


def _listed(event: AccountOpened | ScheduleRevised) -> list[Instalment]:
    return sorted(Instalment(each.date, each.principal, each.interest) for each in event.schedule or ())


def _revision(entry: Entry, opening: AccountOpened, last: ScheduleRevised | None, closed: Day) -> Fields:
    """It acts from `--as-of`, or from the last closed day. A change in the interest alone is a rate reset."""
    reading, dues = entry.places[0].table.reading, entry.fields["dues"]
    day = max(reading.as_of or closed, (last or opening).date)
    held = [due for due in _listed(opening) if not last or due.day <= last.date] + (
        _listed(last) if last else []
    )
    ahead, behind = [due for due in dues if due.day > day], [due for due in dues if due.day <= day]
    keeps_the_past = set(behind) <= set(held)
    is_a_reset = [due[:2] for due in ahead] == [due[:2] for due in held if due.day > day]
    if not reading.replace and not (is_a_reset and keeps_the_past and ahead and closed >= day):
        mend = "if this schedule revises them, give --replace. For a restructuring, send plan_implemented"
        raise FieldError("account_id", f"{entry.account_id} already has other dues; {mend}")
    if not ahead:
        raise FieldError(
            "date", f"the schedule has no due after {iso(day)}; give --as-of the day it was revised"
        )
    if last and last.date == day and last.sequence is None:
        raise FieldError("date", f"the dues were revised on {iso(day)} already; give a later --as-of")
    entry.remarks.append(f"A revised schedule replaces the dues after {iso(day)}")
    if not keeps_the_past and held:
        entry.remarks.append(
            f"Dues up to {iso(day)} differ from the book's, which stand; --as-of moves that day"
        )
    number = (last.sequence or 0) + 1 if last else 1
    return {
        "event_id": f"revised:{digest(repr((entry.account_id, day, number, ahead)).encode())}",
        "type": "schedule_revised",
        "date": iso(day),
        "sequence": number,
        "account_id": entry.account_id,
        "reason": "rate_reset",
        "schedule": [due.as_fields() for due in ahead],
    }


def _is_its_schedule(opening: AccountOpened, dues: list[Instalment]) -> bool:
    held = _listed(opening)
    if not opening.event_id.startswith(TAPE_PREFIX):
        return held == dues
    ahead = [due for due in held if due.day > opening.date]
    wanted = _within(sum(due.principal for due in ahead), [due for due in dues if due.day > opening.date])
    return bool(ahead) and ahead == wanted


def _demands(account_id: str, dues: list[Instalment]) -> list[Fields]:
    ids = [SCHEDULE_PREFIX + digest(repr((account_id, *due)).encode()) for due in dues]
    return [
        {"event_id": event_id, "type": "demand", "account_id": account_id, **due.as_fields()}
        for event_id, due in zip(ids, dues, strict=True)
    ]


def dues_from_a_tape(entry: Entry, schedule: list[Instalment]) -> list[Instalment]:
    """The dues of a loan that goes on by ledger from a tape: its arrears, then what is still to fall."""
    balance, day = entry.fields["outstanding"], entry.fields["as_of"]
    dues = _arrears(entry, schedule) + [due for due in schedule if due.day > day]
    scheduled = sum(due.principal for due in dues)
    if scheduled > balance + ROUNDING_PAISE:
        entry.remarks.append("A schedule that repays more than the balance is cut short at its end")
    elif schedule and scheduled < balance - ROUNDING_PAISE:
        entry.remarks.append("A schedule repays less than the balance, and the rest never falls due")
    return _within(balance, dues)


def _within(balance: Paise, dues: list[Instalment]) -> list[Instalment]:
    kept = []
    for due in dues:
        if balance or not due.principal:
            kept.append(due._replace(principal=min(due.principal, balance)))
            balance -= kept[-1].principal
    return kept


def _arrears(entry: Entry, schedule: list[Instalment]) -> list[Instalment]:
    fields, day, overdue = entry.fields, entry.fields["as_of"], entry.fields.get("overdue")
    if not fields["days"]:
        return []
    since = day - fields["days"] + 1
    # Some systems count from the day after the due date.
    unpaid = [due for due in schedule if since - 1 <= due.day <= day]
    if not unpaid or unpaid[0].day > since:
        if not overdue:
            raise FieldError("overdue", "is needed to go on by ledger, unless the schedule shows the arrears")
        entry.remarks.append("Arrears that no schedule shows are one due, so the DPD holds until all is paid")
        principal = min(overdue, fields["outstanding"])
        return [Instalment(since, principal, overdue - principal)]
    if overdue is None:
        entry.remarks.append(
            "With no overdue amount, each instalment since the overdue date is wholly unpaid"
        )
        return unpaid
    oldest, paid = unpaid[0], sum(due.principal + due.interest for due in unpaid) - overdue
    if paid >= oldest.principal + oldest.interest:
        raise FieldError("overdue", f"is too little for the instalments due since {iso(oldest.day)}")
    if paid < 0:  # penal interest and charges
        return [*unpaid[:-1], unpaid[-1]._replace(interest=unpaid[-1].interest - paid)]
    interest = min(paid, oldest.interest)
    return [
        Instalment(oldest.day, oldest.principal - (paid - interest), oldest.interest - interest),
        *unpaid[1:],
    ]
