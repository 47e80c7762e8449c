"""Storing the rows of an export. A row's events go in together, or none of them does."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from events.codec.parsing import Arrival, Received, Rejection, parse_fields
from events.errors import FieldError, shown
from events.files.tables.cells import plain
from events.files.tables.doubts import FOREIGN
from events.files.tables.event_rows import row_rejection
from events.files.tables.layouts import LOANS, SCHEDULE, TAPE
from events.files.tables.readers import row_reader
from events.files.tables.table import Table
from events.values import iso
from handlers.access import FEEDERS, FILES_IMPORTED, Actor
from handlers.commands.execute import AuditRow, Command, execute
from handlers.commands.loading import audit_row
from handlers.importing.tally import RejectedRows, Remarks, Tally
from handlers.ingest.batches import Batch, Ingested, store_batch
from handlers.ingest.provenance import Loads, Provenance
from handlers.runtime.progress import Progress
from lifecycle.rules.rulebook import Rulebook
from projections.event_log import log
from projections.operations import loads
from projections.reading.import_lookups import SCHEDULE_PREFIX, TAPE_PREFIX
from projections.storage.store import Db, Store

_ENTRIES_A_BATCH = 500
_PREFIXES = {LOANS: "loan:", SCHEDULE: SCHEDULE_PREFIX}
_FOREIGN = re.compile(rf"{FOREIGN}|^(?!inr|rs)[a-z]{{3}}$|^(840|978|826|784)$").search
REVOLVING = ("cash_credit", "overdraft")
Fields = dict[str, Any]


class Place(NamedTuple):
    table: Table
    line: int
    cells: list[str]


@dataclass
class Entry:
    """One row of a tape or a statement, or the rows of one account's schedule."""

    places: list[Place]
    fields: Fields = field(default_factory=dict)
    fault: FieldError | None = None
    remarks: list[str] = field(default_factory=list)
    proofs: list[str] = field(default_factory=list)  # the row's own checks that held

    @property
    def account_id(self) -> str:
        return str(self.fields.get("account_id", ""))


class Skipped(NamedTuple):
    reason: str


class AlreadyIn(NamedTuple):
    """The book has what the rows say, from this import or from an earlier one."""

    just_now: bool


Meaning = list[Fields] | Skipped | AlreadyIn
# Given the book and a batch, it says what each entry means, or raises FieldError.
Interpreter = Callable[[Db, Rulebook, Sequence[Entry]], Callable[[Entry], Meaning]]


def entries_of(table: Table, required: Sequence[str], rounds: bool = False) -> Iterator[Entry]:
    read = row_reader(table, rounds)
    for line, cells, fault in table.rows():
        entry = Entry([Place(table, line, cells)])
        try:
            read(cells, entry.fields)
            _check_currency(entry.fields.get("currency", ""))
            if missing := [name for name in required if name not in entry.fields]:
                raise FieldError(missing[0], "is required")
        except FieldError as error:
            entry.fault = error
        if fault:
            entry.fault = FieldError("", fault)
        yield entry


def _check_currency(currency: str) -> None:
    if currency and _FOREIGN(plain(currency)):
        reason = "amounts must be in rupees. If they are, --map 'HEADING=' leaves the column out"
        raise FieldError("currency", f"is {shown(currency)}, and {reason}")


def rejections_of(entry: Entry, name: str, reason: str) -> list[Rejection]:
    """The field is named by the lender's own heading."""
    return [
        row_rejection(table, line, cells, table.heading(name), reason) for table, line, cells in entry.places
    ]


# An entry's rejections, why it was skipped, or whether anything in it was new.
Outcome = list[Rejection] | Skipped | bool


@dataclass(frozen=True)
class StoreRows(Command[tuple[Batch, list[Outcome]]]):
    roles, shared = FEEDERS, True
    entries: list[Entry]
    interpreter: Interpreter
    loads: Loads

    def apply(self, db: Db, actor: Actor) -> tuple[tuple[Batch, list[Outcome]], AuditRow | None]:
        rulebook = log.rulebook(db)
        assert rulebook
        meaning_of = self.interpreter(db, rulebook, [entry for entry in self.entries if not entry.fault])
        meanings = [_arrivals(entry, meaning_of, rulebook) for entry in self.entries]
        arrivals = [each for meaning in meanings if isinstance(meaning, list) for each in meaning]
        batch = store_batch(db, arrivals, loads=self.loads)
        new = {(each.source, each.line) for each in batch.new}
        refused = {(each.source, each.line): each for each in batch.rejected}
        outcomes: list[Outcome] = []
        for entry, meaning in zip(self.entries, meanings, strict=True):
            where = entry.places[0].table.source, entry.places[0].line
            if not isinstance(meaning, list):
                outcomes.append(meaning.just_now if isinstance(meaning, AlreadyIn) else meaning)
            elif where in refused:
                outcomes.append(rejections_of(entry, refused[where].field, refused[where].reason))
            else:
                outcomes.append(where in new)
        known = (entry for entry, outcome in zip(self.entries, outcomes, strict=True) if outcome is False)
        _also_gave(db, known, self.loads)
        return (batch, outcomes), audit_row(FILES_IMPORTED, batch)


