"""Late, repeated, conflicting and early events."""

import pytest

from events import LoanlifeError
from handlers import Book
from tests.support.story import due, monthly


def figures(book, *fields, **query):
    return [tuple(row[field] for field in fields) for row in book.accounts(**query)]


def test_the_same_content_is_a_repeat_however_it_is_written(book, story):
    story.open("2022-01-01", [due("2022-02-01", 1000)])
    story.pay("2022-02-01", 400)
    book.ingest(story.events)
    again = book.ingest([dict(reversed(story.events[1].items())) | {"amount": "400.00"}])
    assert (again.stored, again.repeated, again.rejected) == (0, 1, 0)


def test_other_content_under_a_known_id_is_a_conflict_and_the_first_stands(book, story):
    story.open("2022-01-01", [due("2022-02-01", 1000)])
    story.pay("2022-02-01", 400)
    result = book.ingest([*story.events, story.events[1] | {"amount": 1000}])
    book.day_end("2022-02-01")
    assert [(each.line, each.field) for each in result.rejections] == [(3, "event_id")]
    assert figures(book, "overdue") == [("600.00",)]


def test_a_second_opening_is_a_conflict_until_the_first_is_reversed(book, story):
    first = story.open("2022-01-01", principal=1000)
    story.pay("2022-01-05", 100)
    story.open("2022-01-02", principal=2000, borrower_id="B2")
    assert book.ingest(story.events).rejections[0].field == "account_id"
    book.day_end("2022-01-31")
    story.event("reversal", "2022-02-01", reverses=first)
    assert book.ingest(story.events[3:]).waiting == 1
    assert figures(book, "account_id") == []
    assert book.ingest(story.events).waiting == 0
    assert figures(book, "borrower_id", "outstanding") == [("B2", "1900.00")]
    assert book.verify() == []


def test_events_wait_for_their_account_and_reversals_for_their_target(book, story):
    story.open("2022-01-01", [due("2022-02-01", 1000)])
    story.event("reversal", "2022-02-03", reverses=story.pay("2022-02-01", 1000))
    story.pay("2022-02-05", 300)
    opening, bounced, reversal, payment = story.events
    book.day_end("2022-02-28")
    book.ingest([reversal, payment])
    assert [(row["status"], row["field"]) for row in book.rejects()] == [
        ("waiting", "reverses"),
        ("waiting", "account_id"),
    ]
    book.ingest([opening])
    book.ingest([bounced])
    assert list(book.rejects()) == []
    assert figures(book, "overdue") == [("700.00",)]


def test_reversing_a_reversal_does_nothing_but_raise_an_alert(book, story):
    story.open("2022-01-01", [due("2022-02-01", 1000)])
    reversal = story.event("reversal", "2022-02-02", reverses=story.pay("2022-02-01", 1000))
    story.event("reversal", "2022-02-03", reverses=reversal)
    book.ingest(story.events[::-1])
    book.day_end("2022-02-05")
    for _ in range(2):
        assert figures(book, "overdue") == [("1000.00",)]
        assert [alert["kind"] for alert in book.alerts()] == ["reversal_ignored"]
        book.rebuild()


def test_an_open_day_event_is_live_at_once_and_official_at_day_end(book, story):
    story.open("2022-01-01", monthly("2022-02-01", 3, 1000))
    story.open("2022-01-01", [due("2022-02-11", 500)], "QUIET", borrower_id="B2")
    book.ingest(story.events)
    book.day_end("2022-02-10")
    story.pay("2022-02-11", 1000)
    story.pay("2022-02-12", 2000)
    assert book.ingest(story.events).corrected == 0
    assert figures(book, "as_of", "dpd") == [("2022-02-10", 10), ("2022-02-10", 0)]
    live = list(book.accounts(live=True))
    assert [(row["dpd"], row["outstanding"]) for row in live] == [(0, "2000.00"), (1, "500.00")]
    assert figures(book, "account_id", live=True, asset_class="sma") == [("QUIET",)]
    book.day_end("2022-02-11")
    assert list(book.accounts()) == live


def test_a_change_to_a_closed_day_is_recorded_as_a_correction(book, story):
    story.open("2022-01-01", monthly("2022-02-01", 1, 1000) + monthly("2030-01-01", 1, 9000))
    payment = story.pay("2022-02-01", 1000)
    book.ingest(story.events)
    book.day_end("2022-06-30")
    reversal = story.event("reversal", "2022-07-01", reverses=payment)
    book.ingest(story.events)
    (correction,) = book.report("corrections")
    assert correction["cause"] == f"event {reversal}"
    assert (correction["changed_from"], correction["class_after"]) == ("2022-02-01", "sma_0")
    assert correction["closing_provision_change"] == "2464.00"
    assert {"reversed", "correction"} <= {row["step"] for row in book.explain("A")}


def test_a_day_end_in_a_file_closes_after_the_files_events_wherever_it_stands(book, story):
    story.open("2022-01-01", [due("2022-02-01", 1000)])
    result = book.ingest([{"event_id": "D", "type": "day_end", "date": "2022-03-01"}, *story.events])
    assert (result.closed_through, result.corrected) == ("2022-03-01", 0)
    assert book.day_end("2022-02-15") == 0
    assert book.closed_through == "2022-03-01"


def test_a_day_after_today_is_refused_from_any_source(book):
    closing = [{"event_id": "D", "type": "day_end", "date": "2099-01-01"}]
    with pytest.raises(LoanlifeError, match="--allow-future"):
        book.day_end("2099-01-01")
    assert book.ingest(closing).rejections[0].field == "date"
    assert book.closed_through is None
    assert book.ingest(closing, allow_future=True).closed_through == "2099-01-01"


def test_a_day_end_wakes_only_the_borrowers_to_which_something_happens(book, story):
    for number in range(20):
        story.open(
            "2022-01-01", [due(f"2022-02-{number + 1:02}", 100)], f"A{number}", borrower_id=f"B{number}"
        )
    book.ingest(story.events)
    assert [book.day_end(day) for day in ("2022-01-01", "2022-01-31", "2022-02-02")] == [20, 0, 2]


def test_an_unknown_field_is_kept_and_reported_once(book, story):
    story.open("2022-01-01", [due("2022-02-01", 1000) | {"intrest": 5}], secuirty_value=5)
    story.open("2022-01-01", account="B", secuirty_value=5)
    result = book.ingest(story.events)
    assert (result.stored, len(result.warnings)) == (2, 2)
    assert "secuirty_value" in result.warnings[0]
    assert "schedule.intrest" in result.warnings[1]


def test_an_unknown_framework_is_rejected_with_the_valid_names(book, story):
    story.event("resolution_invoked", "2021-06-01", framework="rf9")
    (rejection,) = book.ingest(story.events).rejections
    assert rejection.field == "framework"
    assert "rf2" in rejection.reason


def test_a_book_remembers_its_rulebook_and_refuses_another(location, overlay, story):
    strict = overlay("[provisions]\nstandard = 2")
    story.open("2022-01-01", principal=1000)
    Book(location, strict).close()
    strict.unlink()
    with Book(location) as book:
        book.ingest(story.events)
        book.day_end("2022-01-01")
        assert figures(book, "provision") == [("20.00",)]
    with pytest.raises(LoanlifeError, match="rebuild --rulebook bank"):
        Book(location, "bank")
