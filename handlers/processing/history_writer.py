"""Running stored borrowers through the step function, and storing what comes out."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from events.codec.parsing import stored_event
from events.errors import LoanlifeError, shown
from events.values import NEVER, Day
from handlers.processing import quarantine
from handlers.processing.notices import Notices
from handlers.processing.report_tables import ReportKeeper
from handlers.runtime import clock
from lifecycle.engine.merging import advance_together
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state import checkpoint
from lifecycle.state.borrower import Borrower
from lifecycle.state.records import History
from projections.derived import corrections, histories
from projections.derived.totals import Tally
from projections.event_log import checkpoints, log, merged_ids
from projections.storage.sql import batched
from projections.storage.store import Db


class Run(NamedTuple):
    """A borrower at the end of a day, and how it got there."""

    borrower: Borrower
    history: History
    from_the_start: bool


# What went wrong, by borrower.
Failures = dict[str, str]


def replayed(
    db: Db,
    borrower_ids: Sequence[str],
    through: Day,
    rulebook: Rulebook,
    explain: bool = False,
    failed: Failures | None = None,
) -> Iterator[Run]:
    """Each borrower's whole history from the log. Nothing is stored.

    A borrower whose replay raises is put in `failed` and left out. With no `failed`, that is an error.
    """
    groups, asked = merged_ids.groups(db, borrower_ids), set(borrower_ids)
    bodies = log.events_of(db, [name for group in groups for name in group], through, since_checkpoint=False)
    for group in groups:
        borrowers, events = list(map(Borrower, group)), [map(stored_event, bodies[name]) for name in group]
        try:
            steps = advance_together(borrowers, events, through, rulebook, explain)
        except Exception as error:
            fault = f"{type(error).__name__}: {shown(str(error))}"
            if failed is None:
                raise LoanlifeError(f"Borrower {group[0]} cannot be worked out ({fault}).") from error
            failed.update(dict.fromkeys(asked.intersection(group), fault))
        else:
            yield from (Run(*step, True) for step in steps if step[0].borrower_id in asked)


def resumed(
    db: Db, borrower_ids: Sequence[str], through: Day, rulebook: Rulebook, failed: Failures | None = None
) -> Iterator[Run]:
    """Each borrower from its checkpoint on, or from the start where that fails. Nothing is stored."""
    groups, asked, again = merged_ids.groups(db, borrower_ids), set(borrower_ids), list[str]()
    names = [name for group in groups for name in group]
    saved, bodies = checkpoints.load(db, names), log.events_of(db, names, through, since_checkpoint=True)
    for group in groups:
        borrowers = [borrower for name in group if (borrower := _restored(name, saved[name]))]
        if len(borrowers) < len(group):
            again += group
            continue
        try:
            events = [map(stored_event, bodies[name]) for name in group]
            steps = advance_together(borrowers, events, through, rulebook)
        except Exception:
            again += group  # the replay reports it, if the checkpoint was not the cause
        else:
            yield from (Run(*step, False) for step in steps if step[0].borrower_id in asked)
    if again:
        yield from replayed(db, [name for name in again if name in asked], through, rulebook, failed=failed)


def _restored(borrower_id: str, saved: bytes | None) -> Borrower | None:
    return Borrower(borrower_id) if saved is None else checkpoint.restore(saved)


def checkpoint_rows(db: Db, runs: Sequence[Run], through: Day) -> list[checkpoints.Saved]:
    """A borrower wakes for its rules' next day or its next event, whichever is sooner."""
    pending = log.next_event_days(db, [run.borrower.borrower_id for run in runs], through)
    rows = []
    for borrower, _, _ in runs:
        wake_on = min(borrower.wake_on, pending.get(borrower.borrower_id, NEVER))
        rows.append((borrower.borrower_id, wake_on, through, checkpoint.save(borrower)))
    return rows


class HistoryWriter:
    """Brings borrowers up to a closed day inside one transaction. Call `finish` before it commits."""

    def __init__(self, db: Db, rulebook: Rulebook, closed_before: Day, through: Day) -> None:
        self.db = db
        self.rulebook = rulebook
        self.closed_before = closed_before
        self.through = through
        self.corrected = 0
        self.notices = Notices(db, closed_before, through)
        self._reports = ReportKeeper(db, rulebook, closed_before)
        self._tally = Tally()

    def move_on(self, borrower_ids: Sequence[str]) -> None:
        failed: Failures = {}
        # A merge moves accounts between checkpoints, so linked ids are saved together.
        borrower_ids = merged_ids.widened(self.db, borrower_ids)
        self.store(list(resumed(self.db, borrower_ids, self.through, self.rulebook, failed)), {})
        quarantine.put(self.db, failed, self.through)

    def correct(self, causes: Mapping[str, str]) -> None:
        """Replay borrowers whose closed days have changed, and record each difference with its cause."""
        for batch in batched(sorted(causes), checkpoints.BORROWERS_A_BATCH):
            failed: Failures = {}
            self.store(list(replayed(self.db, batch, self.through, self.rulebook, failed=failed)), causes)
            quarantine.put(self.db, failed, self.through)

    def finish(self) -> None:
        self._tally.store(self.db)
        self._reports.finish()
        self.notices.finish()

    def store(self, runs: list[Run], causes: Mapping[str, str]) -> None:
        """A run from the start replaces the stored history. Any other adds to it."""
        db = self.db
        replaced = histories.load(db, [run.borrower.borrower_id for run in runs if run.from_the_start])
        histories.remove(db, list(replaced))
        quarantine.take_back(db, list(replaced), self.through)
        histories.append(db, [run.history for run in runs])
        found: list[corrections.Correction] = []
        for borrower, history, _ in runs:
            self._tally.add(history.moves)
            if old := replaced.get(borrower.borrower_id):
                self._tally.add(old.moves, sign=-1)
                cause = causes.get(borrower.borrower_id, "a replay under a new release")
                found += corrections.between(old, history, cause, self.closed_before)
        corrections.record(db, found, self.closed_before, clock.now())
        self.corrected += len(found)
        if self.notices.generation:
            self.notices.histories({run.borrower.borrower_id: run.history for run in runs}, replaced)
        checkpoints.save(db, checkpoint_rows(db, runs, self.through))
        self._reports.keep(runs, replaced)
        if self._tally.is_large:
            self._tally.store(db)
