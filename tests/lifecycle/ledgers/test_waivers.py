from tests.lifecycle.ledgers.loans import TERMS, lend


def test_a_waiver_of_more_than_is_owed_cancels_only_what_is_owed(story):
    lend(story)
    story.event("waiver", "2025-02-05", interest=5000)
    story.expect("2025-02-05", overdue="9461.85", principal="120000.00")
    assert "₹1,200.00 unpaid" in story.alerts("2025-02-05")["waiver_exceeds_dues"]["message"]


def test_a_waiver_of_interest_in_arrears_is_a_concession_and_one_of_charges_is_not(story):
    lend(story)
    story.event("demand", "2025-02-06", charges=500)
    story.event("waiver", "2025-02-10", charges=500)
    story.event("waiver", "2025-02-20", interest=500)
    assert "concession_in_default" not in story.alerts("2025-02-19")
    assert "concession_in_default" in story.alerts("2025-02-20")


def test_waiving_an_npas_arrears_restructures_it_and_does_not_upgrade_it(story):
    lend(story)
    story.event("waiver", "2025-05-20", principal=120000, interest=120000)
    story.expect("2025-05-20", "substandard", overdue="0.00", resolution="restructured")


def test_a_revision_that_lightens_a_late_loans_year_may_be_a_restructuring(story):
    lend(story)
    longer = TERMS | {"instalments": 36, "first_due": "2025-03-05"}
    story.event("schedule_revised", "2025-02-20", reason="rate_reset", terms=longer)
    assert "possible_restructuring" in story.alerts("2025-02-20")
    story.pay("2025-02-05", "10661.85")
    assert "possible_restructuring" not in story.alerts("2025-02-20")
