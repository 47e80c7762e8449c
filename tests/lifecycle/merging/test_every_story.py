"""The demo's borrowers, who between them have every facility, resolution and recovery, under merges."""

import json
from random import Random

import pytest

from events.values import iso, to_day
from handlers import Book
from handlers.demo import sample_events
from projections.reports import REPORTS
from tests.projections.storage.books import event

END = "2026-09-30"
ALIAS = "~alias"


@pytest.fixture(scope="module")
def events():
    return list(sample_events(100, end=to_day(END)))


def loaded(path, events):
    with Book(path) as book:
        assert book.ingest(events).rejections == []
        book.day_end(END, allow_future=True)
        yield book


@pytest.fixture(scope="module")
def apart(events, tmp_path_factory):
    yield from loaded(tmp_path_factory.mktemp("apart") / "book.db", events)


@pytest.fixture(scope="module")
def aliased(events, tmp_path_factory):
    """Every other account is opened under a second id, which was merged before anything happened."""
    openings = [each for each in events if each["type"] == "account_opened"][::2]
    moved = {each["event_id"]: each | {"borrower_id": each["borrower_id"] + ALIAS} for each in openings}
    merges = [
        event(f"merge-{name}", "borrower_merged", "2001-01-01", borrower_id=name + ALIAS, merged_into=name)
        for name in {each["borrower_id"] for each in openings}
    ]
    changed = [moved.get(each["event_id"], each) for each in events]
    yield from loaded(tmp_path_factory.mktemp("aliased") / "book.db", changed + merges)


def without_aliases(rows):
    """A name is that of the standing id's own accounts, and here it may have none."""
    return sorted(json.dumps(row | {"merged_into": None, "name": None}).replace(ALIAS, "") for row in rows)


def test_a_borrower_under_two_ids_has_the_figures_that_it_has_under_one(apart, aliased):
    for rows in (Book.accounts, Book.alerts, Book.deadlines):
        assert without_aliases(rows(aliased)) == without_aliases(rows(apart))
    for name in REPORTS:
        ours, theirs = (without_aliases(book.report(name, since="2020-04-01")) for book in (aliased, apart))
        assert ours == theirs, name


def test_any_two_borrowers_can_be_merged_midway(apart, events, book):
    random = Random(1)
    ids = sorted({each["borrower_id"] for each in events if "borrower_id" in each})
    random.shuffle(ids)
    first = to_day("2021-06-01")
    days = [iso(random.randint(first, to_day(END))) for _ in ids]
    merges = [
        event(f"merge-{gone}", "borrower_merged", day, borrower_id=gone, merged_into=into)
        for gone, into, day in zip(ids[::2], ids[1::2], days, strict=False)
    ]
    book.ingest(events + merges)
    for day in ("2022-03-31", "2025-03-31", END):
        book.day_end(day, allow_future=True)
    assert list(book.accounts(iso(first - 1))) == list(apart.accounts(iso(first - 1)))
    assert list(book.alerts(kind="borrower_set_aside")) == []
    assert book.verify() == []
