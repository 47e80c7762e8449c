"""Every clock, on its last day and the day after. The last days were counted on a calendar."""

import pytest

from lifecycle.rules.rulebook import load_rulebook
from tests.lifecycle.recovery.cases import CRORE, Case
from tests.support.story import days_after

DEMAND = {"demand_notice": "2025-05-05"}
TAKEN = DEMAND | {"possession": "2025-07-10"}
NOTICED = TAKEN | {"possession_published": "2025-07-12", "valued": "2025-07-15", "sale_notice": "2025-07-20"}
PUBLISHED = NOTICED | {"sale_published": "2025-08-25"}
AUCTIONED = PUBLISHED | {"auction": "2025-09-30"}
CONFIRMED = AUCTIONED | {"deposit_paid": "2025-09-30", "sale_confirmed": "2025-10-03"}
RESALE = PUBLISHED | {"auction_failed": "2025-09-30", "resale_notice": "2025-10-10"}
SUED = {"legal_notice": "2025-05-05", "tribunal_application": "2025-06-01"}
SERVED = {"returned": "2025-08-20", "notice_sent": "2025-09-12", "notice_served": "2025-09-29"}
SEIZED = {"notice": "2025-03-01", "repossessed": "2025-03-20", "valued": "2025-03-21"}
ADMITTED = {"admitted": "2025-06-02"}
SITTING = ADMITTED | {"claim_filed": "2025-06-10", "committee_met": "2025-07-01"}
# Off: Sundays, 9 and 23 August, 13 and 27 September, 15 August, 2 and 11 October.
REFERRED = {"referred": "2025-08-08"}
MET = {"applied": "2025-08-01", "first_meeting": "2025-08-05"}
RESTRUCTURING = MET | {"restructuring": "2025-08-29", "decision_notified": "2025-08-30"}
TERMS = RESTRUCTURING | {"terms_finalised": "2025-09-22"}
RECOVERY = MET | {"recovery": "2025-08-29", "recovery_notified": "2025-09-01"}
SHOWN_CAUSE = {"identified": "2025-06-02", "show_cause": "2025-06-10"}
ORDERED = SHOWN_CAUSE | {"order": "2025-07-10"}
STONEWALLS = {"recommended": "2025-06-02", "show_cause": "2025-06-10"}
FLAGGED = {"flagged": "2025-06-02", "reported": "2025-06-03"}
LADDER = {"reminder": "2025-02-01"}

