"""A book stored at migration 0007, with fields that were then unknown and now have a meaning."""

import gzip
import json

import pytest

from handlers import Book
from tests.released import keep
from tests.released.test_promises import assert_has

KEPT = json.loads(gzip.decompress((keep.HERE / "unknown-fields-0007.json.gz").read_bytes()))


@pytest.fixture
def book(tmp_path):
    (tmp_path / "kept.db").write_bytes(
        gzip.decompress((keep.HERE / "unknown-fields-0007.db.gz").read_bytes())
    )
    with Book(tmp_path / "kept.db", rulebook="bank", create=False) as opened:
        yield opened


def test_it_opens_verifies_and_rebuilds_to_the_same_figures(book):
    assert_has(list(book.accounts(*KEPT["days"])), KEPT["accounts"])
    assert book.verify() == []
    assert book.rebuild() == 0
    assert_has(list(book.accounts(*KEPT["days"])), KEPT["accounts"])


def test_its_next_days_are_those_that_its_own_release_would_have_given(book):
    book.day_end(KEPT["later"][0]["as_of"])
    assert_has(list(book.accounts()), KEPT["later"])
    assert list(book.report("corrections")) == []


def test_the_same_events_sent_again_are_repeats(book, tmp_path):
    reordered = [dict(reversed(event.items())) for event in KEPT["events"]]
    (tmp_path / "no-ids.csv").write_text(KEPT["table"])
    for source in (KEPT["events"], reordered, tmp_path / "no-ids.csv"):
        result = book.ingest(source)
        assert (result.stored, result.rejections) == (0, [])
    assert book.verify() == []


def test_another_value_in_such_a_field_is_still_a_conflict(book):
    (rejection,) = book.ingest([KEPT["events"][0] | {"share": 70}]).rejections
    assert "another share" in rejection.reason
