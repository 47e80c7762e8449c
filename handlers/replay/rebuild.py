"""Working the whole book out again from its log: to check it, or to replace its projections."""

from collections.abc import Iterator

import structlog

from events.errors import LoanlifeError
from handlers.day_end.closing import settle
from handlers.processing import oversight, quarantine
from handlers.processing.history_writer import HistoryWriter
from handlers.replay.batches import Replayer
from handlers.replay.process_pool import ProcessPool
from handlers.runtime import clock
from handlers.runtime.gc_tuning import defer_gc
from handlers.runtime.progress import Progress, unwatched
from lifecycle.rules.rulebook import EVERYDAY, Rulebook
from projections.derived import checking, watch_list
from projections.derived.corrections import BY_A_REBUILD
from projections.event_log import checkpoints, log, routing, shards, uncorrected
from projections.periods import chain, signed
from projections.storage.store import Db


def verify(db: Db, pool: ProcessPool, progress: Progress = unwatched) -> Iterator[str]:
    """Each way in which the stored book differs from a replay of its log."""
    pool.wait_until_ready()
    rulebook, closed = log.rulebook(db), log.closed_through(db)
    assert rulebook
    pool.join_the_view(lambda: log.size(db))
    if uncorrected.any_left(db):
        structlog.get_logger().warning(
            "Borrowers that a load has yet to correct are not checked. If it was stopped, run it again."
        )
    yield from chain.faults(db)
    yield from signed.faults(db)
    yield from checking.routing_faults(db)
    sums, done, total = checking.BookSums({}, {}, {}), 0, checkpoints.count(db)
    with defer_gc():
        for batch, checked in pool.share(Replayer.check, checkpoints.everyone(db), db, rulebook, closed):
            yield from checked.faults
            sums.add(checked.sums)
            progress("Verifying", done := done + len(batch), total)
    yield from sums.faults(db)
    yield from watch_list.strays(db)


@defer_gc()
def rebuild(
    db: Db,
    pool: ProcessPool,
    restate_under: Rulebook | None = None,
    progress: Progress = unwatched,
    cause: str = BY_A_REBUILD,
) -> int:
    """Replace every projection in the caller's transaction. Returns the accounts whose history changed."""
    if shards.under_way(db) or uncorrected.any_left(db):
        pool.stop()  # other processes cannot see what `settle` changes
    settle(db)
    rulebook, closed, committed = log.rulebook(db), log.closed_through(db), log.size(db)
    assert rulebook
    if restate_under and not restate_under.same_rules(rulebook):
        log.append_rulebook(db, rulebook := restate_under.with_models(rulebook.adoptions), clock.now())
        cause = f"restated under rulebook {rulebook.name}"
    routed_before = checking.routing_digest(db)
    route_the_log(db, rulebook, progress)
    if checking.routing_digest(db) != routed_before:
        pool.stop()  # other processes cannot see the uncommitted routing
    pool.join_the_view(lambda: committed)
    writer, done, total = HistoryWriter(db, rulebook, closed, closed), 0, checkpoints.count(db)
    for batch, redone in pool.share(Replayer.redo, checkpoints.everyone(db), db, rulebook, closed):
        redone.sums.store(db)
        checkpoints.save(db, redone.checkpoints)
        watch_list.add(db, redone.slips)
        quarantine.put(db, redone.failed, closed)
        if redone.changed:
            writer.store(redone.changed, dict.fromkeys(batch, cause))
        progress("Rebuilding", done := done + len(batch), total)
    writer.store_sums()
    oversight.after_rebuild(db, closed, writer.corrected)
    writer.notices.finish()
    checking.remove_strays(db)
    return writer.corrected


def route_the_log(db: Db, rulebook: Rulebook, progress: Progress = unwatched) -> None:
    """Find every event's borrower afresh. Histories stay, so that a rebuild can say what it changed."""
    checking.clear_all_but_histories(db)
    done = 0
    # An everyday event follows its account, whose opening wakes the borrower no later.
    for events in log.event_batches(db, leaving_out=EVERYDAY):
        for event in events:
            if fault := rulebook.objection(event):
                raise LoanlifeError(
                    f"{rulebook.name} cannot be used: event {event.event_id}: {': '.join(fault)}"
                )
        routing.route(db, events)
        progress("Reading the log", done := done + len(events), None)
    routing.await_unopened_accounts(db)
