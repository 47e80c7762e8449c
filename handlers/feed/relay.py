"""Notices from the outbox to the broker: in order, and at least once."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext

from events.models.notices import Outgoing
from projections.notices import outbox
from projections.storage.store import Store

# Returns once every notice is acknowledged. If it raises, each key's delivered notices are its first ones.
Send = Callable[[Sequence[Outgoing]], None]
_NOTICES_A_ROUND = 2000


def relay(store: Store, send: Send, turn: AbstractContextManager[object] | None = None) -> int:
    """Send the oldest notices, then prune them. Returns how many. One process at a time may do this.

    `turn` is held while writing.
    """
    with store.reading() as db:
        numbers, notices = outbox.oldest(db, _NOTICES_A_ROUND)
    if numbers:
        send(notices)
        with turn or nullcontext():
            store.write(lambda db: outbox.prune(db, numbers), shared=True)
    return len(notices)
