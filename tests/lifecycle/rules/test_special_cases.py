import pytest

from tests.support.story import due

UNPAID = [due("2022-02-01", 100000, 5000)]  # NPA on 2 May 2022
LATER = [due("2030-01-01", 100000)]


def test_a_fraud_is_npa_at_once_and_provided_in_full_but_only_on_its_own_account(story):
    story.open("2022-01-01", LATER, security_value=200000, guarantee={"scheme": "cgtmse", "percent": 75})
    story.open("2022-01-01", LATER, "B")
    story.event("fraud_reported", "2022-03-01")
    story.expect("2022-03-01", "substandard", provision="100000.00")
    story.expect("2022-03-01", "substandard", "B", provision="25000.00")
    story.expect("2023-03-01", "doubtful_1", provision="100000.00")


def test_a_frauds_provision_may_be_built_up_over_four_quarters(story, overlay):
    story.rulebook = overlay("provisions.fraud_quarters = 4")
    story.open("2022-01-01", LATER, security_value=200000)
    story.event("fraud_reported", "2022-03-01")
    for day, held in {"03-31": 25, "04-01": 50, "09-30": 75, "10-01": 100}.items():
        story.expect(f"2022-{day}", provision=f"{held}000.00")


def test_a_loan_against_a_deposit_is_npa_only_while_the_deposit_falls_short(story):
    story.open("2022-01-01", UNPAID, exemption="deposit_backed", security_value=105000)
    story.open("2022-01-01", LATER, "B")
    story.event("demand", "2022-08-01", charges=1)
    story.event("security_valued", "2022-09-01", value=110000)
    story.expect("2022-07-31", "sma_2", dpd=181)
    story.expect("2022-08-01", "substandard", "B", npa_date="2022-08-01")
    story.expect("2022-09-01", "sma_2", npa_date=None)
    story.expect("2022-09-01", "standard", "B")
    assert "the deposit of ₹1,05,000.00 does not cover the ₹1,05,001.00" in story.explained("2022-08-01")


def test_no_exemption_covers_a_fraud(story):
    story.open("2022-01-01", LATER, exemption="deposit_backed", security_value=200000)
    story.event("fraud_reported", "2022-03-01")
    story.expect("2022-03-01", "substandard", provision="100000.00")


def test_an_account_on_its_own_record_neither_follows_the_borrower_nor_drags_it(story):
    story.open("2022-01-01", UNPAID)
    story.open("2022-01-01", [due("2022-06-01", 1000)], "B", exemption="on_lending")
    story.pay("2022-12-01", 105000)
    story.open("2022-12-01", LATER, "C")
    story.expect("2022-05-02", "standard", "B")
    story.expect("2022-08-30", "substandard", "B", npa_date="2022-08-30", npa_source="B")
    story.expect("2022-12-01", "standard", "C")
    story.expect("2023-08-30", "doubtful_1", "B")


def test_a_central_government_guarantee_holds_off_npa_but_not_the_reversal_of_income(story):
    story.open("2022-01-01", UNPAID, guarantee={"scheme": "central_government", "percent": 100})
    story.event("guarantee_repudiated", "2023-01-01")
    story.expect("2022-05-01", "sma_2", outstanding="105000.00", unrealised_income="0.00")
    story.expect(
        "2022-05-02", "sma_2", outstanding="100000.00", unrealised_income="5000.00", provision="400.00"
    )
    story.expect("2023-01-01", "substandard", npa_date="2023-01-01")
    assert [(fact.kind, fact.amount_paise) for fact in story.history("2023-02-01").facts] == [
        ("income_reversed", 500000)
    ]


@pytest.mark.parametrize(
    ("guarantee", "substandard", "doubtful", "loss"),
    [
        ({"scheme": "ecgc"}, "15000.00", "40000.00", "100000.00"),
        ({"scheme": "cgtmse"}, "10500.00", "40000.00", "70000.00"),
        ({"scheme": "ncgtc", "cap": 10000}, "13500.00", "60000.00", "90000.00"),
        ({"scheme": "state_government"}, "15000.00", "70000.00", "100000.00"),
    ],
)
def test_a_guarantees_cover_needs_no_provision(story, guarantee, substandard, doubtful, loss):
    story.open("2022-01-01", UNPAID, security_value=40000, guarantee=guarantee | {"percent": 50})
    story.event("loss_identified", "2023-06-01")
    story.expect("2022-05-02", provision=substandard)
    story.expect("2023-05-02", provision=doubtful)
    story.expect("2023-06-01", provision=loss)


@pytest.mark.parametrize(("sector", "provision"), [("infrastructure", "20000.00"), ("other", "25000.00")])
def test_an_escrow_lowers_only_unsecured_infrastructure(story, sector, provision):
    story.open("2022-01-01", UNPAID, sector=sector, escrow=True)
    story.expect("2022-05-02", provision=provision)


