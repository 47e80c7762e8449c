"""Programs keep working, and stored books keep opening."""

import gzip
import json
import runpy

import pyotp
import pytest

from handlers import Book
from handlers.access import tokens, users
from handlers.feed.relay import relay
from projections.storage.backup import copy_book
from projections.storage.store import MIGRATIONS
from tests.released import keep, surface

KEPT = sorted(path.name.removesuffix(".db.gz") for path in keep.HERE.glob("book-*.db.gz"))


def assert_has(rows, kept):
    """A later release may add fields."""
    assert [{name: row[name] for name in old} for row, old in zip(rows, kept, strict=True)] == kept


@pytest.mark.stores("sqlite", "postgresql")
@pytest.mark.parametrize("name", KEPT)
def test_a_kept_book_opens_whole_and_goes_on(name, store_kind, tmp_path, request):
    kept = json.loads(gzip.decompress((keep.HERE / f"{name}.json.gz").read_bytes()))
    (place := tmp_path / "kept.db").write_bytes(gzip.decompress((keep.HERE / f"{name}.db.gz").read_bytes()))
    if store_kind == "postgresql":
        copy_book(str(place), place := request.getfixturevalue("postgres").new_database(migrated=False))
    with Book(place, create=False) as book:
        for what, rows in keep.shown(book).items():
            assert kept["shown"][what]
            assert_has(rows, kept["shown"][what])
        with book.known_at(kept["earlier"]["time"]) as past:
            assert_has(list(past.accounts()), kept["earlier"]["accounts"])
        assert tokens.holder(book._store, kept["token"], None).role == "viewer"
        assert users.sign_in(
            book._store, "viewer", keep.PASSWORD, pyotp.parse_uri(kept["second_factor"]).now(), None
        )
        assert relay(book._store, lambda notices: None)
        assert book.verify() == []
        book.day_end("2022-03-31")
        book.rebuild()  # a later release may have corrected a rule
        assert book.verify() == []


def test_a_book_of_todays_format_is_kept():
    latest = max(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))
    assert KEPT[-1] == f"book-{latest}", "run python -m tests.released.keep"


def test_the_first_program_still_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(keep.HERE / "program_1.py"))
    assert "2021-08-10" in capsys.readouterr().out


def test_all_that_was_offered_still_is():
    now, promised = surface.offered(), surface.promised()
    assert "--as-of" in promised["loanlife accounts"]
    assert {name: parts for name, parts in promised.items() if name not in now or parts - now[name]} == {}
