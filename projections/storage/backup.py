"""Copying a whole book between databases of either kind: a backup, a restore, or a move.

The source is only read, and is copied in the format that it has, so a backup can precede a migration.
"""

import os
import tempfile
from contextlib import closing
from pathlib import Path

from sqlalchemy import MetaData, Table, func, select

from events.errors import LoanlifeError, StoreError
from projections.storage.sql import batched, insert_rows, streamed
from projections.storage.store import VERSION_TABLE, Db, Store

_ROWS_A_BATCH = 1000


def copy_book(source_location: str | Path, target_location: str | Path) -> str:
    """The target gets the whole book or nothing. Returns its name, fit to show."""
    with (
        closing(Store(source_location, migrate=False)) as source,
        closing(Store(target_location, create=True, migrate=False)) as target,
    ):
        with source.reading() as db:
            if source.revision(db) is None:
                raise source.no_book()
        if target.path:
            _copy_to_file(source, target.path)
        else:
            _copy_rows(source, target)
        return target.name


def _copy_to_file(source: Store, path: Path) -> None:
    # A journal left by an earlier book of this name would be played into the new one.
    for taken in (path, *(Path(f"{path}-{suffix}") for suffix in ("wal", "journal"))):
        if os.path.lexists(taken):
            raise LoanlifeError(f"{taken} already exists. A copy never replaces a file: move it away first.")
    if not path.parent.is_dir():
        raise LoanlifeError(f"{path.parent}: there is no such folder")
    with tempfile.TemporaryDirectory(prefix=f"{path.name}.partial-", dir=path.parent) as folder:
        partial = Path(folder) / path.name
        # It holds borrowers' data and users' second factors.
        partial.touch(0o600)
        try:
            _write_file(source, partial)
        except StoreError as error:
            raise StoreError(f"{path} was not written. {error}") from error
        _flush(partial)
        partial.rename(path)
    if os.name == "posix":
        _flush(path.parent)


def _write_file(source: Store, path: Path) -> None:
    if source.path:
        source.copy_file_to(path)
        return
    with closing(Store(path.with_name(f"{path.name}.rows"), True, scratch=True, migrate=False)) as rows:
        _copy_rows(source, rows)
        # Copied again to leave one compact file with no journal, which read-only media can hold.
        rows.copy_file_to(path)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _copy_rows(source: Store, target: Store) -> None:
    with target.writing() as into, source.reading() as db:
        revision, schema = source.revision(db), MetaData()
        # Inside the source's view, the target's failures would be reported under the source's name.
        with target.failures():
            if target.revision(into) is not None:
                raise LoanlifeError(f"{target.name} already holds a book. Copy into a new, empty database.")
            target.upgrade(into, revision)
            schema.reflect(into)
        for table in schema.sorted_tables:
            if table.name != VERSION_TABLE:
                for batch in batched(streamed(db, select(table)), _ROWS_A_BATCH):
                    with target.failures():
                        insert_rows(into, table, [tuple(row) for row in batch])
                with target.failures():
                    _resume_numbering(into, table)


def _resume_numbering(db: Db, table: Table) -> None:
    """PostgreSQL's counters do not follow the rows, and its planner knows nothing of them yet."""
    if db.dialect.name != "postgresql":
        return
    for column in table.primary_key:
        counter = func.pg_get_serial_sequence(table.name, column.name)
        if db.scalar(select(counter)):
            db.execute(select(func.setval(counter, func.max(column))))
    db.exec_driver_sql(f"ANALYZE {table.name}")
