"""`verify` and `rebuild` give the same answers on one core and on several."""

import random

import pytest

from handlers import classify
from handlers.commands import upkeep
from handlers.processing import quarantine
from handlers.queries import health
from handlers.replay.process_pool import ProcessPool
from projections.event_log import checkpoints, loader, log
from tests.model.random_books import RandomBook
from tests.support import books
from tests.support.story import monthly

LAST_DAY = "2022-06-30"
EVENTS = RandomBook(random.Random(4), varied=0.5).events


@pytest.fixture(params=[1, 2], ids=["one core", "two cores"])
def filled(book, request, monkeypatch):
    monkeypatch.setattr(checkpoints, "BORROWERS_A_BATCH", 1)
    book.ingest(EVENTS)
    book.day_end(LAST_DAY)
    cores = request.param
    book.verify = lambda: books.ask(book, health.verify, cores)
    book.rebuild = lambda rules=None: upkeep.rebuild(book._store, books.ADMIN, rules, cores)
    return book


def damage(book, statement):
    with book._store.writing() as db:
        assert db.exec_driver_sql(statement).rowcount


def figures(book):
    return [list(book.accounts()), list(book.report("provisions", since="2019-01-01")), list(book.alerts())]


def test_a_rebuild_mends_what_verify_finds(filled):
    before = figures(filled)
    damage(filled, "UPDATE positions SET provision_paise = provision_paise + 1")
    damage(filled, "UPDATE totals SET accounts = accounts + 1 WHERE dimension = 'book'")
    found = " ".join(filled.verify())
    assert "positions differ" in found
    assert "the total of" in found
    assert filled.rebuild() == len(before[0])
    assert filled.verify() == []
    assert figures(filled) == before


@pytest.mark.stores("sqlite")
@pytest.mark.parametrize("table", ["accounts", "borrowers"])
def test_a_rebuild_needs_nothing_but_the_log(filled, table):
    before = figures(filled)
    damage(filled, f"DELETE FROM {table}")
    assert filled.rebuild() == 0
    assert books.ask(filled, health.verify) == []
    assert figures(filled) == before


@pytest.mark.stores("sqlite")
def test_a_restatement_gives_the_book_that_those_rules_would_have_made(filled):
    rules = "nbfc-base"
    assert filled.rebuild(rules)
    assert list(filled.accounts()) == classify(EVENTS, as_of=LAST_DAY, rulebook=rules)
    assert filled.verify() == []


@pytest.mark.parametrize("table", ["positions", "transitions"])
def test_a_rebuild_removes_history_filed_under_no_borrower(book, story, table):
    story.open("2021-01-01", monthly("2021-02-01", 2, 1000))
    book.ingest(story.events)
    book.day_end("2021-02-10")
    damage(book, f"UPDATE {table} SET borrower_id = 'stray'")
    book.rebuild()
    with book._store.reading() as db:
        assert set(db.exec_driver_sql(f"SELECT borrower_id FROM {table}").scalars()) == {"B1"}


def test_processes_that_see_a_later_book_are_not_used(book, story):
    story.open("2021-01-01", monthly("2021-02-01", 2, 1000))
    with ProcessPool(book._store, 2) as pool, book._store.reading() as db:
        pool.join_the_view(lambda: log.size(db))
        assert pool._members
    with ProcessPool(book._store, 2) as pool, book._store.reading() as db:
        checkpoints.count(db)
        book.ingest(story.events)
        pool.join_the_view(lambda: log.size(db))
        assert not pool._members


def test_a_borrower_set_aside_by_a_rebuild_stays_in_the_totals(book, story, monkeypatch):
    story.open("2021-01-01", monthly("2021-02-01", 2, 1000))
    book.ingest(story.events)
    book.day_end("2021-01-10")
    before = list(book.report("summary"))
    with monkeypatch.context() as patch:
        patch.setattr(loader, "advance_together", lambda *_: 1 / 0)
        book.rebuild()
        assert [alert["kind"] for alert in book.alerts()] == [quarantine.KIND]
        assert list(book.report("summary")) == before
        assert "cannot be worked out" in book.verify()[0]
    book.day_end("2021-01-11")
    assert book.verify() == []
