"""Keeps a small book in today's format, with what it showed. Run it when a release changes the format."""

import gzip
import json
import os
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from random import Random

from handlers import Book
from handlers.commands import overrides
from handlers.commands.upkeep import Republish
from handlers.commands.users import AddUser, CreateToken
from projections.storage.backup import copy_book
from tests.released import surface
from tests.simulator import world
from tests.support import books

HERE = Path(__file__).parent
# They open nothing but this generated book.
PASSWORD = "a password for the kept book"


def shown(book):
    return {
        "accounts": list(book.accounts("2021-03-31", book.closed_through)),
        "alerts": list(book.alerts()),
        "deadlines": list(book.deadlines()),
        "rejects": list(book.rejects()),
        **{name: list(book.report(name)) for name in ("summary", "provisions", "corrections", "overrides")},
    }


def fill(book):
    """Every facility and process, corrections, rejects, an override, a user, a token and unsent notices."""
    events = [event for part in world.generate(Random(0)) for event in part.events]
    late = events[::9]
    book.ingest([event for event in events if event not in late])
    book.day_end("2021-12-31")
    earlier = {"time": datetime.now(UTC).isoformat(), "accounts": list(book.accounts())}
    waiting = {"event_id": "W", "type": "repayment", "date": "2021-05-05", "account_id": "NONE", "amount": 1}
    book.ingest([*late, waiting, waiting | {"event_id": "X", "amount": -1}])
    account_id = next(iter(book.accounts(status="open", asset_class="performing")))["account_id"]
    proposed = books.run(
        book, overrides.Propose(account_id, "substandard", "2022-06-30", "An inspection", "maker")
    )
    books.run(book, overrides.Approve(proposed["override_id"], "checker"))
    book.day_end("2022-01-01")
    address = books.run(book, AddUser("viewer", "viewer", PASSWORD))
    token = books.run(book, CreateToken("dashboard", "viewer"))
    with book._store.reading() as db:
        revision = book._store.revision(db)
    books.run(book, Republish())
    return revision, {"shown": shown(book), "earlier": earlier, "token": token, "second_factor": address}


def main():
    os.environ.update(books.SECRET_KEY)
    surface.extend()
    with tempfile.TemporaryDirectory() as folder, Book(f"{folder}/book.db") as book:
        revision, facts = fill(book)
        copy_book(f"{folder}/book.db", f"{folder}/copy.db")
        for ending, content in (
            ("db", Path(folder, "copy.db").read_bytes()),
            ("json", json.dumps(facts).encode()),
        ):
            with (HERE / f"book-{revision}.{ending}.gz").open("xb") as file:  # a kept book never changes
                file.write(gzip.compress(content))


if __name__ == "__main__":
    main()
