import pytest

from tests.support.story import due, monthly, months_after


def revolving(story, drawn=100000, **fields):
    story.open("2022-01-01", **{"facility": "cash_credit", "limit": 500000} | fields)
    story.event("disbursement", "2022-01-01", amount=drawn)


def credit_monthly(story, amount=100, months=14):
    for month in range(months):
        story.pay(months_after("2022-01-15", month), amount)


def test_days_above_the_lower_of_limit_and_drawing_power_are_the_dpd_with_no_sma_0(story):
    revolving(story, 450000)
    credit_monthly(story)
    story.event("limit_set", "2022-02-01", drawing_power=400000)
    story.pay("2022-05-10", 49600)
    story.expect("2022-03-02", "standard", dpd=30, overdue="49800.00")
    story.expect("2022-03-03", "sma_1")
    story.expect("2022-04-02", "sma_2")
    story.expect("2022-05-01", "sma_2")
    story.expect("2022-05-02", "substandard", npa_date="2022-05-02")
    story.expect("2022-05-10", "standard", outstanding="400000.00")
    assert "₹49,900.00 above ₹4,00,000.00" in story.explained("2022-02-01")


def test_one_day_end_within_the_limit_restarts_the_count(story):
    revolving(story, 510000)
    story.pay("2022-03-01", 10000)
    story.event("disbursement", "2022-03-02", amount=1)
    story.expect("2022-03-10", "standard", dpd=9)


def test_ninety_days_in_debit_with_no_credit_is_npa_and_a_credit_upgrades_it(story):
    revolving(story)
    story.pay("2022-04-20", 1)
    story.expect("2022-03-30", "standard")
    story.expect("2022-03-31", "substandard", dpd=0, npa_date="2022-03-31")
    story.expect("2022-04-20", "standard")
    assert story.alerts("2022-03-20")["npa_near"]["due_on"] == "2022-03-31"
    assert "slipped_without_sma" in story.alerts("2022-03-31")


def test_credits_below_the_interest_are_npa_on_the_day_a_large_credit_leaves_the_window(story):
    revolving(story)
    story.pay("2022-02-01", 50000)
    credit_monthly(story)
    story.event("demand", "2022-03-31", interest=1000, charges=9000)
    story.expect("2022-05-01", "standard")
    story.expect("2022-05-02", "substandard", unrealised_income="9900.00")
    story.expect("2022-06-28", "substandard")
    story.expect("2022-06-29", "standard")
    assert "credits of ₹300.00 in 90 days, below the interest of ₹1,000.00" in story.explained("2022-05-02")


def test_an_unused_limit_stays_open_and_standard(story):
    revolving(story)
    story.pay("2022-01-10", 100500)
    story.expect("2023-01-01", "standard", status="open", outstanding="0.00")
    assert story.alerts("2023-01-01") == {}


@pytest.mark.parametrize("tracking", ["ledger", "reported"])
def test_ninety_days_of_drawing_on_a_stale_stock_statement_is_npa(story, tracking):
    revolving(story, tracking=tracking)
    credit_monthly(story)
    story.event("limit_set", "2022-02-05", stock_statement_date="2022-01-31")
    story.event("limit_set", "2022-08-10", stock_statement_date="2022-07-31")
    assert "stock_statement_stale" not in story.alerts("2022-04-30")
    assert "stock_statement_stale" in story.alerts("2022-05-01")
    story.expect("2022-07-28", "standard")
    story.expect("2022-07-29", "substandard", npa_date="2022-07-29")
    story.expect("2022-08-10", "standard")


def test_a_limit_not_reviewed_within_180_days_is_npa_until_it_is(story):
    revolving(story)
    credit_monthly(story)
    story.event("limit_set", "2022-01-01", review_due="2022-03-31")
    story.event("limit_set", "2022-10-10", review_due="2023-03-31")
    assert story.alerts("2022-03-01")["review_due"]["due_on"] == "2022-03-31"
    story.expect("2022-09-27", "standard")
    story.expect("2022-09-28", "substandard", npa_date="2022-09-28")
    story.expect("2022-10-10", "standard")


def test_a_plan_turns_a_cash_credit_into_a_term_loan(story):
    revolving(story)
    story.event("plan_implemented", "2022-03-01", schedule=monthly("2022-04-01", 2, 50000))
    story.pay("2022-04-10", 50000)
    story.pay("2022-05-01", 50000)
    story.expect("2022-04-02", "substandard", dpd=2, overdue="50000.00")
    story.expect("2022-05-01", status="closed")


def card(story):
    story.open("2022-01-01", facility="credit_card", limit=100000)
    story.event("disbursement", "2022-01-05", amount=40000)
    story.pay("2022-02-18", 30000)
    story.event("demand", "2022-02-20", principal=2000)
    story.event("demand", "2022-03-20", principal=500, interest=300)


def test_a_card_counts_from_its_minimum_due_whatever_was_paid_the_month_before(story):
    card(story)
    story.expect("2022-02-20", "standard", principal="10000.00")
    story.expect("2022-03-20", "sma_0", overdue="800.00")
    story.expect("2022-06-18", "substandard", dpd=91)


