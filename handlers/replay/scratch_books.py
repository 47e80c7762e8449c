"""Books in temporary files, so that work which keeps nothing still runs in flat memory."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from handlers.runtime import clock
from lifecycle.rules.rulebook import Rulebook
from projections.event_log import log
from projections.storage.store import Store


@contextmanager
def scratch_store(rulebook: Rulebook | None = None) -> Iterator[Store]:
    with (
        tempfile.TemporaryDirectory(prefix="loanlife-") as folder,
        closing(Store(Path(folder) / "book.db", create=True, scratch=True)) as store,
    ):
        if rulebook:
            with store.writing() as db:
                log.append_rulebook(db, rulebook, clock.now())
        yield store