def test_a_loan_brought_in_as_npa_ages_from_its_own_date_until_its_arrears_are_paid(story):
    story.open("2022-06-01", [due("2022-05-20", 1000), *LATER], npa_date="2021-06-15")
    story.pay("2022-07-01", 1000)
    story.expect("2022-06-01", "substandard", npa_date="2021-06-15", dpd=13)
    story.expect("2022-06-15", "doubtful_1")
    story.expect("2022-07-01", "standard")


def test_a_loan_brought_in_as_npa_is_not_upgraded_for_want_of_data(story):
    story.open("2022-06-01", principal=1000, tracking="reported", npa_date="2022-01-15")
    story.event("dpd_reported", "2022-06-30", dpd=0)
    story.expect("2022-06-29", "substandard")
    assert "npa_without_arrears" in story.alerts("2022-06-29")
    story.expect("2022-06-30", "standard")


def test_a_stale_valuation_counts_for_nothing_where_the_lender_says_so(story):
    story.open("2021-01-01", UNPAID, security_value=60000, security_kind="immovable")
    story.event("security_valued", "2023-06-01", value=20000, kind="current_assets")
    story.expect("2024-01-02", "doubtful_1", provision="40000.00")
    story.rulebook = "ignore-stale-valuations"
    story.expect("2023-09-01", provision="40000.00")
    story.expect("2023-09-02", provision="55000.00")
    story.expect("2024-01-01", provision="55000.00")
    story.expect("2024-01-02", "doubtful_1", provision="100000.00")
    assert "₹60,000.00 (immovable) has been stale since 2024-01-02" in story.explained("2024-01-02")


def test_above_five_crore_current_assets_count_for_a_year_from_a_stock_audit(story):
    story.rulebook = "ignore-stale-valuations"
    story.open("2022-01-01", [due("2022-02-01", 60000000)])
    story.event("security_valued", "2023-06-01", value=60000000, kind="current_assets")
    story.event("security_valued", "2023-07-01", value=60000000, kind="current_assets", assessed=True)
    story.expect("2023-06-01", provision="60000000.00")
    story.expect("2023-07-01", provision="15000000.00")
    story.expect("2024-07-01", provision="24000000.00")
    story.expect("2024-07-02", provision="60000000.00")


def test_strict_microfinance_provides_in_full_thirty_days_after_maturity(story):
    story.rulebook = "strict-microfinance"
    story.open("2022-01-01", [due("2022-02-01", 1000)], sector="microfinance")
    story.open("2022-01-01", LATER, "B", sector="microfinance", security_value=200000)
    story.expect("2022-03-02", provision="10.00")
    story.expect("2022-03-03", "sma_1", provision="1000.00")
    story.expect("2022-05-02", "substandard", "B", provision="25000.00")
    story.expect("2023-05-02", "doubtful_1", "B", provision="100000.00")


@pytest.mark.parametrize(
    ("rulebook", "standard"), [("nbfc-upper", "1000.00"), ("nbfc-middle", "400.00"), ("nbfc-base", "250.00")]
)
def test_an_nbfc_has_its_own_rates_and_no_erosion_test(story, rulebook, standard):
    story.rulebook = rulebook
    story.open("2026-04-01", [due("2026-05-01", 100000)], sector="cre", security_value=90000)
    story.event("security_valued", "2026-06-01", value=5000)
    story.expect("2026-07-29", "sma_2", provision=standard)
    story.expect("2026-07-30", "substandard", provision="10000.00")
    story.expect("2028-02-01", "doubtful_1", provision="96000.00")
    story.expect("2032-01-01", "doubtful_3", provision="97500.00")


def test_a_base_layer_account_between_two_thresholds_slips_on_the_day_the_threshold_falls(story):
    story.rulebook = "nbfc-base"
    story.open("2023-09-01", [due("2023-10-15", 1000)])
    story.expect("2024-03-30", "sma_2", dpd=168)
    story.expect("2024-03-31", "substandard", npa_date="2024-03-31")


def test_overlays_can_be_laid_over_any_rulebook(story, overlay):
    story.rulebook = overlay('extends = ["nbfc-middle", "strict-microfinance"]')
    story.open("2022-01-01", UNPAID)
    story.open("2022-01-01", LATER, "B", sector="microfinance")
    story.expect("2022-05-02", provision="10000.00")
    story.expect("2022-05-02", account="B", provision="25000.00")


def test_a_valuation_with_a_kind_is_not_added_to_a_value_for_the_whole(story):
    story.open("2022-01-01", UNPAID, security_value=60000)
    story.event("security_valued", "2023-06-01", value=40000, kind="immovable")
    story.expect("2023-06-01", "doubtful_1", provision="70000.00")
