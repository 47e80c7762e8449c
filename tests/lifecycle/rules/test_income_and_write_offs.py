import pytest

from events.values import decimal_text, iso
from tests.support.story import due, monthly

DUES = monthly("2022-02-01", 10, 10000, 1000)  # unpaid, it is NPA on 2 May 2022


def booked(story, day):
    return [(iso(fact.day), fact.kind, decimal_text(fact.amount_paise)) for fact in story.history(day).facts]


@pytest.mark.parametrize(
    ("rulebook", "recognised", "memorandum"),
    [("bank", "2000.00", "3000.00"), ("income-first", "5000.00", "0.00")],
)
def test_income_is_reversed_on_turning_npa_and_recognised_on_receipt(story, rulebook, recognised, memorandum):
    story.rulebook = rulebook
    story.open("2022-01-01", DUES)
    story.pay("2022-06-10", 12000)
    story.expect("2022-06-01", unrealised_income="5000.00", outstanding="100000.00")
    story.expect("2022-06-10", unrealised_income=memorandum)
    assert booked(story, "2022-06-30") == [
        ("2022-05-02", "income_reversed", "4000.00"),
        ("2022-06-10", "income_recognised", recognised),
    ]


def test_what_is_received_on_the_day_of_an_upgrade_is_recognised_and_later_interest_is_not_booked(story):
    story.open("2022-01-01", DUES)
    story.pay("2022-05-20", 44000)
    story.pay_on_time(DUES[4:])
    assert booked(story, "2022-12-31")[1:] == [("2022-05-20", "income_recognised", "4000.00")]


def test_nothing_is_reversed_for_a_loan_that_comes_in_as_npa(story):
    story.open("2022-06-01", DUES, npa_date="2022-05-02")
    story.expect("2022-06-01", unrealised_income="5000.00")
    assert booked(story, "2022-12-31") == []


def test_a_written_off_debt_leaves_the_advances_and_still_holds_the_borrower_npa(story):
    story.open("2022-01-01", DUES)
    story.open("2022-01-01", [due("2030-01-01", 1000)], "B")
    story.event("written_off", "2022-12-01", technical=True)
    story.pay("2023-01-01", 30000)
    story.pay("2023-03-01", 80000)
    gone = {"status": "written_off", "outstanding": "0.00", "provision": "0.00", "written_off": "100000.00"}
    story.expect("2022-12-31", "substandard", dpd=334, **gone)
    story.expect("2023-02-28", "substandard", "B")
    story.expect("2023-03-01", status="closed", recovered="110000.00")
    story.expect("2023-03-01", "standard", "B")
    assert [kind for _, kind, _ in booked(story, "2023-03-01")[1:]] == ["write_off", "recovery", "recovery"]


def test_what_remains_after_a_partial_write_off_cannot_be_standard_and_is_repaid_first(story):
    story.open("2022-01-01", [due("2030-01-01", 100000)])
    story.event("written_off", "2022-03-01", amount=40000)
    story.event("prepayment", "2022-04-01", amount=50000)
    story.event("prepayment", "2022-05-01", amount=15000)
    story.expect("2022-03-01", "substandard", status="open", outstanding="60000.00", provision="15000.00")
    story.expect("2022-04-01", "substandard", outstanding="10000.00", recovered="0.00")
    story.expect("2022-05-01", status="written_off", recovered="5000.00")


def test_a_write_off_takes_no_more_than_the_advance(story):
    story.open("2022-01-01", DUES)
    story.event("written_off", "2022-12-01", amount=500000)
    story.expect("2022-12-01", written_off="100000.00")
    assert "write_off_mismatch" in story.alerts("2022-12-01")


def test_core_banking_zeroing_a_written_off_account_does_not_clear_the_debt(story):
    story.open("2022-01-01", principal=1000, tracking="reported")
    story.event("dpd_reported", "2022-06-30", dpd=120)
    story.event("written_off", "2022-07-01")
    story.event("dpd_reported", "2022-07-31", dpd=0, outstanding=0)
    story.pay("2022-09-01", 1000)
    story.expect("2022-07-31", "substandard", status="written_off", dpd=151, recovered="0.00")
    story.expect("2022-09-01", status="closed", recovered="1000.00")


def test_a_receipt_after_a_written_off_account_is_closed_is_still_a_recovery(story):
    story.open("2022-01-01", DUES)
    story.event("written_off", "2022-12-01")
    story.event("account_closed", "2022-12-01")
    story.pay("2023-01-01", 700)
    story.expect("2023-01-01", status="closed", recovered="700.00")
    assert story.alerts("2022-12-01").keys() == {"written_off_debt_closed"}


def test_the_report_lists_what_can_be_written_off_at_no_further_cost(story, book):
    cover = {"scheme": "cgtmse", "percent": 75}
    for account, fields in {
        "BARE": {},
        "GONE": {},
        "GUARANTEED": {"security_value": 60000, "guarantee": cover},
        "LOSS": {},
        "MICRO": {"sector": "microfinance"},
        "PART": {"security_value": 60000},
        "SECURED": {"security_value": 100000},
    }.items():
        story.open("2022-01-01", DUES, account, borrower_id=account, **fields)
    story.event("loss_identified", "2023-01-01", "LOSS")
    story.event("written_off", "2023-04-05", "GONE", technical=True)
    story.pay("2023-05-05", 900, "GONE")
    book.ingest(story.events)
    book.day_end("2023-06-30")
    assert [
        (row["account_id"], row["list"], row["to_write_off"]) for row in book.report("write-offs-due")
    ] == [
        ("BARE", "fully_provided", "100000.00"),
        ("GUARANTEED", "unsecured_part", "10000.00"),
        ("LOSS", "loss", "100000.00"),
        ("MICRO", "microfinance", "100000.00"),
        ("PART", "unsecured_part", "40000.00"),
    ]
    assert [row["account_id"] for row in book.report("write-offs-due", options={"list": "loss"})] == ["LOSS"]


def test_a_performing_loan_written_off_and_closed_on_one_day_has_its_income_reversed(story):
    story.open("2022-01-01", DUES)
    story.event("written_off", "2022-02-15")
    story.event("account_closed", "2022-02-15")
    assert booked(story, "2022-12-31") == [
        ("2022-02-15", "income_reversed", "1000.00"),
        ("2022-02-15", "write_off", "100000.00"),
    ]
