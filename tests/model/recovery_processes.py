"""The recovery processes as the model knows them: the figures are literals, taken from the policy."""

from datetime import date, timedelta
from typing import NamedTuple

from tests.model.money import add_months

CRORE = 10**9  # paise


def days(count):
    return lambda start: start + timedelta(count)


def months(count):
    return lambda start: add_months(start, count)


def working(count):
    def is_off(day):
        national = (day.day, day.month) in ((26, 1), (15, 8), (2, 10))
        return (
            national
            or day.weekday() == 6
            or (day.weekday() == 5 and (8 <= day.day <= 14 or 22 <= day.day <= 28))
        )

    return lambda start: [day for n in range(1, 90) if not is_off(day := start + timedelta(n))][count - 1]


class Clock(NamedTuple):
    """Lists of steps are written as words. A wait is another party's time, listed only while it runs."""

    starts: str
    length: object
    stops: str = ""
    wait: bool = False
    again: bool = False  # a starting step restarts it while it runs
    extend: tuple = ("", None)
    since: date = date.min
    when: object = None  # a test of the lender's exposure


def wait(starts, length, stops="", **rest):
    return Clock(starts, length, stops, wait=True, again=True, **rest)


class Process(NamedTuple):
    paths: list  # the usual orders of its steps
    closers: str
    clocks: dict
    of_borrower: bool = False
    pauses: bool = False
    outlives_the_debt: bool = False


