"""Alerts' owners, notes and acknowledgements, and what the Recovery page keeps in sight."""

import pytest

from handlers import Book
from handlers.queries.alerts import page_of_alerts
from tests.handlers.web.desk import click, led_to, text_of
from tests.handlers.web.visitors import Visitors, words
from tests.lifecycle.recovery.cases import Case
from tests.support import books

UP_TO_THE_SALE_NOTICE = {
    "demand_notice": "2025-06-01",
    "possession": "2025-08-05",
    "possession_published": "2025-08-06",
    "valued": "2025-08-07",
    "sale_notice": "2025-08-10",
}


def told(book, case, day):
    assert not book.ingest(case.events).rejections
    book.day_end(day)


def notes(site, kind):
    """Each open alert's acknowledgement, by its message."""
    listed = books.ask(site.book, lambda view: page_of_alerts(view, view.closed, None, 10, None, kind=kind))
    return {row["message"]: row["note"] for _, row in listed}


def acknowledge(site, kind):
    maker = site.user("maker")
    page = maker.get(f"/alerts?kind={kind}")
    assert click(maker, page, "Acknowledge", note="Seen").status_code == 303
    assert click(maker, page, "Acknowledge", note="Seen", once="").status_code == 303


@pytest.mark.stores("sqlite", "postgresql")
def test_an_alert_has_an_owner_and_a_thread_that_outlast_escalation_and_rebuild(small):
    asha, ravi = small.user("maker", "asha"), small.user("checker", "ravi")
    address = f"/alert?id={next(iter([*small.book.alerts(kind='npa_near')]))['alert_id']}"
    old_tab = asha.get(address)
    assert "is with ravi" in words(led_to(ravi, click(ravi, ravi.get(address), "Assign", owner="ravi")))
    assert "has gone to ravi" in text_of(click(asha, old_tab, "Assign", owner="asha"))
    for visitor, note in (
        (asha, "Rang <b>twice</b>"),
        (asha, "Rang <b>twice</b>"),
        (ravi, "Visit on Friday"),
    ):
        click(visitor, visitor.get(address), "Add the note", note=note)
    small.book.day_end("2021-12-23")
    small.book.rebuild()
    thread = words(asha.get(address))
    assert (thread.count("asha Rang <b>twice</b>"), "ravi Visit on Friday" in thread) == (1, True)
    views = [(ravi, "mine"), (asha, "mine"), (asha, "unowned")]
    assert ["SLIPPING" in words(who.get(f"/alerts?whose={whose}")) for who, whose in views] == [
        True,
        False,
        False,
    ]


def test_an_alert_goes_only_to_an_officer_who_can_see_it(small):
    asha, pune = small.user("maker", "asha"), small.user("maker", branches=("Pune",))
    small.user("viewer")
    name = next(iter([*small.book.alerts(kind="npa_near")]))["alert_id"]
    for owner in ("maker-pune", "viewer", "nobody"):
        assert "not an officer who can see" in text_of(
            asha.submit("/alert/assign", alert_id=name, owner=owner)
        )
    assert pune.get(f"/alert?id={name}").status_code == 404
    assert pune.submit("/alert/note", alert_id=name, note="Mine").status_code == 404


def test_a_second_missed_deadline_is_a_new_alert_and_the_first_keeps_its_note(book):
    site = Visitors(book)
    case = Case().steps("sarfaesi", demand_notice="2025-06-01", objection_received="2025-06-10")
    told(book, case, "2025-07-01")
    acknowledge(site, "sarfaesi_overdue")
    told(book, case.steps("sarfaesi", possession="2025-08-05"), "2025-08-20")
    found = notes(site, "sarfaesi_overdue")
    assert [("objection" in text, note) for text, note in found.items()] == [(True, "Seen"), (False, None)]


