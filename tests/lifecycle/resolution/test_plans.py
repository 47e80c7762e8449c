from decimal import Decimal

import pytest

from events.errors import LoanlifeError
from events.models.base import Terms
from events.values import decimal_text, iso
from handlers import Book
from handlers.queries.plan_preview import propose
from lifecycle.ledgers.contract import level_instalments
from tests.support import books
from tests.support.story import Story, days_after, due, months_after

TERMS = {"annual_rate": 12, "instalments": 24, "first_due": "2021-01-05"}


def lend(story, account="A", paid=5, terms=TERMS, **fields):
    """1,20,000 at 12%: 5,648.82 a month. Five instalments leave 97,306.55."""
    story.event(
        "account_opened", "2020-12-05", account, borrower_id="B1", principal=120000, terms=terms, **fields
    )
    for each in level_instalments(Terms.model_validate(terms), 120000_00)[:paid]:
        story.pay(iso(each.day), decimal_text(each.total_paise), account)


@pytest.fixture
def plan(tmp_path):
    """Proposes a plan on 20 July 2021 for a borrower invoked under rf2, with two instalments unpaid."""
    opened = []

    def run(story=None, rulebook="bank", **request):
        if story is None:
            lend(story := Story())
        story.event("resolution_invoked", "2021-06-10", None, framework="rf2")
        opened.append(book := Book(tmp_path / f"{len(opened)}.db", rulebook))
        assert book.ingest(story.events).rejections == []
        book.day_end("2021-07-19")
        run.book = book
        return books.ask(book, propose, {"account_id": "A"} | request)

    yield run
    for book in opened:
        book.close()


def new_dues(proposal):
    return [row for row in proposal.schedule if row["new_instalment"]]


def failed(proposal):
    return [row["detail"] for row in proposal.checks if row["result"] != "passed"]


def test_interest_since_the_last_payment_is_capitalised_and_the_preview_is_what_happens(plan):
    proposal = plan(moratorium=6)
    summary = proposal.summary
    # Two dues' interest, 973.07 and 926.31, and 15 of 31 days of the coming 879.08, 425.36.
    assert (summary["principal"], summary["interest_capitalised"]) == ("97306.55", "2324.74")
    assert (summary["outcome"], summary["framework"], summary["first_payment"]) == (
        "implemented",
        "rf2",
        "2022-02-20",
    )
    assert (summary["residual_debt"], summary["provision_after"]) == ("99631.29", "9963.13")
    assert (summary["sacrifice"], summary["recompense"], summary["new_last_due"]) == (
        "0.00",
        "0.00",
        "2023-05-20",
    )
    dues = new_dues(proposal)
    assert sum(Decimal(row["new_principal"]) for row in dues) == Decimal("99631.29")
    grown = 99631.29 * 1.01**6
    assert float(summary["new_instalment"]) == pytest.approx(grown * 0.01 / (1 - 1.01**-16), abs=0.01)
    paid = [
        sum(Decimal(row[side] or 0) for row in proposal.schedule)
        for side in ("new_instalment", "old_instalment")
    ]
    assert Decimal(summary["extra_cost"]) == paid[0] - paid[1]
    assert next(plan.book.accounts(live=True))["resolution"] == "invoked"
    plan.book.ingest(proposal.events)
    row = next(plan.book.accounts(live=True))
    assert (row["resolution"], row["outstanding"], row["provision"]) == ("implemented", "99631.29", "9963.13")
    with pytest.raises(LoanlifeError, match="already has a plan"):
        books.ask(plan.book, propose, {"account_id": "A"})


def test_a_plain_extension_gives_the_level_instalments_of_terms(plan):
    terms = Terms.model_validate(TERMS | {"instalments": 30, "first_due": "2021-08-20"})
    expected = [
        (decimal_text(due.principal_paise), decimal_text(due.interest_paise))
        for due in level_instalments(terms, 99631_29)
    ]
    assert [(row["new_principal"], row["new_interest"]) for row in new_dues(plan(instalments=30))] == expected


def test_a_principal_holiday_is_followed_by_a_step_up(plan):
    dues = new_dues(plan(principal_holiday=3, instalments=18, step_up=10, step_up_every=6))
    assert [(row["new_principal"], row["new_interest"]) for row in dues[:3]] == [("0.00", "996.31")] * 3
    first, second, third, last = (float(dues[n]["new_instalment"]) for n in (3, 9, 15, 20))
    assert (second, third, last) == pytest.approx((first * 1.1, first * 1.21, first * 1.21), abs=0.2)


def test_a_lower_rate_is_a_sacrifice_and_gives_a_right_of_recompense(plan):
    summary = plan(rate=0, instalments=1).summary
    assert (summary["sacrifice"], summary["recompense"]) == ("986.45", "996.31")  # 1% discounted, and 1%


def test_a_smaller_instalment_sets_the_length_and_the_regulators_cap_is_checked(plan):
    within, over = plan(instalment=3100), plan(instalment=2000)
    assert (within.summary["outcome"], len(new_dues(within)), failed(within)) == ("implemented", 39, [])
    assert (over.summary["outcome"], over.summary["class_after"]) == ("restructured", "substandard")
    assert "more than 24 months" in failed(over)[0]
    assert "--accept-downgrade" in over.objection(accept_downgrade=False)
    assert over.objection(accept_downgrade=True) is None