SALE = "demand_notice demand_served possession possession_published valued sale_notice sale_published"
BUYER = "auction deposit_paid sale_confirmed"
RESET = "auction_failed deposit_forfeited"
MEETS = "referred enterprise_notified first_meeting"
TERMS = "terms_finalised terms_notified"
RUNGS = ["reminder", "call", "visit", "notice", "legal_review"]
WILFUL, FRAUD = date(2024, 10, 28), date(2024, 7, 15)
PROCESSES = {
    "sarfaesi": Process(
        [
            "demand_notice objection_received objection_received objection_answered possession withdrawn",
            f"{SALE} {BUYER} balance_extended balance_paid sale_certificate",
            f"{SALE} auction_failed resale_notice {BUYER} deposit_forfeited physical_possession",
        ],
        "sale_certificate withdrawn",
        {
            "demand_period": wait("demand_notice demand_served", days(60)),
            "objection_answered": Clock("objection_received", days(15), "objection_answered"),
            "possession_published": Clock("possession", days(7), "possession_published"),
            "sale_notice_period": wait("sale_notice", days(30)),
            "public_notice_period": wait("sale_published", days(30), RESET),
            "resale_notice_period": wait("resale_notice", days(15), RESET),
            "deposit_paid": Clock("auction", days(0), f"deposit_paid {RESET}"),
            "balance_paid": Clock(
                "sale_confirmed",
                days(15),
                "balance_paid deposit_forfeited",
                extend=("balance_extended", months(3)),
            ),
        },
        pauses=True,
    ),
    "suit": Process(
        [
            "legal_notice civil_suit decree execution satisfied",
            "legal_notice tribunal_application withdrawn",
            "civil_suit dismissed waived",
        ],
        "satisfied dismissed withdrawn waived",
        {
            "notice_period": wait("legal_notice", days(15)),
            "execution": Clock("decree", months(144), "execution"),
        },
        pauses=True,
    ),
    "lok_adalat": Process(
        ["referred award execution satisfied", "referred not_settled"],
        "satisfied not_settled",
        {"execution": Clock("award", months(144), "execution")},
        pauses=True,
    ),
    "cheque": Process(
        ["returned notice_sent notice_served complaint_filed decided", "returned returned paid withdrawn"],
        "paid decided withdrawn",
        {
            "notice_sent": Clock("returned", days(30), "notice_sent"),
            "payment_period": wait("notice_sent notice_served", days(15)),
            "complaint_filed": Clock(
                "notice_sent notice_served",
                lambda on: add_months(on + timedelta(16), 1),
                "complaint_filed",
                again=True,
            ),
        },
    ),
    "repossession": Process(
        ["notice repossessed valued sale_notice sold", "notice repossessed returned notice withdrawn"],
        "sold returned withdrawn",
        {"notice_period": wait("notice", days(15)), "sale_notice_period": wait("sale_notice", days(30))},
        pauses=True,
    ),
    "limitation": Process(
        ["documents_executed acknowledged part_payment", "acknowledged suit_filed suit_ended fresh_promise"],
        "",
        {"expiry": Clock("documents_executed fresh_promise", months(36), "suit_filed", again=True)},
        pauses=True,
    ),
    "insolvency": Process(
        [
            "filed admitted claims_date_set claim_filed committee_met extended plan_submitted plan_approved",
            "admitted liquidation_ordered dissolved",
            "filed_by_another rejected admitted withdrawn",
        ],
        "rejected plan_approved dissolved withdrawn",
        {
            "admission": wait("filed filed_by_another", days(14), "admitted"),
            "claim_filed": Clock("admitted", days(14), "claim_filed", extend=("claims_date_set", days(90))),
            "resolution_period": Clock(
                "admitted",
                days(180),
                "plan_submitted plan_approved liquidation_ordered",
                extend=("extended", days(270)),
            ),
            "outer_limit": Clock("admitted", days(330), "plan_approved liquidation_ordered"),
        },
        of_borrower=True,
        outlives_the_debt=True,
    ),
    "msme_cap": Process(
        [
            f"{MEETS} decision_extended restructuring decision_notified {TERMS} implemented",
            f"{MEETS} liabilities_disclosed creditors_notified rectification recovery closed",
            "applied first_meeting recovery recovery_notified review_requested review_decided rectification",
        ],
        "implemented closed",
        {
            "first_meeting": Clock("referred applied", working(5), "first_meeting"),
            "enterprise_notified": Clock("referred", working(5), "enterprise_notified"),
            "disclosure_period": wait("enterprise_notified", working(15), "liabilities_disclosed"),
            "creditors_period": wait("creditors_notified", working(15)),
            "decision": Clock(
                "first_meeting",
                days(30),
                "rectification restructuring recovery",
                extend=("decision_extended", days(60)),
            ),
            "decision_notified": Clock(
                "rectification restructuring recovery",
                working(5),
                "decision_notified recovery_notified",
                again=True,
            ),
            "terms_finalised": Clock(
                "restructuring",
                working(20),
                "terms_finalised rectification recovery",
                when=lambda size: size <= 10 * CRORE,
            ),
            "large_terms_finalised": Clock(
                "restructuring",
                working(30),
                "terms_finalised rectification recovery",
                when=lambda size: size > 10 * CRORE,
            ),
            "terms_notified": Clock("terms_finalised", working(5), "terms_notified rectification recovery"),
            "rectification": Clock("rectification", days(30), "restructuring recovery"),
            "restructuring": Clock("terms_finalised", days(90), "rectification recovery"),
            "review_period": wait("recovery_notified", working(10), "review_requested"),
            "review_decided": Clock("review_requested", days(30), "review_decided"),
        },
        of_borrower=True,
    ),
    "wilful_default": Process(
        [
            "identified show_cause reply_received order representation_received declared removed",
            "identified dropped",
        ],
        "dropped removed",
        {
            "reply_period": wait("show_cause", days(21), "reply_received", since=WILFUL),
            "representation_period": wait("order", days(15), "representation_received", since=WILFUL),
            "declared": Clock("identified", months(6), "declared", since=WILFUL),
        },
        of_borrower=True,
        outlives_the_debt=True,
    ),
    "non_cooperative": Process(
        ["recommended show_cause reply_received order declared board_review removed", "declared", "dropped"],
        "dropped removed",
        {
            "reply_period": wait("show_cause", days(30), "reply_received"),
            "board_review": Clock("declared board_review", months(6), again=True),
        },
        of_borrower=True,
        outlives_the_debt=True,
    ),
    "wilful_director": Process(
        ["listed", "listed removed"], "removed", {}, of_borrower=True, outlives_the_debt=True
    ),
    "red_flag": Process(
        ["flagged reported show_cause reply_received fraud_declared dues_paid", "flagged cleared"],
        "cleared dues_paid",
        {
            "reported": Clock(
                "flagged", days(7), "reported", since=FRAUD, when=lambda size: size >= 3 * CRORE
            ),
            "reply_period": wait("show_cause", days(21), "reply_received", since=FRAUD),
            "decision": Clock("flagged", days(180), "fraud_declared"),
        },
        of_borrower=True,
        outlives_the_debt=True,
    ),
    "staff_accountability": Process(
        ["note_submitted investigation_ordered report_received concluded"], "concluded", {}, True, False, True
    ),
    "follow_up": Process(
        [" ".join(RUNGS), "visit call"],
        "",
        {
            rung: Clock("", days(after), " ".join(RUNGS[number:]))
            for number, (rung, after) in enumerate(zip(RUNGS, (3, 7, 30, 60, 90), strict=True))
        },
        pauses=True,
    ),
    "early_warning": Process(
        ["sales_short rating_fell reviewed funds_diverted cleared"],
        "cleared",
        {"reviewed": Clock("sales_short rating_fell funds_diverted", days(30), "reviewed")},
        of_borrower=True,
    ),
    "revaluation": Process(
        ["property_valued stock_statement stock_statement shares_valued stock_audited released"],
        "released",
        {
            name: Clock(name, months(life), again=True)
            for name, life in (
                ("property_valued", 36),
                ("shares_valued", 12),
                ("stock_statement", 3),
                ("stock_audited", 12),
            )
        },
    ),
}
# The steps that give the borrower a standing, and those that end it.
MARKS = {
    "wilful": ("wilful_default", "declared", "removed"),
    "non_cooperative": ("non_cooperative", "declared", "removed"),
    "wilful_director": ("wilful_director", "listed", "removed"),
    "red_flag": ("red_flag", "flagged", "fraud_declared cleared"),
    "insolvent": ("insolvency", "filed filed_by_another admitted", "rejected plan_approved withdrawn"),
    "admitted": ("insolvency", "admitted", "withdrawn"),
    "moratorium": ("insolvency", "admitted", "plan_approved liquidation_ordered withdrawn"),
}
