"""A change, its permission check and its audit row are one transaction, whoever asks."""

import warnings

import pytest

from events.codec.parsing import parse_fields
from handlers import LoanlifeError
from handlers.access import Actor, ForbiddenError
from handlers.commands import execute, overrides
from handlers.commands.loading import CloseDays, StoreEvents
from handlers.queries import people, positions
from projections.event_log import loader
from projections.reports import REPORTS
from tests.support import books
from tests.support.story import monthly

PROPOSAL = overrides.Propose("A", "loss", "2021-12-31", "An inspection", "maker")


@pytest.fixture
def lent(book, story):
    story.open("2021-01-01", monthly("2021-02-01", 12, 5_000_000), security_value=50_000_000)
    book.ingest(story.events)
    book.day_end("2021-06-30")
    return book


def test_the_python_api_leaves_an_audit_row_for_each_change_and_none_for_a_repeat(lent, story):
    lent.ingest(story.events)
    lent.day_end("2021-06-30")
    lent.rebuild()
    rows = books.ask(lent, people.audit)
    assert [row["action"] for row in rows] == ["book_rebuilt", "day_closed", "events_posted"]
    assert all(row["actor"].startswith("command:") for row in rows)


def test_an_override_from_the_command_line_is_audited_with_its_maker(lent, location, loanlife):
    given = "--class loss --until 2021-12-31 --reason Inspected --maker first --db".split()  # noqa: SIM905
    loanlife("override", "propose", "A", *given, location)
    latest = books.ask(lent, people.audit)[0]
    assert (latest["action"], "By first." in latest["detail"]) == ("override_proposed", True)


def test_a_change_whose_audit_row_fails_is_not_stored(lent, monkeypatch):
    monkeypatch.setattr(execute, "record", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        books.run(lent, PROPOSAL)
    assert books.ask(lent, people.overrides) == []


@pytest.mark.parametrize("command", [PROPOSAL, CloseDays(738_000), StoreEvents([parse_fields({}, "", 1)])])
def test_a_viewer_changes_nothing(lent, command):
    with pytest.raises(ForbiddenError):
        books.run(lent, command, Actor("reader", "viewer"))


def test_a_feed_reads_nothing(lent):
    with books.viewing(lent, Actor("cbs", "feed")) as view, pytest.raises(ForbiddenError):
        list(positions.accounts(view))


@pytest.mark.parametrize("name", ["accounts", "alerts", "deadlines"])
def test_a_bad_filter_is_refused_with_the_valid_ones(lent, name):
    with pytest.raises(LoanlifeError, match=r"'acount' is not a filter; use .*account_id"):
        list(getattr(lent, name)(acount="A"))
    with pytest.raises(LoanlifeError, match="account_id: should be text"):
        list(getattr(lent, name)(account_id=["A"]))


@pytest.mark.parametrize(
    ("name", "key"),
    [("accounts", "sector"), ("accounts", "framework"), ("alerts", "kind"), ("deadlines", "process")],
)
def test_a_misspelt_value_is_refused_and_not_answered_with_no_rows(lent, name, key):
    with pytest.raises(LoanlifeError, match=f"{key}: 'typo' is not one of"):
        list(getattr(lent, name)(**{key: "typo"}))


def test_a_number_serves_as_an_option_and_not_as_a_source(lent):
    as_text = list(lent.report("watch-list", options={"days": "90"}))
    assert list(lent.report("watch-list", options={"days": 90})) == as_text
    with pytest.raises(LoanlifeError, match="A source is a file's path"):
        lent.ingest(5)


def test_one_quarantined_borrower_stops_no_report_and_is_named(lent, monkeypatch, recwarn):
    monkeypatch.setattr(loader, "advance_together", lambda *_: 1 / 0)
    lent.day_end("2021-07-31")
    naming = set()
    warnings.simplefilter("always")
    for name in REPORTS:
        recwarn.clear()
        list(lent.report(name))
        if any("Borrower B1 is left out" in str(each.message) for each in recwarn):
            naming.add(name)
    assert {"crilc-monthly", "crilc-weekly", "follow-up", "limitation", "revaluation"} <= naming
