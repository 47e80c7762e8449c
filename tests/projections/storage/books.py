"""What the tests of storage share."""

import shutil
from contextlib import closing

from sqlalchemy import MetaData, select

from projections.storage.store import MIGRATIONS, Store
from tests.model.random_books import START, RandomBook
from tests.support.story import days_after, due

MIDWAY = days_after(START, 330)
_IDS = ("event_id", "account_id", "borrower_id", "reverses")


def random_events(random, books, varied=0.5):
    """Several random books as one, kept apart by their ids."""
    return [
        event | {name: f"{number}-{event[name]}" for name in _IDS if name in event}
        for number in range(books)
        for event in RandomBook(random, varied).events
    ]


def event(event_id, kind, day, **fields):
    return {"event_id": event_id, "type": kind, "date": day, **fields}


def opening(account="L1", borrower="B1", **fields):
    """Turns NPA on 2024-05-01 unless its one due is paid."""
    loan = {"principal": 1000, "schedule": [due("2024-02-01", 1000)]} | fields
    return event(
        f"open-{account}", "account_opened", "2024-01-01", account_id=account, borrower_id=borrower, **loan
    )


def repayment(account="L1", event_id=None):
    return event(event_id or f"pay-{account}", "repayment", "2024-02-01", account_id=account, amount=1000)


def every_row(location):
    """Each table's rows as they are stored, with no migration."""
    with closing(Store(location, migrate=False)) as store, store.reading() as db:
        schema = MetaData()
        schema.reflect(db)
        return {
            name: sorted(map(tuple, db.execute(select(table))), key=repr)
            for name, table in schema.tables.items()
        }


def next_release(folder, *statements):
    """A folder of today's migrations and one more, which adds a column and then runs `statements`."""
    versions = shutil.copytree(MIGRATIONS, folder / "migrations") / "versions"
    last = max(path.name[:4] for path in versions.glob("[0-9]*.py"))
    steps = ['op.execute("ALTER TABLE positions ADD COLUMN added integer")', *statements]
    lines = ["import os", "from alembic import op", 'revision = "9000"', f'down_revision = "{last}"']
    (versions / "9000_next.py").write_text("\n".join([*lines, f"def upgrade(): {'; '.join(steps)}"]))
    return versions.parent
