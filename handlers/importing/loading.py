"""One loading of files into a book. Every file is read through before the first row is stored."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from itertools import chain, count, groupby, pairwise, zip_longest
from pathlib import Path
from typing import Self

from events.codec.parsing import Arrival, Received, parse_fields
from events.errors import FieldError, LoanlifeError, shown
from events.files.opening import Opened, check_files
from events.files.options import Reading
from events.files.tables.event_rows import read_events
from events.files.tables.layouts import EVENTS, LOANS, REASON_HEADING, SCHEDULE, STATEMENT, TAPE
from events.files.tables.row_ids import RowIds
from events.files.tables.table import Table
from events.rows import Row
from events.values import NEVER, Day, iso, to_day
from handlers.access import FEEDERS, FILES_IMPORTED, Actor
from handlers.commands.execute import AuditRow, Command, execute
from handlers.commands.loading import CloseDays, closing_row, ingest, take_stock
from handlers.day_end.closing import future_refusal
from handlers.importing import date_orders, finishing
from handlers.importing.loans import LoanBatch
from handlers.importing.mappings import check_mapping
from handlers.importing.missing_accounts import vanished
from handlers.importing.rows import Entry, RowStore
from handlers.importing.saved_mappings import choose_mapping, save_mappings
from handlers.importing.schedules import Schedules
from handlers.importing.spellings import Spellings
from handlers.importing.statement_digest import StatementDigest
from handlers.importing.statements import StatementBatch, Statements
from handlers.importing.tally import RejectedRows, Tally
from handlers.importing.tape_rows import account_entries, note_assumptions, tape_day
from handlers.importing.tapes import TapeBatch, event
from handlers.ingest.batches import Ingested, is_day_end
from handlers.ingest.provenance import load_of
from handlers.processing import oversight
from handlers.runtime import clock
from handlers.runtime.progress import Progress, unwatched
from projections.event_log import log
from projections.operations.loads import Load
from projections.storage import properties
from projections.storage.scratch import Spool
from projections.storage.store import Db, Store

_MOST_LISTED = 100
_LAST_TAPE = "last_tape_day"


class Loading:
    def __init__(self, reading: Reading, actor: Actor, progress: Progress = unwatched) -> None:
        self.reading, self.actor, self.progress = reading, actor, progress
        self.files: list[Opened] = []
        self.loads: dict[str, Load] = {}
        self.days: dict[Table, Day | None] = {}
        self.digests: dict[Table, StatementDigest] = {}
        self.last_tape_day: Day = 0
        self.first_tape_day: Day = NEVER
        # Where there is a person to ask. The first raises if they say no.
        self.confirm: Callable[[str], None] = lambda question: None
        self.goes_live: Callable[[str], bool] = lambda question: True
        self.result = Ingested()
        self.tallies: list[Tally] = []
        self._held = ExitStack()
        self._rejected = self._held.enter_context(RejectedRows())
        self._on_the_tape = self._held.enter_context(Spool[Day]())
        self.vanished = self._held.enter_context(Spool[Row]())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def tables(self, *kinds: str) -> list[Table]:
        return [table for file in self.files for table in file.tables if not kinds or table.kind in kinds]

    def open(
        self,
        paths: Sequence[str | Path],
        names: Sequence[str] = (),
        undated: Day | None = None,
        events_only: bool = False,
    ) -> None:
        """`names` stand for the paths in messages. A tape that does not say its date is as on `undated`."""
        check_files(paths)
        choose_mapping(self.reading)
        for path, name in zip_longest(paths, names):
            for file in self._held.enter_context(Opened(path, self.reading, name)).look():
                self.files.append(file)
                mends = any(REASON_HEADING in table.header.headings for table in file.tables)
                sheets = (each.source for each in file.tables)
                of_events = all(each.kind == EVENTS for each in file.tables)
                self.loads |= load_of(file.source, self.actor.name, path, sheets, mends, of_events)
                if events_only:
                    file.refuse_exports()
        check_mapping(self.tables(), self.reading)
        for file in self.files:
            file.survey(lambda rows: self.progress("Checking rows", rows, None))
        self.days = {table: tape_day(table, undated) for table in self.tables(TAPE)}
        for table in self.tables():
            date_orders.settle_six_digits(table, self.days.get(table) or clock.today())
        date_orders.settle_by_the_loans(self.tables())
        self.digests = {table: StatementDigest(table) for table in self.tables(STATEMENT)}

    def note_assumptions(self) -> None:
        for table in self.tables(TAPE, LOANS):
            note_assumptions(table)
        for digest in self.digests.values():
            digest.warn()

    def unknown_credits(self) -> dict[str, str]:
        return {word: told for each in self.digests.values() for word, told in each.unknown_credits().items()}

    def description(self, table: Table) -> str:
        day = self.days.get(table)
        when = f" as on {iso(day)}" if day else ""
        text = f"{table.source} is {table.layout.title}{when}, of {table.count:,} rows"
        saved = table.header.saved
        return text + (f", read by its saved mapping {shown(saved.name)}" if saved else "")

    def store(self, store: Store, allow_future: bool = False, close: bool = True) -> None:
        """Accounts first, then their dues, events and postings. `close` lets a day_end event act."""
        if not allow_future and (refusal := future_refusal(max(filter(None, self.days.values()), default=0))):
            raise LoanlifeError(f"The tape's date, {refusal}")
        self._confirm_jump(store, self.days.values())
        rows = RowStore(store, self.actor, self.result, self._rejected, self.progress, self.loads)
        with store.reading() as db:
            unify = Spellings(db if self.tables(LOANS, TAPE) else None).unify
        has_receipts = bool(self.tables(STATEMENT, EVENTS)) or any(not file.tables for file in self.files)
        with Schedules(self.tables(SCHEDULE)) as schedules:
            for table in self.tables(LOANS):
                rows.take(
                    map(unify, account_entries(table, None)), partial(LoanBatch, schedules, has_receipts)
                )
            for table in sorted(self.days, key=lambda table: self.days[table] or 0):
                rows.take(map(unify, self._tape_entries(table, allow_future)), partial(TapeBatch, schedules))
            rows.take(schedules.entries(), schedules.interpret)
        self._store_events(store, allow_future, close)
        with Statements(self.tables(STATEMENT)) as postings:
            for file in self.files:
                for entries in postings.of_a_file(file.tables):
                    rows.take(entries, StatementBatch)
            rows.take(postings.held(), StatementBatch)
        for table in self.tables(LOANS, TAPE, SCHEDULE, STATEMENT):
            rows.tally(table).skipped.update(table.skipped)
            self.tallies.append(rows.tally(table))
        self.tallies += [
            Tally(file.source, "other sheets", skipped=Counter({"with no table": file.other_rows}))
            for file in self.files
            if file.other_rows
        ]
        for remark in rows.remarks:
            self.reading.note(remark)
        for proof in rows.proofs:
            self.reading.prove(proof)
        tables = {table: self.days.get(table) for table in self.tables()}
        finishing.settle_rows(store, self.actor, self.loads, self.tallies, self._rejected, tables)
        self._warn_of_mended_twins()
        take_stock(store, self.result)

    def _confirm_jump(self, store: Store, days: Iterable[Day | None]) -> None:
        with store.reading() as db:
            steps = pairwise(
                [closed := log.closed_through(db), *sorted(day for day in days if day and day > closed)]
            )
        if question := closed and next(filter(None, (oversight.jump(*step) for step in steps)), None):
            self.confirm(question)

    def _tape_entries(self, table: Table, allow_future: bool) -> Iterator[Entry]:
        for entry in account_entries(table, self.days[table]):
            day = self.days[table] or entry.fields.get("as_of") or self.last_tape_day
            day = to_day(day) if isinstance(day, str) else day
            if (
                not entry.fault
                and not allow_future
                and day > self.last_tape_day
                and (refusal := future_refusal(day))
            ):
                entry.fault = FieldError("as_of", refusal)
            if not entry.fault:
                self.last_tape_day = max(self.last_tape_day, day)
                self.first_tape_day = min(self.first_tape_day, day)
            self._on_the_tape.put(entry.account_id, day)
            yield entry

    def _store_events(self, store: Store, allow_future: bool, close: bool) -> None:
        """Days close after the last file, so that their events are in whatever the order of the files."""
        day_ends: list[tuple[Tally, Arrival]] = []
        for file in self.files:
            with closing(RowIds()) as ids:
                for table in [each for each in file.tables if each.kind == EVENTS] if file.tables else [None]:
                    self.tallies.append(tally := Tally(table.source if table else file.source, EVENTS))
                    arrivals = read_events(table, ids) if table else file.json_events()
                    total = table.count if table else None
                    self._ingest(store, _without_day_ends(arrivals, tally, day_ends), tally, False, total)
                    tally.skipped.update(table.skipped if table else ())
        if close:
            self._confirm_jump(store, (each.event.date for _, each in day_ends if isinstance(each, Received)))
        for tally, held in groupby(day_ends, lambda each: each[0]):
            arrivals = (arrival for _, arrival in held)
            if close:
                self._ingest(store, arrivals, tally, allow_future, None)
            else:
                tally.skipped["day-ends"] += sum(1 for _ in arrivals)

    def _ingest(
        self, store: Store, arrivals: Iterable[Arrival], tally: Tally, allow_future: bool, rows: int | None
    ) -> None:
        def progress(task: str, done: int, total: int | None) -> None:
            self.progress(task, done, total or rows)

        part = ingest(
            store,
            self.actor,
            arrivals,
            allow_future,
            progress,
            action=FILES_IMPORTED,
            on_rejected=self._rejected.keep,
            loads=self.loads,
        )
        tally.taken += part.stored
        tally.repeated += part.repeated
        tally.rejected += part.rejected
        whole = self.result
        for name in ("stored", "repeated", "rejected", "corrected"):
            setattr(whole, name, getattr(whole, name) + getattr(part, name))
        whole.rejections += part.rejections[: _MOST_LISTED - len(whole.rejections)]
        said = {warning.rpartition(": ")[2] for warning in whole.warnings}
        whole.warnings += [each for each in part.warnings if each.rpartition(": ")[2] not in said]

    def _warn_of_mended_twins(self) -> None:
        mended = {
            table.source
            for table in self.tables(EVENTS, STATEMENT)
            if REASON_HEADING in table.header.headings
        }
        for tally in self.tallies:
            if tally.repeated and tally.source in mended:
                self.reading.note(
                    f"{tally.source}: {tally.repeated:,} mended rows equal rows that the book has. "
                    "If one is a second, equal payment, mend it in the whole file and load that again"
                )

    def finish_import(self, store: Store, close_day: bool = True, close_vanished: bool = False) -> None:
        """Saves the mapping, closes the tape's day, and lists the accounts that have vanished."""
        day = self.last_tape_day
        if not any(self.days.values()) and close_day:  # each row gave its own date
            self._confirm_jump(store, [day])
        with store.reading() as db:
            is_first = bool(day) and finishing.would_go_live(db)
        question = "Take the tape's date as the go-live date, and its balances as the opening ones?"
        execute(store, self.actor, _FinishImport(self, close_day, is_first and self.goes_live(question)))
        with store.reading() as db:
            for row in vanished(db, day, self._on_the_tape) if day else ():
                self.vanished.put(row["account_id"], row)
        self._warn_of_lost_zeros(day)
        if close_vanished:
            closures = (
                {"type": "account_closed", "date": iso(day), "account_id": row["account_id"]}
                for row in self.vanished
            )
            source = max(self.days, key=lambda table: self.days[table] or day).source
            ingest(
                store,
                self.actor,
                (parse_fields(event("vanished:", each), source, 0) for each in closures),
                loads=self.loads,
            )
        take_stock(store, self.result)

    def _warn_of_lost_zeros(self, day: Day) -> None:
        names = (row["account_id"] for row in self.vanished)
        if name := next((each for each in names if self._on_the_tape.get(each.lstrip("0")) == day), None):
            self.reading.note(
                f"{name} has vanished, and the tape has {name.lstrip('0')}, which counts as another account. "
                "A spreadsheet may have dropped the leading zeros; export the column again as text"
            )

    def save_rejected(self, path: Path) -> list[Path]:
        """A file for each table or JSON file that had a rejection: `path`, then `path` with a number."""
        names = chain([path], (path.with_stem(f"{path.stem}-{number}") for number in count(2)))
        tables, saved = {table.source: table for table in self.tables()}, []
        for source in dict.fromkeys(tally.source for tally in self.tallies if tally.rejected + tally.waiting):
            if table := tables.get(source):
                saved.append(next(names).with_suffix(".csv"))
                self._rejected.save_table(table, saved[-1], self.days.get(table))
            else:
                saved.append(next(names).with_suffix(".jsonl"))
                self._rejected.save_json(source, saved[-1])
        return saved