def test_a_lender_may_let_a_cards_surplus_meet_later_minimums(story, overlay):
    story.rulebook = overlay("counting.card_surplus_repays_balance = false")
    card(story)
    story.expect("2022-06-18", "standard", outstanding="10300.00")


def test_a_card_under_a_plan_closes_when_the_plan_is_paid(story):
    card(story)
    story.event("plan_implemented", "2022-04-01", schedule=[due("2022-05-01", 10300)])
    story.pay("2022-05-01", 10300)
    story.expect("2022-05-01", status="closed")


def test_a_bill_counts_from_its_due_date(story):
    story.open("2022-01-01", [due("2022-04-01", 5000)], facility="bill")
    story.expect("2022-06-29", "sma_2")
    story.expect("2022-06-30", "substandard")


@pytest.mark.parametrize(
    ("season", "eve", "npa_date"),
    [(4, "2022-08-30", "2022-08-31"), (12, "2023-12-30", "2023-12-31"), (14, "2023-02-27", "2023-02-28")],
)
def test_a_crop_loan_has_no_sma_and_is_npa_after_two_short_seasons_or_one_long(story, season, eve, npa_date):
    story.open("2021-06-01", [due("2021-12-31", 1000)], facility="crop_loan", crop_season_months=season)
    story.expect(eve, "standard")
    story.expect(npa_date, "substandard", npa_date=npa_date)
    assert story.alerts(eve)["npa_near"]["due_on"] == npa_date


@pytest.mark.parametrize("sent_as", [["disbursement"], ["demand"], ["disbursement", "demand"]])
def test_a_guarantee_is_no_advance_until_it_devolves_and_then_counts_from_that_day(story, sent_as):
    story.open("2022-01-01", facility="non_fund", limit=100000)
    for kind in sent_as:
        story.event(kind, "2022-03-01", **{"amount" if kind == "disbursement" else "principal": 30000})
    story.pay("2022-07-01", 30000)
    story.expect("2022-02-28", "standard", outstanding="0.00", non_fund="100000.00", provision="0.00")
    story.expect("2022-03-01", "sma_0", outstanding="30000.00", non_fund="70000.00")
    story.expect("2022-05-30", "substandard", provision="7500.00")
    story.expect("2022-07-01", "standard", status="open")
    assert story.alerts("2022-03-01") == {}


def test_a_guarantee_sent_with_only_its_face_amount_has_not_devolved(story):
    story.open("2022-01-01", facility="non_fund", principal=100000)
    story.expect("2023-01-01", "standard", outstanding="0.00", non_fund="100000.00")


@pytest.mark.parametrize(
    ("facility", "kind", "fields"),
    [
        ("term_loan", "limit_set", {"drawing_power": 1}),
        ("credit_card", "limit_set", {"limit": 1, "review_due": "2020-01-01"}),
        ("overdraft", "demand", {"principal": 500}),
        ("overdraft", "schedule_revised", {"reason": "tranche", "schedule": [due("2022-03-01", 1000)]}),
        ("term_loan", "dcco_revised", {"dcco": "2030-01-01"}),
        ("term_loan", "operations_commenced", {}),
        ("term_loan", "guarantee_repudiated", {}),
        ("term_loan", "moratorium_granted", {}),
    ],
)
def test_an_event_that_does_not_fit_changes_nothing_and_raises_an_alert(story, facility, kind, fields):
    story.open("2022-01-01", facility=facility, principal=1000, limit=2000)
    before = story.history("2023-01-01").positions
    event_id = story.event(kind, "2022-02-01", **fields)
    assert story.history("2023-01-01").positions == before
    assert f"{event_id} changed nothing" in story.alerts("2022-02-01")["event_does_not_fit"]["message"]


@pytest.mark.parametrize(
    ("fields", "alert"),
    [
        ({"facility": "crop_loan"}, "opening_in_doubt"),
        ({"crop_season_months": 6}, "opening_in_doubt"),
        ({"facility": "bill", "dcco": "2024-01-01"}, "opening_in_doubt"),
        ({"facility": "overdraft", "limit": 5000}, "opening_in_doubt"),
        ({"facility": "overdraft"}, "limit_missing"),
    ],
)
def test_an_opening_that_lacks_or_misplaces_a_term_raises_an_alert(story, fields, alert):
    story.open("2022-01-01", [due("2022-06-01", 1000)], **fields)
    assert alert in story.alerts("2022-01-01")


@pytest.mark.parametrize("tracking", ["ledger", "reported"])
def test_a_devolvement_in_the_opening_is_not_counted_again_when_it_is_demanded(story, tracking):
    story.open("2021-01-19", facility="non_fund", principal=15000, limit=16000, tracking=tracking)
    story.event("demand", "2021-01-20", principal=5000)
    story.expect("2021-01-20", principal="15000.00", non_fund="1000.00")
