from collections import Counter
from decimal import Decimal
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from structlog.testing import capture_logs

from benchmarks import workloads
from events.codec.parsing import parse_fields
from events.values import NEVER, iso, to_day
from handlers import Book, LoanlifeError
from handlers.queries.forecast import forecast
from lifecycle.engine.step import advance, by_day
from lifecycle.forecast import next_slip
from lifecycle.ledgers.revolving import RevolvingLedger
from lifecycle.ledgers.term import TermLedger
from lifecycle.rules.rulebook import load_rulebook
from lifecycle.state.borrower import Borrower
from lifecycle.state.machines import NPA
from projections.reading import portfolio, watch_list
from projections.reading.positions import EVERYTHING
from tests.model.random_books import START, RandomBook
from tests.support import books
from tests.support.story import days_after, due, monthly

DUES = monthly("2021-03-31", 10, 10000, 1000)  # unpaid, it is NPA on 2021-06-29


def pick(row, names):
    return [row[name] for name in names.split()]


@pytest.mark.stores("sqlite", "postgresql")
def test_a_forecast_gives_the_date_the_least_payment_those_dragged_along_and_the_cost(story, told, command):
    story.open("2021-01-01", DUES)
    story.open("2021-01-01", [due("2030-01-01", 50000)], "B")
    story.pay("2021-04-05", 4000)
    book = told("2021-05-30")
    assert command("forecast", "--days", 29) == []
    (row,) = command("forecast", "--days", 30)
    assert pick(row, "slips_on days_left account_id dragged_along") == ["2021-06-29", 30, "A", "B"]
    assert pick(row, "least_payment pay_into") == ["7000.00", "A: 7000.00"]
    # Now 0.40% of 98,000 and of 50,000; then 25% of 97,000 and of 50,000.
    assert pick(row, "provision provision_after provision_cost") == ["592.00", "36750.00", "36158.00"]
    (longer,) = command("forecast", "--days", 60)
    assert pick(longer, "least_payment payment_for_period") == ["7000.00", "18000.00"]
    (watched,) = command("report", "watch-list")
    assert pick(watched, "slips_on cure_amount accounts outstanding") == [
        "2021-06-29",
        "7000.00",
        2,
        "148000.00",
    ]
    assert book.verify() == []


@pytest.mark.parametrize(("paid", "asset_class"), [("11000.00", "sma_1"), ("10999.99", "substandard")])
def test_the_least_payment_prevents_the_slip_and_a_paisa_less_does_not(story, told, paid, asset_class):
    story.open("2021-01-01", monthly("2021-03-31", 1, 10000, 1000) + monthly("2021-05-15", 9, 10000))
    assert [row["least_payment"] for row in books.ask(told("2021-06-01"), forecast, 30)] == ["11000.00"]
    story.pay("2021-06-29", paid)
    story.expect("2021-06-29", asset_class)


def two_loans(story, second_first_due="2026-08-05"):
    for name, principal, count, first in (
        ("A", 120000, 12, "2026-08-05"),
        ("B", 900000, 60, second_first_due),
    ):
        terms = {"annual_rate": 12, "instalments": count, "first_due": first}
        story.event("account_opened", "2026-07-05", name, borrower_id="B1", principal=principal, terms=terms)


@pytest.mark.stores("sqlite", "postgresql")
def test_two_loans_that_must_both_be_paid_each_have_their_own_amount(story, told, command):
    two_loans(story)
    book = told("2026-10-20")
    assert [pick(row, "account_id slips_on cure_amount cause") for row in book.report("watch-list")] == [
        ["A", "2026-11-03", "10661.85", "overdue"],
        ["B", "2026-11-03", "20020.00", "overdue"],
    ]
    assert [row["pay_into"] for row in command("forecast")] == ["A: 10661.85, B: 20020.00"]
    with books.viewing(book) as view:
        total = watch_list.slipping_total(view.db, to_day("2026-10-20"), 30)
    assert pick(total, "borrowers cure_amount") == [1, "30681.85"]
    story.pay("2026-11-03", "10661.85")
    story.pay("2026-11-03", "20020.00", "B")
    story.expect("2026-11-03", "sma_1")


def test_a_sibling_that_slips_just_after_is_shown_with_its_own_day_and_amount(story, told, command):
    two_loans(story, "2026-08-10")
    rows = told("2026-10-20").report("watch-list")
    assert [pick(row, "account_id cure_amount cause next_slip_on next_amount") for row in rows] == [
        ["A", "10661.85", "overdue", None, None],
        ["B", "0.00", "borrower_npa", "2026-11-08", "20020.00"],
    ]
    (row,) = command("forecast")
    assert all(part in row["slips_next"] for part in ("B", "2026-11-08", "20020.00"))


