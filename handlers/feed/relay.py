"""Notices from the outbox to the broker: in order, and at least once."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext

from events.models.notices import Outgoing
from handlers.runtime import clock
from handlers.runtime.progress import Progress, unwatched
from projections.notices import outbox, republishing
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


def republish(store: Store, progress: Progress = unwatched, only_if_off: bool = False) -> int:
    """Put the present state in the outbox, and switch notices on. Returns the accounts announced."""
    done = 0
    with store.writing() as db:
        if not (only_if_off and outbox.generation(db)):
            for done in republishing.republish(db, clock.now()):
                progress("Republishing", done, None)
    return done


def switch_off(store: Store) -> None:
    with store.writing() as db:
        outbox.switch_off(db)