def test_a_backdated_step_leaves_an_alert_its_id_and_a_new_fault_gets_its_own(book):
    site, case = Visitors(book), Case().steps("sarfaesi", sale_notice="2025-06-20")
    told(book, case, "2025-06-25")
    acknowledge(site, "sarfaesi_irregular")
    told(book, case.steps("sarfaesi", objection_answered="2025-06-10"), "2025-06-25")
    found = notes(site, "sarfaesi_irregular")
    assert {"sale_notice on" in text: note for text, note in found.items()} == {True: "Seen", False: None}


def test_an_alert_keeps_its_id_when_a_backdated_step_moves_its_clock():
    case = Case().steps("sarfaesi", demand_notice="2025-06-01", objection_received="2025-06-10")
    before = case.alerts("2025-06-20")["sarfaesi_due"]
    after = case.steps("sarfaesi", objection_received="2025-06-08").alerts("2025-06-20")["sarfaesi_due"]
    assert (after["alert_id"], after["due_on"]) == (before["alert_id"], "2025-06-23")
    case.steps("sarfaesi", objection_answered="2025-06-21", objection_received="2025-06-22")
    assert case.alerts("2025-06-22")["sarfaesi_due"]["alert_id"] != before["alert_id"]


@pytest.mark.parametrize("by_problem", ["true", "false"])
def test_a_second_odd_event_is_a_new_alert_unless_the_rulebook_is_from_before(overlay, by_problem):
    case = Case(rulebook=overlay(f'extends = "bank"\n[alerts]\nby_problem = {by_problem}\n'))
    for day in ("2025-06-01", "2025-06-05"):
        case.event("resolution_declined", day, framework="rf2")
    first, second = (
        case.alerts(day)["step_out_of_order"]["alert_id"] for day in ("2025-06-01", "2025-06-05")
    )
    assert (first != second) == (by_problem == "true")


@pytest.mark.stores("sqlite", "postgresql")
def test_a_case_stays_listed_with_what_may_follow_once_its_notice_has_run_out(book):
    case = Case().steps("sarfaesi", **UP_TO_THE_SALE_NOTICE, sale_published="2025-09-15")
    told(book, case, "2025-11-01")
    viewer = Visitors(book).user("viewer")
    for day, may in (
        ("2025-07-30", None),
        ("2025-07-31", "possession may be taken"),
        ("2025-08-20", None),
        ("2025-09-12", "the sale may be published; the security may be sold after the step sale published"),
        ("2025-10-14", None),
        ("2025-11-01", "the security may be sold"),
    ):
        shown = words(viewer.get(f"/recovery?as_of={day}"))
        assert f"Now {may}" in shown if may else "No case waits" in shown, day
        assert "SARFAESI" in words(viewer.get(f"/recovery/cases?as_of={day}")).partition("What may follow")[2]
    assert "Missed 0" in words(viewer.get("/recovery?as_of=2025-07-31"))
    assert "may be sold" in words(viewer.get("/account?id=A"))


def test_an_unanswered_objection_is_named_before_possession(tmp_path):
    with Book(tmp_path / "book.db") as book:
        told(
            book,
            Case().steps("sarfaesi", demand_notice="2025-06-01", objection_received="2025-07-25"),
            "2025-08-02",
        )
        shown = words(Visitors(book).user("viewer").get("/recovery"))
    assert "possession may be taken after the step objection answered" in shown


def test_a_step_that_broke_a_rule_is_still_listed_after_its_alert_clears(book):
    case = Case().steps("sarfaesi", demand_notice="2025-06-01", sale_certificate="2025-06-10")
    told(book, case, "2025-09-01")
    site = Visitors(book)
    assert list(book.alerts(kind="sarfaesi_irregular")) == []
    for path in ("/recovery", "/recovery/irregular"):
        assert "sale_certificate on 2025-06-10 is irregular" in words(site.user("viewer").get(path))
        assert "Nothing on record" in words(site.user("viewer", branches=("Agra",)).get(path))