# The process, the clock, the steps so far, the last day, and the step that the clock times.
DEADLINES = [
    ("sarfaesi", "objection_answered", DEMAND | {"objection_received": "2025-05-20"}, "2025-06-04", None),
    ("sarfaesi", "possession_published", TAKEN, "2025-07-17", None),
    ("sarfaesi", "deposit_paid", AUCTIONED, "2025-09-30", None),
    ("sarfaesi", "balance_paid", CONFIRMED, "2025-10-18", None),
    ("sarfaesi", "balance_paid", CONFIRMED | {"balance_extended": "2025-10-15"}, "2026-01-03", None),
    ("suit", "execution", SUED | {"decree": "2026-02-27"}, "2038-02-27", None),
    ("lok_adalat", "execution", {"referred": "2025-05-05", "award": "2025-06-14"}, "2037-06-14", None),
    ("cheque", "notice_sent", {"returned": "2025-02-03"}, "2025-03-05", None),
    ("cheque", "complaint_filed", SERVED, "2025-11-15", None),
    ("limitation", "expiry", {"documents_executed": "2024-02-29"}, "2027-02-28", "acknowledged"),
    ("limitation", "expiry", {"acknowledged": "2026-06-30"}, "2029-06-30", "suit_filed"),
    ("insolvency", "claim_filed", ADMITTED, "2025-06-16", None),
    ("insolvency", "resolution_period", SITTING, "2025-11-29", "plan_submitted"),
    ("insolvency", "resolution_period", SITTING | {"extended": "2025-11-20"}, "2026-02-27", "plan_submitted"),
    ("msme_cap", "first_meeting", {"applied": "2025-08-08"}, "2025-08-16", None),
    ("msme_cap", "enterprise_notified", REFERRED | {"first_meeting": "2025-08-11"}, "2025-08-16", None),
    ("msme_cap", "decision", MET, "2025-09-04", "rectification"),
    ("msme_cap", "decision", MET | {"decision_extended": "2025-09-01"}, "2025-10-04", "recovery"),
    ("msme_cap", "decision_notified", MET | {"rectification": "2025-08-20"}, "2025-08-27", None),
    ("msme_cap", "terms_finalised", RESTRUCTURING, "2025-09-23", None),
    ("msme_cap", "large_terms_finalised", RESTRUCTURING, "2025-10-07", "terms_finalised"),
    ("msme_cap", "terms_notified", TERMS, "2025-09-29", None),
    ("msme_cap", "restructuring", TERMS | {"terms_notified": "2025-09-23"}, "2025-12-21", "implemented"),
    (
        "msme_cap",
        "rectification",
        MET | {"rectification": "2025-08-20", "decision_notified": "2025-08-21"},
        "2025-09-19",
        "implemented",
    ),
    ("msme_cap", "review_decided", RECOVERY | {"review_requested": "2025-09-05"}, "2025-10-05", None),
    ("wilful_default", "declared", ORDERED, "2025-11-01", None),
    ("red_flag", "reported", {"flagged": "2025-06-02"}, "2025-06-09", None),
    ("red_flag", "decision", FLAGGED, "2025-11-29", "cleared"),
]
TARGETS = [
    ("insolvency", "outer_limit", SITTING | {"plan_submitted": "2025-11-01"}, "2026-04-28", "plan_approved"),
    (
        "non_cooperative",
        "board_review",
        STONEWALLS | {"order": "2025-07-15", "declared": "2025-08-31"},
        "2026-02-28",
        None,
    ),
    ("follow_up", "call", LADDER, "2025-02-07", None),
    ("follow_up", "visit", {"call": "2025-02-01"}, "2025-03-02", None),
    ("follow_up", "notice", {"visit": "2025-02-01"}, "2025-04-01", None),
    ("follow_up", "legal_review", {"notice": "2025-02-01"}, "2025-05-01", None),
    ("early_warning", "reviewed", {"funds_diverted": "2025-02-10"}, "2025-03-12", None),
    ("revaluation", "property_valued", {"property_valued": "2025-06-02"}, "2028-06-02", None),
    ("revaluation", "shares_valued", {"shares_valued": "2025-06-02"}, "2026-06-02", None),
    ("revaluation", "stock_statement", {"stock_statement": "2025-11-30"}, "2026-02-28", None),
    ("revaluation", "stock_audited", {"stock_audited": "2025-06-02"}, "2026-06-02", None),
]
# With no step, the wait blocks nothing.
WAITS = [
    ("sarfaesi", "demand_period", DEMAND, "2025-07-04", "possession"),
    ("sarfaesi", "demand_period", DEMAND | {"demand_served": "2025-05-09"}, "2025-07-08", "possession"),
    ("sarfaesi", "sale_notice_period", NOTICED, "2025-08-19", "sale_published"),
    ("sarfaesi", "public_notice_period", PUBLISHED, "2025-09-24", "auction"),
    ("sarfaesi", "resale_notice_period", RESALE, "2025-10-25", "auction"),
    ("suit", "notice_period", {"legal_notice": "2025-05-05"}, "2025-05-20", "tribunal_application"),
    ("cheque", "payment_period", SERVED, "2025-10-14", "complaint_filed"),
    ("repossession", "notice_period", {"notice": "2025-03-01"}, "2025-03-16", "repossessed"),
    ("repossession", "sale_notice_period", SEIZED | {"sale_notice": "2025-03-25"}, "2025-04-24", "sold"),
    ("insolvency", "admission", {"filed": "2025-06-02"}, "2025-06-16", None),
    ("msme_cap", "disclosure_period", MET | {"enterprise_notified": "2025-08-08"}, "2025-08-29", None),
    ("msme_cap", "creditors_period", MET | {"creditors_notified": "2025-09-20"}, "2025-10-10", None),
    ("wilful_default", "reply_period", SHOWN_CAUSE, "2025-07-01", "order"),
    ("wilful_default", "representation_period", ORDERED, "2025-07-25", "declared"),
    ("non_cooperative", "reply_period", STONEWALLS, "2025-07-10", "order"),
    ("red_flag", "reply_period", FLAGGED | {"show_cause": "2025-07-01"}, "2025-07-22", "fraud_declared"),
]
ELSEWHERE = {("msme_cap", "review_period"), ("follow_up", "reminder")}


def each_of(table):
    names = ("process", "clock", "steps", "last_day", "step")
    return pytest.mark.parametrize(names, table, ids=[f"{row[0]}.{row[1]}" for row in table])


def case_of(process, clock, steps):
    principal = {"lok_adalat": 5_00_000}.get(process, 11 * CRORE if clock.startswith("large") else 6 * CRORE)
    return Case(principal, sector="medium").steps(process, **steps)


def test_every_clock_of_the_rulebook_is_tested():
    processes = load_rulebook().editions[-1].recovery.processes
    clocks = {(name, clock) for name, process in processes.items() for clock in process.clocks}
    assert clocks == {row[:2] for row in DEADLINES + TARGETS + WAITS} | ELSEWHERE


@each_of(DEADLINES + TARGETS)
def test_a_clock_is_overdue_from_the_day_after_its_last(process, clock, steps, last_day, step):
    case, day_after = case_of(process, clock, steps), days_after(last_day, 1)
    assert case.clocks(last_day, process)[clock] == case.clocks(day_after, process)[clock] == last_day
    assert f"{process}_overdue" not in case.alerts(last_day)
    assert case.alerts(day_after)[f"{process}_overdue"]["due_on"] == last_day


