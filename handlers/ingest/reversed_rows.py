"""A row that comes again after it was reversed. With no id of its own, it may be a repeat or a mended file's.

A bounced payment must stay reversed however often its file is loaded. But where a whole file was reversed
and another is loaded, the rows that were right in the first must count.
"""

from collections.abc import Sequence
from functools import cache, partial

from pydantic_core import from_json

from events.codec.parsing import Arrival, Received, parse_fields
from handlers.ingest.provenance import Loads
from projections.event_log import log
from projections.operations import loads
from projections.storage.store import Db

_MADE_UP = "row:"
_AGAIN = ":again"


def reconsidered(db: Db, arrivals: Sequence[Arrival], files: Loads) -> tuple[Sequence[Arrival], list[str]]:
    """The arrivals, with such rows given new ids or rejected, and what to warn of."""
    if not files or not log.has_reversals(db):
        return arrivals, []
    rows = [each for each in arrivals if isinstance(each, Received) and each.source in files]
    reversed_here = {each.event.subject[1] for each in rows if each.event.type == "reversal"}
    names = log.reversed_among(db, [each.event.event_id for each in rows]) - reversed_here
    if not (givers := loads.first_givers(db, names)):
        return arrivals, []
    state_of = cache(partial(loads.wholly_reversed, db))
    found, revived, stay = list(arrivals), list[Received](), list[Received]()
    for at, each in enumerate(arrivals):
        if not isinstance(each, Received) or (name := each.event.event_id) not in givers:
            continue
        load, first = files.get(each.source), givers[name]
        wholly, digest = state_of(first) if first else (False, None)
        if not load or not name.startswith(_MADE_UP) or digest == load.digest:
            stay.append(each)
        elif wholly and (again := _again(db, each)):
            found[at] = again
            revived.append(each)
        elif load.of_events:
            reason = (
                f"equals {name}, which has been reversed, so it does not count. If it should, give it an "
                "event_id of its own, or undo the load of the reversal; if not, dismiss this"
            )
            found[at] = each.rejected("event_id", reason)._replace(event_id=None)
        else:
            stay.append(each)
    said = {"were reversed with their whole file, and now count again": revived, "stay reversed": stay}
    return found, [
        f"{some[0].source}, line {some[0].line}: rows that came before and {what}: {len(some):,}"
        for what, some in said.items()
        if some
    ]


def _again(db: Db, row: Received) -> Arrival | None:
    """None where it was brought back once, and has since been reversed on its own."""
    name = row.event.event_id + _AGAIN
    while log.reversed_among(db, [name]):
        giver = loads.first_givers(db, [name]).get(name)
        if not (giver and loads.wholly_reversed(db, giver)[0]):
            return None
        name += _AGAIN
    return parse_fields(from_json(row.body) | {"event_id": name}, row.source, row.line)