def test_merged_loans_count_from_the_earlier_maturity_under_the_lenders_limits(plan):
    def merged(**request):
        lend(story := Story())
        lend(story, "LONG", terms=TERMS | {"instalments": 48})
        return plan(story, "short-holidays", merge=["LONG"], **request)

    assert merged(extend=24).summary["new_last_due"] == "2024-11-20"
    longer = merged(extend=25)
    assert (longer.summary["outcome"], longer.summary["deviations"]) == ("implemented", 1)
    assert "--approved-by" in longer.objection(accept_downgrade=True)
    assert merged(extend=25, approved_by="Credit committee").objection(accept_downgrade=False) is None


@pytest.mark.parametrize(
    ("sector", "request_", "words"),
    [
        ("microfinance", {"moratorium": 3}, None),
        ("microfinance", {"moratorium": 4}, "unpaid months since 2021-06-05"),
        ("microfinance", {"instalment": "2259.52", "step_up": 50}, "less than 40% of the old"),
        ("microfinance", {"instalment": "2259.53", "step_up": 50}, None),
        ("other", {"moratorium": 9}, None),
        ("other", {"moratorium": 10}, "payment holiday"),
        ("other", {"principal_holiday": 12}, None),
        ("other", {"principal_holiday": 13}, "principal holiday"),
    ],
)
def test_a_lenders_own_limit_is_a_deviation(plan, sector, request_, words):
    lend(story := Story(), sector=sector)
    proposal = plan(story, "short-holidays", **request_)
    found = [
        row["detail"] for row in proposal.checks if (row["whose"], row["result"]) == ("lender", "failed")
    ]
    assert [words in text for text in found] == ([True] if words else [])


def test_a_funded_interest_loan_takes_the_unpaid_interest_and_that_of_the_holiday(plan):
    proposal = plan(moratorium=6, funded_interest={"months": 13, "holiday": 12, "rate": 0})
    (funded,) = (row for row in proposal.schedule if row["of_which_funded_interest_term_loan"])
    holiday = Decimal("97306.55") * (Decimal("1.01") ** 6 - 1)
    assert Decimal(funded["of_which_funded_interest_term_loan"]) == Decimal("2324.74") + round(holiday, 2)
    assert funded["date"] == proposal.summary["first_payment"] == "2022-08-20"


def test_a_working_capital_loan_is_carved_out_of_a_limit_which_goes_on(plan):
    story = Story()
    story.open("2021-03-01", facility="cash_credit", limit=500000)
    story.event("disbursement", "2021-07-01", amount=500000)
    proposal = plan(story, old_rate=12, working_capital_loan={"amount": 200000, "months": 60, "holiday": 12})
    assert plan.book.ingest(proposal.events).rejections == []
    rows = [
        (row["account_id"], row["outstanding"], row["resolution"]) for row in plan.book.accounts(live=True)
    ]
    assert rows == [("A", "200000.00", "implemented"), ("A-R", "300000.00", None)]
    assert (proposal.summary["provision_after"], proposal.summary["new_last_due"]) == (
        "50000.00",
        months_after("2021-07-20", 60),
    )


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"instalment": "996.31"}, "cannot amortise: an instalment of ₹996.31 does not exceed the interest"),
        ({"instalments": 200, "step_up": 50}, "cannot amortise: an instalment"),
        ({"moratorium": 20, "extend": 0}, "cannot amortise: no instalment"),
        ({"instalments": 5000}, "cannot amortise"),
        ({"extend": 3, "instalments": 3}, "instalments: cannot be given with extend"),
        ({"moratorium": -1}, "moratorium: should be"),
        ({"morotorium": 1}, "morotorium: is not a known key"),
        ({"merge": ["X"]}, "'X' is not an open account of B1"),
        ({"account_id": "X"}, "no account 'X'"),
        ({"framework": "rf9"}, "framework: 'rf9' is not one of"),
        ({"working_capital_loan": {"amount": 10**6, "months": 12}}, "at most ₹99,631.29"),
    ],
)
def test_a_request_that_cannot_work_is_refused_with_the_reason(plan, request_, words):
    with pytest.raises(LoanlifeError, match=words):
        plan(**request_)


def test_a_weekly_loan_stays_weekly_and_a_flat_one_flat(plan):
    weekly = {"annual_rate": 26, "instalments": 52, "first_due": "2020-12-12", "frequency": "weekly"}
    lend(story := Story(), paid=25, terms=weekly | {"method": "flat"})
    dues = new_dues(plan(story, instalments=40))
    assert [row["date"] for row in dues] == [days_after("2021-07-20", 7 * n) for n in range(1, 41)]
    assert len({row["new_interest"] for row in dues[:-1]}) == 1


def test_a_bare_weekly_schedule_stays_weekly(plan):
    story = Story()
    story.open("2021-05-01", [due(days_after("2021-05-08", 7 * n), 1000, 100 - n) for n in range(30)])
    dues = new_dues(plan(story, old_rate=24, instalments=40))
    assert [row["date"] for row in dues[:2]] == ["2021-07-27", "2021-08-03"]


def test_a_bullet_loan_keeps_its_one_due_and_the_interest_that_it_has_earned(plan):
    bullet = {"annual_rate": 10, "instalments": 1, "first_due": "2021-12-05", "day_count": "actual/365"}
    lend(story := Story(), paid=0, terms=bullet)
    proposal = plan(story, extend=6)
    # 227 days from 5 December to 20 July, at 10% on 1,20,000.
    assert (proposal.summary["interest_capitalised"], proposal.summary["residual_debt"]) == (
        "7463.01",
        "127463.01",
    )
    assert [row["new_principal"] for row in new_dues(proposal)] == ["127463.01"]