@dataclass(frozen=True)
class _FinishImport(Command[None]):
    roles = FEEDERS
    loading: Loading
    close_day: bool
    goes_live: bool

    def prepare(self, store: Store, actor: Actor) -> None:
        if self.close_day:
            CloseDays(self.loading.last_tape_day, True, self.loading.progress).prepare(store, actor)

    def apply(self, db: Db, actor: Actor) -> tuple[None, AuditRow | None]:
        day, before = self.loading.last_tape_day, log.closed_through(db)
        save_mappings(db, self.loading.tables())
        self._warn_of_a_gap(db, day)
        if self.goes_live:
            self._log(db, "go_live", self.loading.first_tape_day)
        if day and self.close_day:
            self._log(db, "day_end", day)
        return None, closing_row(db, before)

    def _log(self, db: Db, kind: str, day: Day) -> None:
        sources = [table.source for table, stated in self.loading.days.items() if stated in (day, None)]
        finishing.log_the_tape(db, kind, day, sources, self.loading.loads, self.loading.progress)

    def _warn_of_a_gap(self, db: Db, day: Day) -> None:
        before, rulebook = int(properties.get(db, _LAST_TAPE) or 0), log.rulebook(db)
        if day > before:
            properties.put(db, _LAST_TAPE, str(day))
        if before and day > before + 1 and rulebook and rulebook.on(day).counting.reported_dpd_runs_on:
            self.loading.reading.note(
                f"the last tape was of {iso(before)}. Each DPD has run on since then, so an account "
                "that paid in between may have turned NPA; see the rulebook's reported_dpd_runs_on"
            )


def _without_day_ends(
    arrivals: Iterable[Arrival], tally: Tally, held: list[tuple[Tally, Arrival]]
) -> Iterator[Arrival]:
    for arrival in arrivals:
        if is_day_end(arrival):
            held.append((tally, arrival))
        else:
            yield arrival
