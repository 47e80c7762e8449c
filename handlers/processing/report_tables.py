"""The projections that serve only reports: roll rates, the watch list and the journal's corrections."""

from collections.abc import Mapping, Sequence

import structlog

from events.values import Day
from lifecycle.forecast.next_slip import NextSlip, next_slip
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.borrower import Borrower
from lifecycle.state.records import History
from projections.derived import watch_list
from projections.derived.journal import CorrectionTally
from projections.derived.roll_rates import RollTally
from projections.storage.store import Db

# A borrower at the end of a day, how it got there, and whether that is its whole history.
Runs = Sequence[tuple[Borrower, History, bool]]


def next_slips(runs: Runs, rulebook: Rulebook) -> set[NextSlip]:
    slips: set[NextSlip] = set()
    for borrower, _, _ in runs:
        try:
            slips.update(next_slip(borrower, rulebook))
        except Exception as error:
            # A fault on a day still to come must not stop today. The borrower is set aside on that day.
            fault = type(error).__name__
            structlog.get_logger().error(
                "left off the watch list", borrower=borrower.borrower_id, fault=fault
            )
    return slips


class ReportKeeper:
    """Keeps them up to date inside one transaction. Call `finish` before it commits."""

    def __init__(self, db: Db, rulebook: Rulebook, closed_before: Day) -> None:
        self._db = db
        self._rulebook = rulebook
        self._rolls = RollTally()
        self._slips = watch_list.SlipTally()
        self._journal = CorrectionTally(closed_before)

    def keep(self, runs: Runs, replaced: Mapping[str, History]) -> None:
        """Call it once the histories are stored."""
        db = self._db
        self._rolls.add(db, [run[1].moves for run in runs])
        if replaced:
            self._rolls.add(db, [old.moves for old in replaced.values()], -1)
            for old in replaced.values():
                self._journal.add(old, -1)
            for run in runs:
                if run[2]:
                    self._journal.add(run[1])
        names = list({run[0].borrower_id for run in runs} | replaced.keys())
        watch_list.replace(db, names, next_slips(runs, self._rulebook), self._slips)
        if self._rolls.is_large or self._journal.is_large:
            self.finish()

    def finish(self) -> None:
        self._rolls.store(self._db)
        self._slips.store(self._db)
        self._journal.store(self._db)