@each_of(DEADLINES)
def test_a_step_on_the_last_day_is_in_time_and_the_next_day_is_late(process, clock, steps, last_day, step):
    in_time, late = case_of(process, clock, steps), case_of(process, clock, steps)
    day_after = days_after(last_day, 1)
    in_time.step(process, step or clock, last_day)
    late.step(process, step or clock, day_after)
    assert in_time.irregular(day_after, process) == ""
    assert in_time.clocks(day_after, process).get(clock) != last_day
    assert f"it is late: the last day was {last_day} (" in late.irregular(day_after, process)


@each_of(TARGETS)
def test_a_missed_target_clears_when_the_step_is_taken(process, clock, steps, last_day, step):
    case, day_after = case_of(process, clock, steps), days_after(last_day, 1)
    case.step(process, step or clock, day_after)
    assert not [kind for kind in case.alerts(day_after) if kind.startswith(process)]


@each_of(WAITS)
def test_a_wait_runs_through_its_last_day_and_is_over_the_next(process, clock, steps, last_day, step):
    early, in_time = case_of(process, clock, steps), case_of(process, clock, steps)
    day_after = days_after(last_day, 1)
    assert early.clocks(last_day, process)[clock] == last_day
    assert clock not in early.clocks(day_after, process)
    if step:
        early.step(process, step, last_day)
        in_time.step(process, step, day_after)
        assert f"runs to {last_day} (" in early.irregular(last_day, process)
        assert in_time.irregular(day_after, process) == ""


@pytest.mark.parametrize(("day", "late"), [("2025-09-12", False), ("2025-09-13", True)])
def test_an_msme_may_ask_for_a_review_within_ten_working_days(day, late):
    case = case_of("msme_cap", "", RECOVERY)
    assert case.clocks("2025-09-12")["review_period"] == "2025-09-12"
    assert "review_period" not in case.clocks("2025-09-13")
    case.step("msme_cap", "review_requested", day)
    assert ("it is late" in case.irregular(day, "msme_cap")) == late


def test_a_lenders_holidays_lengthen_a_clock_in_working_days(overlay):
    rulebook = overlay("[recovery.calendar]\nholidays = [2025-08-16, 2025-08-18]")
    case = Case(rulebook=rulebook, sector="medium").steps("msme_cap", applied="2025-08-08")
    assert case.clocks("2025-08-08") == {"first_meeting": "2025-08-19"}


def test_a_deadlines_alert_escalates_in_place_and_clears_when_it_is_met():
    case = Case().steps(
        "sarfaesi", **DEMAND, objection_received="2025-05-20", objection_answered="2025-06-04"
    )
    seen = [case.alerts(day)["sarfaesi_due"] for day in ("2025-05-20", "2025-05-28", "2025-06-03")]
    assert [alert["severity"] for alert in seen] == ["medium", "high", "critical"]
    assert len({alert["alert_id"] for alert in seen}) == 1
    assert case.alerts("2025-06-04") == {}


def test_an_extension_runs_to_its_date_and_never_past_the_longest():
    case = case_of("sarfaesi", "", CONFIRMED)
    case.step("sarfaesi", "balance_extended", "2025-10-10", until="2025-11-30")
    case.step("sarfaesi", "balance_extended", "2025-11-20", until="2026-01-04")
    assert case.clocks("2025-10-10") == {"balance_paid": "2025-11-30"}
    assert case.irregular("2025-10-10", "sarfaesi") == ""
    assert case.clocks("2025-11-20") == {"balance_paid": "2026-01-03"}
    assert "cannot run beyond 2026-01-03" in case.irregular("2025-11-20", "sarfaesi")


def test_a_second_objection_gives_no_more_time_for_the_first():
    case = Case().steps("sarfaesi", **DEMAND, objection_received="2025-05-20")
    case.step("sarfaesi", "objection_received", "2025-05-30")
    assert case.clocks("2025-05-30")["objection_answered"] == "2025-06-04"


def test_each_cheque_has_its_own_clock():
    case = Case()
    case.step("cheque", "returned", "2025-02-03", reference="0012")
    case.step("cheque", "returned", "2025-03-03", reference="0013")
    case.step("cheque", "paid", "2025-03-04", reference="0012")
    assert case.clocks("2025-03-03") == {
        "notice_sent (0012)": "2025-03-05",
        "notice_sent (0013)": "2025-04-02",
    }
    assert case.clocks("2025-03-04") == {"notice_sent (0013)": "2025-04-02"}


def test_rules_of_2024_do_not_apply_to_an_earlier_step():
    before, after = (Case(CRORE, year=2024).steps("wilful_default", identified="2024-06-01") for _ in "ab")
    before.step("wilful_default", "show_cause", "2024-10-27")
    after.step("wilful_default", "show_cause", "2024-10-28")
    assert before.clocks("2024-10-28") == {}
    assert after.clocks("2024-10-28") == {"reply_period": "2024-11-18"}