def test_a_forecast_counts_a_payment_already_received_for_a_day_not_yet_closed(story, told):
    story.open("2021-01-01", DUES)
    story.pay("2021-06-10", 11000)
    assert [row["slips_on"] for row in books.ask(told("2021-06-01"), forecast, 90)] == ["2021-07-29"]


def test_a_loan_with_nothing_overdue_yet_shows_in_a_long_forecast(story, told):
    story.open("2021-01-01", DUES)
    assert [row["slips_on"] for row in books.ask(told("2021-01-01"), forecast, 365)] == ["2021-06-29"]


def test_a_slip_that_no_payment_prevents_says_so(story, told):
    story.open("2021-01-01", DUES, tracking="reported")
    story.event("dpd_reported", "2021-06-01", dpd=80)
    book = told("2021-06-01")
    assert [pick(row, "slips_on least_payment") for row in books.ask(book, forecast, 30)] == [
        ["2021-06-12", None]
    ]
    assert [row["cure_amount"] for row in book.report("watch-list")] == [None]


def test_an_overdraft_is_cured_by_the_amount_over_its_limit(story, told):
    story.open("2021-01-01", facility="overdraft", principal=120000, limit=100000)
    story.pay("2021-02-15", "1000.50")
    book = told("2021-03-15")
    assert [pick(row, "slips_on least_payment") for row in books.ask(book, forecast, 30)] == [
        ["2021-04-01", "18999.50"]
    ]
    assert [row["cure_amount"] for row in book.report("watch-list")] == ["18999.50"]


@pytest.mark.stores("sqlite", "postgresql")
def test_the_watch_list_and_its_totals_follow_payments_and_corrections(story, told):
    story.open("2021-01-01", DUES, branch="North")
    story.open("2021-01-01", DUES, "B", borrower_id="B2", branch="South")
    payment = story.pay("2021-05-01", 33000)

    def totals(book, **segment):
        with books.viewing(book) as view:
            db, (closed,) = view.db, view.days()
            return list(watch_list.slipping_total(db, closed, 30, **segment).values())

    assert totals(told("2021-06-01")) == [1, "103000.00", "11000.00"]
    story.event("reversal", "2021-06-02", reverses=payment)
    book = told("2021-06-01")
    assert totals(book) == [2, "206000.00", "22000.00"]
    assert totals(book, branch="North") == totals(book, borrower_id="B1") == [1, "103000.00", "11000.00"]
    assert [row["account_id"] for row in book.report("watch-list", by="branch", segment="South")] == ["B"]
    assert totals(told("2021-06-29")) == [0, "0.00", "0.00"]


def test_days_out_of_range_and_a_past_watch_list_are_refused(story, told):
    story.open("2021-01-01", DUES)
    book = told("2021-06-01")
    for rows in (
        forecast(books.viewing(book), 0),
        book.report("watch-list", options={"days": "91"}),
        book.report("watch-list", options={"days": "soon"}),
        book.report("watch-list", "2021-05-31"),
    ):
        with pytest.raises(LoanlifeError, match=r"days: |last closed day"):
            list(rows)


def test_the_least_payment_of_a_large_borrower_needs_no_trial_for_each_account(story, told, monkeypatch):
    for number in range(200):
        dues = DUES if number in (7, 150) else [due("2030-01-01", 50000)]
        story.open("2021-01-01", dues, f"L{number:03}")
    book, steps = told("2021-05-30"), []
    monkeypatch.setattr(
        "lifecycle.forecast.simulation.advance", lambda *args: steps.append(1) or advance(*args)
    )
    (row,) = books.ask(book, forecast, 30)
    assert pick(row, "pay_into accounts") == ["L007: 11000.00, L150: 11000.00", 200]
    assert len(steps) < 100  # two searches; one trial an account would make 400


@pytest.mark.parametrize(("largest", "cure"), [(9, ["11000.00"] * 3), (8, [None])])
def test_too_large_a_search_leaves_the_watch_lists_cure_empty(story, told, monkeypatch, largest, cure):
    monkeypatch.setattr(next_slip, "_LARGEST_SEARCH", largest)
    for name in "ABC":
        story.open("2021-01-01", DUES, name)
    story.event("recovery_step", "2021-04-05", None, process="follow_up", step="call")
    book = told("2021-05-30")
    watched, (foreseen,) = list(book.report("watch-list")), books.ask(book, forecast, 30)
    assert [row["cure_amount"] for row in watched] == cure
    assert sum(row["accounts"] for row in watched) == 3
    assert foreseen["least_payment"] == "33000.00"


