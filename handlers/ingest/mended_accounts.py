"""A file's event that has the id of one that waits, and differs only in naming an account that is open."""

from collections.abc import Sequence

from events.codec.parsing import Arrival, Received, stored_event
from events.models import Event
from handlers.ingest.provenance import Loads
from handlers.runtime import clock
from projections.event_log import entries, log, routing
from projections.operations.loads import storable
from projections.reading import feed
from projections.storage.store import Db


def same_but_for_account(first: Event, second: Event) -> bool:
    left_out = {"event_id", "account_id", "borrower_id"}
    return first.model_dump(exclude=left_out) == second.model_dump(exclude=left_out)


def make_way(db: Db, arrivals: Sequence[Arrival], files: Loads) -> None:
    """Withdraws those that wait, so that their mended forms are no conflict. They have moved no figure."""
    if not files or not routing.any_account_is_awaited(db):
        return
    given = {
        each.event.event_id: each for each in arrivals if isinstance(each, Received) and each.source in files
    }
    if not (waiting := _replaced(db, given)):
        return
    # Another writer may be opening the account that one waits for.
    routing.lock(db, [*waiting, *(each.event for each in arrivals if isinstance(each, Received))])
    if names := {each.event_id for each in _replaced(db, given)}:
        load = files[given[min(names)].source]
        rows = [row for row in feed.waiting(db) if row["event_id"] in names]
        said = {"by": load.by, "reason": f"mended in {storable(load.source)}", "waiting": rows}
        entries.append(db, entries.MENDED, log.closed_through(db), said, clock.now(), sorted(names))


def _replaced(db: Db, given: dict[str, Received]) -> list[Event]:
    stored = (
        stored_event(each) for name, each in log.by_id(db, given).items() if each.body != given[name].body
    )
    pairs = [(was, given[was.event_id].event) for was in stored if was.subject[0] == "A"]
    opened = routing.opening_ids(db, {event.subject[1] for pair in pairs for event in pair})
    undone = log.reversed_among(db, [was.event_id for was, _ in pairs])
    return [
        was
        for was, now in pairs
        if was.subject[1] not in opened
        and now.subject[1] in opened
        and was.event_id not in undone
        and same_but_for_account(was, now)
    ]
