"""A loading that is undone, so that a preview shows exactly what would happen."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from projections.storage.store import Db, Store


class _Undo(Exception):
    pass


class _OneTransaction(Store):
    commits = False

    def __init__(self, db: Db) -> None:
        self.scratch = False
        self._db = db

    @contextmanager
    def reading(self, by_key: bool = False) -> Iterator[Db]:
        yield self._db

    @contextmanager
    def writing(self, shared: bool = False, unofficial: bool = False) -> Iterator[Db]:
        yield self._db


@contextmanager
def dry_run(store: Store) -> Iterator[Store]:
    """Other writers wait until it ends."""
    with suppress(_Undo), store.writing() as db:
        yield _OneTransaction(db)
        raise _Undo