def test_an_ordinary_loan_takes_the_watch_lists_short_way():
    events = [parse_fields(fields, "", 0).event for fields in workloads.microloans(1, 3)]
    borrower = Borrower(events[0].borrower_id)
    advance(borrower, events, to_day(workloads.day(5)), load_rulebook())
    assert next_slip.is_plain(borrower)


SHORTER = """
revolving = { credit_days = 40, stale_drawing_days = 20 }
counting.reported_dpd_runs_on = false
[[changes]]
from = 2021-04-01
classification.npa_after_days = 65
[[changes]]
from = 2021-09-01
revolving.credit_days = 90
"""


@pytest.mark.parametrize("rules", ["", SHORTER], ids=["bank", "dated"])
def test_the_watch_lists_short_way_gives_what_stepping_through_the_days_gives(overlay, rules, books=25):
    rulebook, kinds = load_rulebook(overlay(rules)), set()
    for seed in range(books):
        for events in by_borrower(RandomBook(Random(seed)).events):
            borrower, diary = Borrower("B"), by_day(events)
            for day in range(min(diary), min(diary) + 600, 11):
                advance(
                    borrower, [e for on in range(day - 10, day + 1) for e in diary.get(on, ())], day, rulebook
                )
                if next_slip.is_plain(borrower) and borrower.wake_on < NEVER:
                    slip = next_slip.by_formula(borrower, rulebook)
                    assert slip == next_slip.by_the_engine(borrower, rulebook), (seed, day)
                    kinds |= {type(borrower.accounts[row.account_id].ledger) for row in slip}
    assert kinds >= {TermLedger, RevolvingLedger}


def by_borrower(events):
    owners = {each["account_id"]: each["borrower_id"] for each in events if each["type"] == "account_opened"}
    for name in sorted(set(owners.values())):
        own = [each for each in events if owners.get(each.get("account_id")) == name]
        yield [parse_fields(fields, "", 0).event for fields in own if fields["type"] != "reversal"]


def test_a_fault_in_looking_ahead_does_not_stop_the_day_end(story, told, monkeypatch):
    monkeypatch.setattr("handlers.processing.report_tables.next_slip", lambda *_: 1 / 0)
    story.open("2021-01-01", DUES)
    with capture_logs() as logs:
        assert [row["dpd"] for row in told("2021-06-01").accounts()] == [63]
    assert ("left off the watch list", "B1") in [(each["event"], each.get("borrower")) for each in logs]


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from(["bank", "bank", "nbfc-base"]))
def test_the_forecast_and_the_watch_list_come_true_when_nothing_more_arrives(
    tmp_path_factory, seed, rulebook
):
    random = Random(seed)
    today = days_after(START, random.randint(60, 600))
    events = [event for event in RandomBook(random).events if event["date"] <= today]
    with Book(tmp_path_factory.mktemp("book") / "book.db", rulebook) as book:
        book.ingest(events)
        book.day_end(today)
        expected, watched = (
            list(books.ask(book, forecast, 90)),
            list(book.report("watch-list", options={"days": "90"})),
        )
        first = {row["borrower_id"]: row for row in reversed(expected)}
        assert {row["borrower_id"] for row in watched} == set(first)
        for name, foreseen in first.items():
            rows = [row for row in watched if row["borrower_id"] == name]
            assert {row["slips_on"] for row in rows} == {foreseen["slips_on"]}
            assert sum(Decimal(row["outstanding"]) for row in rows) == Decimal(foreseen["outstanding"])
            cures = [row["cure_amount"] for row in rows]
            least = None if None in cures else str(sum(map(Decimal, cures)))
            assert least == foreseen["least_payment"]
        book.day_end(days_after(today, 90))
        slipped = Counter()
        with books.viewing(book) as view:
            db, (closed,) = view.db, view.days()
            for before, after in portfolio.moves(db, closed - 89, closed, EVERYTHING):
                if after.asset_class in NPA and not (before and before.asset_class in NPA):
                    slipped[iso(after.day)] += Decimal(after.provision_paise) / 100
        foreseen = dict.fromkeys((row["slips_on"] for row in expected), 0)
        for row in expected:
            foreseen[row["slips_on"]] += Decimal(row["provision_after"])
        assert foreseen == slipped
