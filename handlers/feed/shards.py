"""A worker's part in a day-end. Shard `s` goes with partition `s % n` of the book's own topic.

So the consumer group shares the shards out, and its rebalance moves a dead worker's. The book records
which are still open, and closing one twice does no harm, so nothing depends on a clean handover.
"""

from collections.abc import Callable, Collection

from events.values import Day
from handlers.access import WORKER
from handlers.commands.execute import execute
from handlers.commands.loading import CloseDays
from handlers.day_end import shard_work, sharing
from projections.event_log import checkpoints, shards
from projections.storage.store import Store


def of_partitions(held: Collection[int], partitions: int) -> list[int]:
    return [shard for shard in shards.ALL if partitions and shard % partitions in held]


def close_own(store: Store, own: Collection[int], go_on: Callable[[int], bool] = lambda done: True) -> bool:
    """Close a few of these shards, for any day-end that is under way. Returns whether one was open."""
    with store.reading(by_key=True) as db:
        if not (closing := shards.under_way(db)):
            return False
        if not (left := [shard for shard in shards.still_open(db) if shard in own]):
            return False
        waking = dict.fromkeys(left, 0) | checkpoints.waking_by_shard(db, closing.through, left)
    shard_work.close_shards(store, closing, checkpoints.bundled(waking)[0], go_on)
    return True


def are_closed(store: Store, through: Day) -> bool:
    """Begins the day-end if need be. True once little but its final step is left."""
    while closing := sharing.begin(store, through):
        with store.reading() as db:
            if shards.still_open(db):
                return False
        if closing.through < through:
            execute(store, WORKER, CloseDays(closing.through, True, cores=1))
        elif sharing.close_every_shard(store, closing, cores=1):
            break
    return True
