"""Borrower-wise NPA, ageing, erosion, upgrade, and the warnings before a slip."""

import pytest
from transitions import MachineError

from lifecycle.state.machines import ASSET_CLASS_MACHINE
from tests.support.story import Story, due, monthly


def test_npa_spreads_to_every_open_account_including_one_opened_later(story):
    story.open("2021-12-10", [due("2022-01-10", 50000)])
    story.open("2021-12-10", [due("2030-01-10", 600000)], "HOME", security_value=900000)
    story.open("2022-05-01", [due("2030-01-10", 1000)], "NEW")
    story.expect("2022-04-09", "standard", "HOME")
    story.expect("2022-04-10", "substandard", "HOME", dpd=0, npa_source="A", provision="90000.00")
    story.expect("2022-05-01", "substandard", "NEW", npa_date="2022-04-10", class_since="2022-05-01")


def test_a_tie_for_the_npa_source_goes_to_the_lowest_id(story):
    story.open("2022-01-01", [due("2022-02-01", 1000)], "Z")
    story.open("2022-01-02", [due("2022-02-01", 1000)], "M")
    story.expect("2022-05-02", account="Z", npa_source="M")


def test_an_upgrade_waits_until_no_account_has_arrears_and_the_source_stays(story):
    story.open("2022-01-01", [due("2022-02-01", 1000)])
    story.open("2022-01-01", monthly("2022-06-01", 12, 100), "B")
    story.pay("2022-06-05", 1000)
    story.pay("2022-06-10", 100, "B")
    story.expect("2022-06-09", "substandard", "B", dpd=9, npa_source="A")
    story.expect("2022-06-10", "standard", "B", npa_date=None, class_since="2022-06-10")


def test_a_payment_on_the_ninety_first_day_prevents_the_slip(story):
    story.open("2022-01-01", monthly("2022-02-01", 12, 1000))
    story.pay("2022-05-02", 1000)
    story.expect("2022-05-02", "sma_2", dpd=63)


@pytest.mark.parametrize(
    ("day", "asset_class", "provision"),
    [
        ("2021-02-27", "substandard", "150000.00"),
        ("2021-02-28", "doubtful_1", "550000.00"),
        ("2022-02-27", "doubtful_1", "550000.00"),
        ("2022-02-28", "doubtful_2", "640000.00"),
        ("2024-02-28", "doubtful_2", "640000.00"),
        ("2024-02-29", "doubtful_3", "1000000.00"),
    ],
)
def test_an_npa_of_a_leap_day_ages_on_its_anniversaries(story, day, asset_class, provision):
    story.open("2019-11-01", [due("2019-12-01", 1000000)], security_value=600000)
    story.expect(day, asset_class, npa_date="2020-02-29", provision=provision)


def test_security_of_exactly_a_tenth_is_unsecured(story):
    story.open("2022-01-01", [due("2022-02-01", 1000)], security_value=100)
    story.open("2022-01-01", [due("2022-02-01", 1000)], "B", security_value="100.01")
    story.expect("2022-05-02", "substandard", provision="250.00")
    story.expect("2022-05-02", "substandard", "B", provision="150.00")


def test_eroded_security_is_doubtful_at_once_and_ages_from_that_day(story):
    story.open("2022-01-01", [due("2022-02-01", 1000000)], security_value=800000)
    story.event("security_valued", "2022-05-20", value=400000)
    story.event("security_valued", "2022-06-01", value=350000)
    story.expect("2022-05-31", "substandard")
    story.expect("2022-06-01", "doubtful_1", provision="737500.00")
    story.expect("2023-05-31", "doubtful_1")
    story.expect("2023-06-01", "doubtful_2")


def test_an_assessed_valuation_is_the_new_mark_for_erosion(story):
    story.open("2022-01-01", [due("2022-02-01", 1000000)], security_value=800000)
    story.event("security_valued", "2022-03-01", value=300000, assessed=True)
    story.expect("2022-06-01", "substandard")


def test_an_identified_loss_takes_the_whole_borrower_at_once(story):
    story.open("2022-01-01", [due("2030-02-01", 1000)])
    story.open("2022-01-01", [due("2030-02-01", 500)], "B")
    story.event("loss_identified", "2022-03-01")
    story.expect("2022-03-01", "loss", "B", npa_date="2022-03-01", provision="500.00")


def test_a_slip_is_warned_of_from_the_passing_of_days_alone(story):
    story.open("2022-01-01", [due("2022-02-01", 1000)])
    assert story.alerts("2022-04-16") == {}
    steps = [story.alerts(day)["npa_near"] for day in ("2022-04-17", "2022-04-25", "2022-05-01")]
    assert [(alert["days_left"], alert["severity"]) for alert in steps] == [
        (15, "medium"),
        (7, "high"),
        (1, "critical"),
    ]
    assert {(alert["alert_id"], alert["raised_on"]) for alert in steps} == {
        (steps[0]["alert_id"], "2022-04-17")
    }
    assert "npa_near" not in story.alerts("2022-05-02")


def test_a_new_rate_does_not_restate_the_days_before_it(overlay):
    story = Story(overlay("[[changes]]\nfrom = 2023-04-01\nprovisions.standard = 1"))
    story.open("2022-01-01", [due("2030-02-01", 1000)])
    story.expect("2023-03-31", provision="4.00")
    story.expect("2023-04-01", provision="10.00")


def test_the_machine_refuses_to_improve_an_npa_except_to_standard():
    class Account:
        asset_class = "doubtful_1"

    with pytest.raises(MachineError):
        ASSET_CLASS_MACHINE.events["substandard"].trigger(Account())


def test_explain_gives_arithmetic_that_can_be_redone_by_hand(story):
    story.open("2019-12-01", [due("2020-01-15", 1000000)], security_value=600000)
    text = story.explained("2021-04-14")
    assert "an amount due on 2020-01-15 was overdue for more than 90 days" in text
    assert "25% of ₹6,00,000.00" in text
    assert "100% of ₹4,00,000.00" in text
    assert "= ₹5,50,000.00" in text
