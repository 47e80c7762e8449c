"""The live position: what would stand if the open day closed now. Nothing is stored."""

from collections.abc import Iterator

from events.values import Day
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.records import Position
from projections.event_log.loader import Failures, resumed
from projections.reading import positions
from projections.storage.store import Db


def live_positions(
    db: Db,
    closed: Day,
    rulebook: Rulebook,
    only: positions.Filter,
    after: str = "",
    failed: Failures | None = None,
) -> Iterator[Position]:
    everything = only == positions.EVERYTHING
    for page in positions.live_pages(db, closed, only, after):
        waking = sorted({borrower_id for _, borrower_id, wakes in page.accounts if wakes})
        fresh = {
            position.account_id: position
            for run in resumed(db, waking, closed + 1, rulebook, failed)
            for _, position in run.history.moves
        }
        for account_id, _, _ in page.accounts:
            position = fresh.get(account_id) or page.closed.get(account_id)
            if position and (everything or only.matches(position)):
                yield position
