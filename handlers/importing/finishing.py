"""What a loading does once its rows are stored: it closes what they mend, and keeps what is still to mend."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from events.codec.parsing import Rejection, parse_fields
from events.files.tables.table import Table
from events.values import Day, iso
from handlers.access import Actor
from handlers.commands.execute import execute
from handlers.commands.mending import KeepToMend, close_mended
from handlers.importing.tally import RejectedRows, Tally
from handlers.ingest.batches import store_batch
from handlers.ingest.provenance import Loads
from handlers.runtime.progress import Progress
from projections.event_log import log
from projections.operations import loads, mending
from projections.reading.import_lookups import TAPE_PREFIX
from projections.storage.store import Db, Store

# A table with more than this to mend is better mended at its source.
_MOST_BYTES_KEPT = 8 << 20


def settle_rows(
    store: Store,
    actor: Actor,
    files: Loads,
    tallies: Sequence[Tally],
    rejected: RejectedRows,
    tables: Mapping[Table, Day | None],
) -> None:
    """A row that waits for its account has not been taken, and goes with the rejected rows to be mended."""
    close_mended(store, actor, files)
    by_source = {tally.source: tally for tally in reversed(tallies)}
    with store.reading() as db:
        for number in filter(None, (loads.number_of(db, load) for load in dict.fromkeys(files.values()))):
            for source, line, is_new, account_id, body in mending.waiting_in(db, number):
                if (tally := by_source.get(source)) and (tally.taken if is_new else tally.repeated):
                    tally.taken, tally.repeated = tally.taken - is_new, tally.repeated - (not is_new)
                    tally.waiting += 1
                    reason = f"waits: the book has no account {account_id}"
                    rejected.keep([Rejection(source, line, "account_id", reason, body.encode())])
    bodies = {}
    for table, day in tables.items() if not store.scratch else ():
        if (tally := by_source.get(table.source)) and tally.rejected + tally.waiting:
            with tempfile.TemporaryDirectory(prefix="loanlife-") as folder:
                rejected.save_table(table, path := Path(folder) / "rows.csv", day)
                if path.stat().st_size <= _MOST_BYTES_KEPT:
                    bodies[table.source] = path.read_bytes().decode("utf-8-sig")
    if bodies:
        execute(store, actor, KeepToMend(files, bodies))


def would_go_live(db: Db) -> bool:
    """Whether this is a new book's first tape."""
    return not (log.closed_through(db) or log.go_live(db) or log.has_openings_unlike(db, f"{TAPE_PREFIX}%"))


def log_the_tape(
    db: Db, kind: str, day: Day, sources: Sequence[str], files: Loads, progress: Progress
) -> None:
    """A tape's day-end or go-live date is an event of its load, so that undoing the load takes it back."""
    fields = {"event_id": f"{TAPE_PREFIX}{iso(day)}:{kind}", "type": kind, "date": iso(day)}
    store_batch(db, [parse_fields(fields, source, 0) for source in sources], True, progress, loads=files)
