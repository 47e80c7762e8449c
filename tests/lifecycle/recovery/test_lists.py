"""The regulatory lists and the work lists, on one small book."""

import pytest

from tests.lifecycle.recovery.cases import CRORE, Case
from tests.support.story import Story, due

pytestmark = pytest.mark.stores("sqlite", "postgresql")

END = "2025-09-30"


def borrowers():
    large = Case(5 * CRORE, name="Neem Works").steps("wilful_default", declared="2025-08-01")
    large.steps("suit", legal_notice="2025-06-01", tribunal_application="2025-07-01")
    large.steps("non_cooperative", declared="2025-08-05")
    large.steps("staff_accountability", note_submitted="2025-06-01")
    reviewed = Case(CRORE).steps("staff_accountability", note_submitted="2025-06-01", concluded="2025-07-01")
    reviewed.steps("wilful_default", declared="2025-07-01", removed="2025-09-01")
    cured, guaranteed, overdrawn, young, older, msme, referred = (Story() for _ in range(7))
    cured.open("2024-01-01", [due("2025-08-11", 1000), due("2030-01-01", 6 * CRORE)])
    cured.pay("2025-08-13", 1000)
    guaranteed.open("2024-01-01", [due("2030-01-01", 2 * CRORE)])
    guaranteed.open("2024-01-01", [], "G", facility="non_fund", limit=3 * CRORE)
    overdrawn.open("2025-07-20", [], facility="cash_credit", limit=5 * CRORE, principal=6 * CRORE)
    young.open("2024-05-01", [due("2025-01-31", 1000)])
    older.open("2024-05-01", [due("2025-01-31", 1000)], sanctioned_on="2024-04-30")
    for each in (msme, referred):
        each.open("2024-01-01", [due("2025-07-20", 10_00_001)], sector="micro_small")
    referred.event("recovery_step", "2025-09-19", process="msme_cap", step="referred")
    referred.event("recovery_step", "2025-09-20", process="follow_up", step="notice")
    fraud = Case(3 * CRORE, year=2026)
    fraud.event("fraud_reported", "2025-09-01")
    flagged = (
        Case(year=2026)
        .steps("red_flag", flagged="2025-09-10")
        .steps("early_warning", sales_short="2025-09-01")
    )
    gone = Case(7 * CRORE)
    gone.event("written_off", "2025-09-01", technical=True)
    gone.pay("2025-09-15", CRORE)
    under = Case(5 * CRORE - 1)
    return {name: story for name, story in locals().items() if name != "each"}


@pytest.fixture
def listed(book):
    events = [
        event
        | {
            "event_id": name + event["event_id"],
            "borrower_id": name,
            "account_id": f"{name}-{event['account_id']}",
        }
        for name, story in borrowers().items()
        for event in story.events
    ]
    assert book.ingest(events).rejections == []
    book.day_end(END)

    def listed(report, *fields, on=END, **options):
        rows = book.report(report, on, **options)
        return [(row["borrower_id"], *map(row.get, fields)) for row in rows]

    return listed


def test_crilc_lists_borrowers_from_five_crore_with_what_was_written_off(listed):
    assert listed(
        "crilc-monthly", "exposure", "non_funded", "written_off", "in_default", "wilful_defaulter"
    ) == [
        ("cured", "60000000.00", "0.00", "0.00", False, False),
        ("gone", "0.00", "0.00", "60000000.00", True, False),
        ("guaranteed", "50000000.00", "30000000.00", "0.00", False, False),
        ("large", "50000000.00", "0.00", "0.00", True, True),
        ("overdrawn", "60000000.00", "0.00", "0.00", True, False),
    ]
    assert {row[1] for row in listed("crilc-monthly", "report_by")} == {"2025-10-15"}


def test_the_weekly_list_is_fridays_or_the_working_days_before_it(listed):
    # Friday 15 August is a holiday. An overdraft is in default only after 30 days.
    assert listed("crilc-weekly", "as_of", "section", "moved_out_on", on="2025-08-20") == [
        ("cured", "2025-08-14", "moved_out_of_default", "2025-08-13"),
        ("gone", "2025-08-14", "in_default", None),
        ("large", "2025-08-14", "in_default", None),
    ]
    assert listed("crilc-weekly", on="2025-08-22") == [("gone",), ("large",), ("overdrawn",)]


def test_the_lists_of_conduct(listed):
    assert listed("wilful-defaulters", "name", "declared_on", "dues", "suit_filed") == [
        ("large", "Neem Works", "2025-08-01", "50000000.00", True)
    ]
    assert listed("wilful-defaulters", on="2025-07-31") == [("reviewed",)]
    assert listed("non-cooperative", "declared_on") == [("large", "2025-08-05")]
    assert listed("red-flags", "state", "since", "reportable") == [
        ("flagged", "red_flagged", "2025-09-10", False),
        ("fraud", "fraud", "2025-09-01", True),
    ]


def test_quick_mortality_and_staff_accountability(listed):
    assert listed("quick-mortality", "days_to_npa") == [("fraud", 243), ("young", 365)]
    assert listed("staff-accountability", "grounds", "state") == [
        ("fraud", "quick mortality, size", "due"),
        ("gone", "size", "due"),
        ("large", "size", "under_examination"),
        ("under", "size", "due"),
        ("young", "quick mortality", "due"),
    ]


def test_the_work_lists(listed):
    assert listed("msme-referrals", "since", "refer_to") == [("msme", "2025-09-18", "committee")]
    assert listed("early-warnings", "signal", "since") == [
        ("flagged", "sales_short", "2025-09-01"),
        ("overdrawn", "often_overdrawn", "2025-07-26"),
    ]
    assert ("under", "2028-01-31", False) in listed("limitation", "due_on", "time_barred")
    assert ("large",) not in listed("limitation"), "its suit has stopped the period"
    assert ("under", "2024-01-01", "2027-01-01") in listed("revaluation", "valued_on", "due_on")
    assert listed("recovery-cases", "state", "next_clock", "due_on", options={"process": "msme_cap"}) == [
        ("referred", "referred", "enterprise_notified", "2025-09-25")
    ]
    assert listed("write-offs", "kind", "written_off", "recovered") == [
        ("gone", "technical", "70000000.00", "0.00"),
        ("gone", "recovery", "0.00", "10000000.00"),
    ]


def test_the_ladder_gives_every_overdue_account_its_rung_with_no_case(listed):
    for day, rung in (
        ("2025-07-22", ("reminder", 1)),
        ("2025-07-26", ("reminder", -3)),
        ("2025-07-27", ("call", 0)),
    ):
        assert ("msme", *rung) in listed("follow-up", "step", "days_left", on=day)
    assert {("msme", "notice"), ("referred", "legal_review")} <= set(listed("follow-up", "step"))


def test_merged_ids_are_listed_once_with_their_exposure_added(book):
    events = Case(3 * CRORE).steps("wilful_default", declared="2025-06-01").events
    other = Case(3 * CRORE).events[0] | {"event_id": "X", "account_id": "Z", "borrower_id": "B2"}
    merge = {"event_id": "M", "type": "borrower_merged", "date": "2025-07-01", "borrower_id": "B1"}
    assert book.ingest([*events, other, merge | {"merged_into": "B2"}]).rejections == []
    book.day_end(END)
    for report in ("crilc-monthly", "wilful-defaulters"):
        for day in ("2025-07-01", END):
            assert [(r["borrower_id"], r["exposure"]) for r in book.report(report, day)] == [
                ("B2", "60000000.00")
            ]
    assert list(book.report("crilc-monthly", "2025-06-30")) == []
