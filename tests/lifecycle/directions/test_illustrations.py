"""The worked examples in RBI's Directions."""

import pytest

from tests.support.story import Story, due

LAKH, CRORE = 10**5, 10**7
FAR = "2040-01-01"


@pytest.mark.parametrize("rulebook", ["bank", "sfb", "ucb", "rrb", "nbfc-middle", "hfc"])
def test_a_due_of_31_march_is_npa_on_29_june(rulebook):
    story = Story(rulebook)
    story.open("2021-01-01", [due("2021-03-31", LAKH)])
    days = ("04-29", "04-30", "05-30", "06-28", "06-29")
    classes = [story.on(f"2021-{day}")["asset_class"] for day in days]
    assert classes == ["sma_0", "sma_1", "sma_2", "sma_2", "substandard"]


@pytest.mark.parametrize(
    ("sector", "dcco", "asset_class", "crore"),
    [
        ("infrastructure", "2026-04-01", "standard", 10 + 3.75),
        ("other", "2026-04-01", "standard", 10 + 5.625),
        ("infrastructure", "2027-04-01", "standard", 10 + 18.75),
        ("other", "2027-04-01", "standard", 10 + 28.125),
        ("infrastructure", "2029-04-01", "substandard", 150),
        ("other", "2028-04-01", "substandard", 150),
    ],
)
@pytest.mark.parametrize("sanctioned", ["2025-11-01", "2023-06-01"])
def test_rsa_120_a_project_of_1000_crore_is_deferred(sanctioned, sector, dcco, asset_class, crore):
    """The illustrations leave out the 1% of IRACP 109. An older loan follows them by RSA 123."""
    story = Story()
    terms = {"sector": sector, "security_value": 1200 * CRORE, "dcco": "2026-01-01"}
    story.open(sanctioned, [due(FAR, 1000 * CRORE)], **terms)
    story.event("dcco_revised", "2025-12-15", dcco=dcco, reason="court_case")
    story.expect("2025-12-15", asset_class, provision=f"{crore * CRORE:.2f}")


@pytest.mark.parametrize(
    ("rulebook", "lent", "guarantee", "provision"),
    [
        ("bank", 4 * LAKH, {"scheme": "ecgc", "percent": 50}, "185000.00"),
        # RBI rounds the cover of 6.375 lakh, and so prints 2.72 lakh.
        ("bank", 10 * LAKH, {"scheme": "cgtmse", "percent": 75, "cap": 3_750_000}, "272500.00"),
        # UCB 85 prints 1.85 lakh, at 40%. Its own table, in paragraph 77, has 30%.
        ("ucb", 4 * LAKH, {"scheme": "ecgc", "percent": 50}, "170000.00"),
    ],
)
def test_iracp_110_and_111_a_guaranteed_loan_is_doubtful_for_over_two_years(
    rulebook, lent, guarantee, provision
):
    story = Story(rulebook)
    story.open("2010-01-01", [due("2010-09-01", lent)], security_value=150_000, guarantee=guarantee)
    story.expect("2014-03-31", "doubtful_2", provision=provision)


def test_rrb_57_a_doubtful_loan_passes_three_years():
    story = Story("rrb")
    story.open("2013-01-01", [due("2013-07-02", 10_000)], security_value=8000)
    story.expect("2017-03-31", "doubtful_2", provision="4400.00")
    story.expect("2018-03-31", "doubtful_3", provision="10000.00")
