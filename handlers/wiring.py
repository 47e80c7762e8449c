"""Opening a book's store. Every entry point starts here, and then runs commands and queries on it."""

from pathlib import Path

from events.errors import LoanlifeError
from handlers.runtime import clock
from lifecycle.rules.rulebook import DEFAULT_RULEBOOK, Rulebook, load_rulebook
from projections.event_log import log
from projections.storage.store import Store

__all__ = ["Store", "open_store"]


def open_store(location: str | Path, rulebook: str | Path | None = None, create: bool = True) -> Store:
    """A new book takes `rulebook`. An older one must already keep it."""
    wanted = load_rulebook(rulebook) if rulebook else None
    store = Store(location, create)
    try:
        held = _held_rulebook(store, wanted, create)
        if wanted and not wanted.is_an_edition_of(held):
            raise LoanlifeError(
                f"{store.name} keeps other rules (rulebook {held.name}). "
                f"To restate it, run `loanlife rebuild --rulebook {wanted.name}`."
            )
    except BaseException:
        store.close()
        raise
    return store


def _held_rulebook(store: Store, wanted: Rulebook | None, create: bool) -> Rulebook:
    with store.reading() as db:
        if held := log.rulebook(db):
            return held
    if not create:
        raise store.no_book()
    with store.writing() as db:
        if (held := log.rulebook(db)) is None:
            log.append_rulebook(db, held := wanted or load_rulebook(DEFAULT_RULEBOOK), clock.now())
    return held
