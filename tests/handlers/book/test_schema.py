from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from projections.storage.store import MIGRATIONS
from projections.storage.tables import metadata


def test_the_migrations_build_todays_schema(book):
    with book._store.reading() as db:
        context = MigrationContext.configure(db, opts={"version_table": "loanlife_version"})
        assert compare_metadata(context, metadata) == []


def test_migrations_are_numbered_in_one_unbroken_run():
    numbers = sorted(int(path.name[:4]) for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))
    assert numbers == list(range(1, len(numbers) + 1))