def _also_gave(db: Db, entries: Iterable[Entry], files: Loads) -> None:
    """A row that the book has already keeps the events made from it, should their first load be undone."""
    places: dict[str, dict[str, tuple[str, int]]] = {}
    for entry in entries:
        table, line, _ = entry.places[0]
        prefix = (
            f"{TAPE_PREFIX}{iso(entry.fields['as_of'])}:" if table.kind == TAPE else _PREFIXES.get(table.kind)
        )
        for name in filter(None, (entry.account_id, entry.fields.get("borrower_id"))) if prefix else ():
            places.setdefault(prefix or "", {})[name] = table.source, line
    for prefix, where in places.items():
        provenance = Provenance(db, files, (source for source, _ in where.values()))
        found = loads.ids_beginning(db, prefix, where)
        loads.also_gave(db, [(event_id, provenance.place(*where[subject])) for event_id, subject in found])


class RowStore:
    def __init__(
        self,
        store: Store,
        actor: Actor,
        result: Ingested,
        rejected: RejectedRows,
        progress: Progress,
        loads: Loads,
    ) -> None:
        self._store, self._actor, self._loads = store, actor, loads
        self._result, self._rejected, self._progress = result, rejected, progress
        self.tallies: dict[Table, Tally] = {}
        self.remarks, self.proofs = Remarks(), Remarks()

    def tally(self, table: Table) -> Tally:
        return self.tallies.setdefault(table, Tally(table.source, table.kind))

    def take(self, entries: Iterable[Entry], interpreter: Interpreter) -> None:
        entries = iter(entries)
        while batch := _next_batch(entries):
            stored, outcomes = execute(self._store, self._actor, StoreRows(batch, interpreter, self._loads))
            self._result.add(stored)
            for entry, outcome in zip(batch, outcomes, strict=True):
                self._count(entry, outcome)
            table = batch[-1].places[-1].table
            done = self.tally(table).row()["rows"]
            self._progress(f"Importing {table.layout.title}", min(done, table.count), table.count)

    def _count(self, entry: Entry, outcome: Outcome) -> None:
        for place in entry.places:
            tally = self.tally(place.table)
            if isinstance(outcome, Skipped):
                tally.skipped[outcome.reason] += 1
            else:
                tally.rejected += isinstance(outcome, list)
                tally.taken += outcome is True
                tally.repeated += outcome is False
        if isinstance(outcome, list):
            self._rejected.keep(outcome)
        else:
            for remark in dict.fromkeys(entry.remarks):
                self.remarks.add(remark, entry.account_id)
            for proof in dict.fromkeys(entry.proofs):
                self.proofs.add(proof, entry.account_id)


def _next_batch(entries: Iterator[Entry]) -> list[Entry]:
    batch, rows = [], 0
    for entry in islice(entries, _ENTRIES_A_BATCH):
        batch.append(entry)
        if (rows := rows + len(entry.places)) > 20 * _ENTRIES_A_BATCH:
            break
    return batch


def _arrivals(
    entry: Entry, meaning_of: Callable[[Entry], Meaning], rulebook: Rulebook
) -> list[Arrival] | Skipped | AlreadyIn:
    table, line, _ = entry.places[0]
    try:
        if entry.fault:
            raise entry.fault
        if not isinstance(meaning := meaning_of(entry), list):
            return meaning
        arrivals = [parse_fields(fields, table.source, line) for fields in meaning]
        for each in arrivals:
            fault = (
                rulebook.objection(each.event) if isinstance(each, Received) else (each.field, each.reason)
            )
            if fault:
                raise FieldError(*fault)
        return arrivals
    except FieldError as error:
        return [*rejections_of(entry, error.field, str(error))]
