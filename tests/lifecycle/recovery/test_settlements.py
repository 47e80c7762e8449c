"""Weighing an offer, following an agreed settlement, and selling an NPA."""

from decimal import Decimal
from random import Random

import pytest

from events.errors import LoanlifeError
from handlers import Book
from handlers.queries.settlement_offer import weigh_offer
from tests.lifecycle.recovery.cases import CRORE, Case
from tests.support import books
from tests.support.story import days_after, due

DAY = "2026-06-01"  # doubtful-1 since 1 May


def loan(principal=10_00_000, interest=2_00_000, security_value=6_00_000, **fields):
    return Case(principal, interest=interest, security_value=security_value, **fields)


@pytest.fixture(scope="module")
def weigh(tmp_path_factory):
    """Weighs an offer on one of a few loans, each its own borrower."""
    fraud, sued, held = loan(), loan(30_00_000), loan()
    fraud.event("fraud_reported", "2026-01-01")
    sued.steps("suit", legal_notice="2025-06-01", tribunal_application="2025-07-01")
    held.steps("insolvency", admitted="2026-01-01")
    loans = {
        "plain": loan(),
        "large": loan(20 * CRORE, 0, 20 * CRORE),
        "unsecured": loan(CRORE, 0, 0),
        "micro": loan(40_000, 5000, 0, sector="microfinance", year=2026),
        "current": loan(year=2027),
        "fraud": fraud,
        "sued": sued,
        "held": held,
    }
    with Book(tmp_path_factory.mktemp("offers") / "book.db") as book:
        for name, case in loans.items():
            own = {"account_id": name, "borrower_id": name}
            book.ingest([each | own | {"event_id": name + each["event_id"]} for each in case.events])
        book.day_end(DAY)

        def weigh(name, amount=None, as_of=None, spread=(), **terms):
            return books.ask(
                book, weigh_offer, name, {"amount": amount, "discount_rate": 12} | terms, as_of, *spread
            )

        yield weigh


def test_an_offer_shows_what_is_given_up_and_the_provision_released(weigh):
    row = weigh("plain", 7_00_000, realisation_costs=40_000)
    # Held: 25% of 6,00,000 and all of 4,00,000. The security: 5,60,000 / 1.12².
    expected = {
        "security_present_value": "446428.57",
        "offer_present_value": "700000.00",
        "principal_given_up": "300000.00",
        "interest_given_up": "200000.00",
        "provision_held": "550000.00",
        "write_off": "300000.00",
        "provision_released": "250000.00",
        "further_charge": "0.00",
        "permitted": True,
    }
    assert {name: row[name] for name in expected} == expected
    low, high = weigh("plain", 4_00_000), weigh("plain", 11_50_000)
    assert (low["provision_released"], low["further_charge"]) == ("0.00", "50000.00")
    assert (high["principal_given_up"], high["interest_given_up"]) == ("0.00", "50000.00")


def test_present_values_match_an_independent_calculation(weigh):
    random = Random(8)
    for _ in range(40):
        rate, months, costs = random.randint(0, 3600) / 100, random.randint(0, 60), random.randint(0, 50_000)
        flows = [(random.randint(0, 365), random.randint(1, 3_00_000)) for _ in range(random.randint(1, 6))]
        payments = [{"date": days_after(DAY, days), "amount": amount} for days, amount in flows]
        terms = {"discount_rate": rate, "realisation_months": months, "realisation_costs": costs}
        row, growth = weigh("plain", payments=payments, **terms), 1 + rate / 100
        offer = sum(amount * growth ** (-days / 365) for days, amount in flows)
        assert float(row["offer_present_value"]) == pytest.approx(offer, abs=0.00501)
        security = (6_00_000 - costs) * growth ** (-months / 12)
        assert float(row["security_present_value"]) == pytest.approx(security, abs=0.00501)


def test_instalments_carry_interest_on_the_reducing_balance(weigh):
    row = weigh("plain", 8_00_000, spread=(2, None, "10"))
    # 6,00,000 for 30 days and 3,00,000 for 31, at 10%.
    assert row["payments"] == "2026-06-01=200000.00; 2026-07-01=304931.51; 2026-08-01=302547.95"
    assert (row["offer"], row["instalment_interest"]) == ("807479.46", "7479.46")
    assert row["permitted"], "the down payment is a quarter of the offer before that interest"


@pytest.mark.parametrize(
    ("name", "amount", "approver"),
    [
        ("plain", 9_00_000, "head_recovery"),
        ("plain", "899999.99", "head_housing_or_operations"),
        ("plain", 5_00_000, "head_housing_or_operations"),
        ("plain", "499999.99", "committee_of_directors"),
        ("large", 19 * CRORE, "head_business"),
        ("large", 19 * CRORE - 1, "managing_director"),
        ("large", 15 * CRORE - 1, "committee_of_directors"),
        ("unsecured", 25_00_000, "head_business"),  # provided for in full: 75%
        ("unsecured", 24_99_999, "committee_of_directors"),
        ("micro", 30_000, "head_group_loans"),
        ("micro", 29_999, "head_microfinance"),
        ("micro", 19_999, "managing_director"),
        ("fraud", 11_00_000, "board"),
    ],
)
def test_the_delegation_table_names_the_lowest_authority(weigh, name, amount, approver):
    assert weigh(name, amount)["approver"] == approver


def parts(first, last_on):
    return {"payments": [{"date": DAY, "amount": first}, {"date": last_on, "amount": 8_00_000 - first}]}


CLEARED = {"criminal_case_continues": True, "legal_action_filed": True, "agency_informed_on": "2026-05-01"}


@pytest.mark.parametrize(
    ("name", "terms", "bar"),
    [
        ("plain", {"amount": "478316.33"}, None),
        ("plain", {"amount": "478316.32"}, "is under the security's, ₹4,78,316.33"),
        ("plain", parts(2_00_000, "2027-06-01"), None),
        ("plain", parts(2_00_000, "2027-06-02"), "falls after 2027-06-01"),
        ("plain", parts(1_99_999, "2026-07-01"), "is under 25% of the offer"),
        ("plain", {"amount": 8_00_000, "director_interest": True}, "RBI's prior approval"),
        ("plain", {"amount": 8_00_000, "director_interest": True, "rbi_approved": True}, None),
        ("plain", {"amount": 8_00_000, "approved_by": "head_recovery"}, "head_recovery may not approve it"),
        ("current", {"amount": 8_00_000}, "only an NPA may be settled"),
        ("held", {"amount": 8_00_000}, "insolvency moratorium"),
        ("fraud", {"amount": 8_00_000, **CLEARED}, None),
        ("fraud", {"amount": 8_00_000, **CLEARED, "criminal_case_continues": False}, "criminal complaint"),
        ("fraud", {"amount": 8_00_000, **CLEARED, "legal_action_filed": False}, "must be filed first"),
        ("fraud", {"amount": 8_00_000, **CLEARED, "agency_informed_on": "2026-05-02"}, "until 2026-06-01"),
    ],
)
def test_the_policys_bars(weigh, name, terms, bar):
    row = weigh(name, **terms)
    assert row["permitted"] == (bar is None), row["bars"]
    assert bar is None or bar in row["bars"]


def test_the_policys_conditions(weigh):
    assert "restructuring" not in weigh("plain", **parts(2_00_000, "2026-09-01"))["conditions"]
    assert "restructuring" in weigh("plain", **parts(2_00_000, "2026-09-02"))["conditions"]
    assert "consent decree" in weigh("sued", 25_00_000)["conditions"]
    assert "only sub-standard" in weigh("plain", 8_00_000, "2026-04-30")["conditions"]
    # 10% of 10,00,000 for the 396 days since 1 May 2025.
    assert "₹1,08,493.15" in weigh("plain", "1108493.14")["conditions"]
    assert weigh("plain", "1108493.15")["conditions"] is None


@pytest.mark.parametrize(
    ("name", "terms", "words"),
    [
        ("nobody", {"amount": 1}, "There is no account"),
        ("plain", {"amount": "lots"}, "amount: should be an amount"),
        ("plain", {"amount": 1, "discount_rate": None}, "rate: give the borrower's highest rate"),
        ("plain", {"amount": 1, "pay_by": "2026-05-31"}, "pay_by: a payment falls before"),
        ("plain", {"amount": 1, "approved_by": "me"}, "is not one of board,"),
        ("plain", {"amount": 1, "spread": (3, "2")}, "down-payment: is more than the offer"),
        ("plain", {"amount": 1, "as_of": "2023-01-01"}, "is not open on 2023-01-01"),
    ],
)
def test_a_bad_offer_is_refused_by_its_field(weigh, name, terms, words):
    with pytest.raises(LoanlifeError, match=words):
        weigh(name, **terms)


def agreed(case=None, **terms):
    case = case or loan()
    defaults = {"approved_by": "board", "discount_rate": 12} | parts(2_00_000, "2026-08-01")
    case.event("settlement_agreed", DAY, **defaults | terms)
    case.pay(DAY, 2_00_000)
    return case


def test_a_settlement_paid_on_its_last_day_closes_the_account_and_writes_off_the_rest(book):
    case = agreed()
    case.pay("2026-08-01", 6_00_000)
    assert case.clocks("2026-07-31") == {"payment": "2026-08-01"}
    assert case.alerts("2026-07-31")["settlement_due"]["severity"] == "critical"
    case.expect("2026-07-31", "doubtful_1", status="open")
    case.expect("2026-08-01", "standard", status="closed", outstanding="0.00", provision="0.00")
    assert case.alerts("2026-08-02") == {}
    book.ingest(case.events)
    book.day_end("2026-08-02")
    (row,) = book.report("settlements")
    assert (row["state"], row["paid"], row["written_off"]) == ("paid", "800000.00", "200000.00")
    (moved,) = book.report("npa-movement")
    assert (moved["recoveries"], moved["write_offs"], moved["closing"]) == ("800000.00", "200000.00", "0.00")
    income = [line for line in book.report("journal") if line["account"] == "interest_income"]
    since = [line for line in income if line["date"] >= DAY]
    assert since
    assert sum(Decimal(line["credit"]) - Decimal(line["debit"]) for line in since) == 0


@pytest.mark.parametrize(
    ("last_payment", "state", "given_up"),
    [
        (6_00_000, "paid", ("200000.00", "200000.00")),
        (6_50_000, "paid", ("150000.00", "200000.00")),
        (5_00_000, "failed", ("0.00", "0.00")),
    ],
)
def test_the_board_is_told_what_was_really_given_up(book, last_payment, state, given_up):
    case = agreed()
    case.pay("2026-08-01", last_payment)
    book.ingest(case.events)
    book.day_end("2026-08-02")
    (row,) = book.report("settlements")
    assert (row["state"], (row["principal_given_up"], row["interest_given_up"])) == (state, given_up)
    assert row["written_off"] == row["principal_given_up"]


@pytest.mark.parametrize(("day", "amount"), [("2026-08-02", "600000"), ("2026-08-01", "599999.99")])
def test_a_payment_a_day_late_or_a_paisa_short_fails_it_and_the_whole_debt_is_owed(day, amount):
    case, never_agreed = agreed(), loan()
    never_agreed.pay(DAY, 2_00_000)
    for each in (case, never_agreed):
        each.pay(day, amount)
    assert "settlement_failed" not in case.alerts("2026-08-01")
    assert "due on 2026-08-01 was not paid" in case.alerts("2026-08-02")["settlement_failed"]["message"]
    assert case.on("2026-08-02") == never_agreed.on("2026-08-02")
    assert case.clocks("2026-08-02") == {}


def test_a_bounced_payment_undoes_a_completed_settlement():
    case = agreed()
    case.event("reversal", "2026-08-05", reverses=case.pay("2026-08-01", 6_00_000))
    case.expect("2026-08-05", "doubtful_1", status="open", principal="1000000.00")


def test_days_of_grace_are_a_setting(overlay):
    case = agreed(loan(rulebook=overlay("[recovery.settlement]\ngrace_days = 5")))
    case.pay("2026-08-06", 6_00_000)
    case.expect("2026-08-06", status="closed")


def test_a_cancelled_settlement_gives_up_nothing():
    case = agreed()
    case.event("settlement_cancelled", "2026-07-01")
    case.pay("2026-08-01", 6_00_000)
    case.expect("2026-08-01", status="open", principal="400000.00")


def test_an_account_is_not_upgraded_by_the_instalments_of_a_settlement():
    case = loan()
    case.events[0]["schedule"] = [due("2025-01-31", 1_00_000), due("2030-01-01", 9_00_000)]
    agreed(case).expect("2026-07-01", "doubtful_1", overdue="0.00", npa_date="2025-05-01")


@pytest.mark.parametrize(
    ("last_on", "asset_class"), [("2026-09-01", "standard"), ("2026-09-02", "substandard")]
)
def test_over_three_months_to_pay_is_a_restructuring(last_on, asset_class):
    case = agreed(loan(year=2027), **parts(2_00_000, last_on))
    case.expect(DAY, asset_class)
    assert "only an NPA may be settled" in case.irregular(DAY, "settlement")


def test_a_settlement_beyond_its_approvers_power_is_recorded_with_an_alert():
    case = agreed(approved_by="head_recovery")
    assert "head_recovery may not approve it" in case.irregular(DAY, "settlement")
    assert case.clocks(DAY) == {"payment": "2026-08-01"}


def test_a_settlement_of_a_written_off_debt_is_a_recovery_and_frees_the_borrower():
    case = loan()
    case.event("written_off", "2026-05-01")
    case.open("2024-01-01", [due("2030-01-01", 1000)], "B")
    agreed(case).pay("2026-08-01", 6_00_000)
    case.expect("2026-07-31", "doubtful_1", "B")
    case.expect("2026-08-01", "standard", "B")
    last = [each for each in case.history("2026-08-01").positions if each.account_id == "A"][-1]
    assert (last.status, last.written_off_paise, last.recovered_paise) == (
        "closed",
        10_00_000_00,
        8_00_000_00,
    )


@pytest.mark.parametrize(("day", "barred"), [("2027-07-31", True), ("2027-08-01", False)])
def test_new_finance_waits_a_year_after_a_settlement(day, barred):
    case = agreed()
    case.pay("2026-08-01", 6_00_000)
    case.open(day, [due("2030-01-01", 1000)], "B")
    assert ("finance_barred" in case.alerts(day)) == barred


@pytest.mark.parametrize(
    ("price", "shortfall", "excess", "written_off"),
    [(4_00_000, "50000.00", "0.00", "600000.00"), (7_00_000, "0.00", "250000.00", "300000.00")],
)
def test_a_sale_is_set_against_the_net_book_value(book, price, shortfall, excess, written_off):
    case = loan()
    case.event("npa_sold", DAY, price=price, buyer="A buyer", approved_by="board")
    book.ingest(case.events)
    book.day_end(DAY)
    (sale,) = book.report("npa-sales")
    assert (sale["net_book_value"], sale["shortfall"], sale["excess"]) == ("450000.00", shortfall, excess)
    assert [(row["kind"], row["written_off"]) for row in book.report("write-offs")] == [("sale", written_off)]
    assert [row["status"] for row in book.accounts()] == ["closed"]
    assert list(book.alerts()) == []


def test_selling_a_fraud_account_or_without_the_board_is_irregular():
    case = loan()
    case.event("fraud_reported", "2026-01-01")
    case.event("npa_sold", DAY, price=1000)
    assert "a fraud account may not be sold; a sale needs the approval of board" in case.irregular(
        DAY, "sale"
    )


def test_the_command_weighs_an_offer(loanlife):
    with Book(loanlife.folder / "loanlife.db") as book:
        book.ingest(loan().events)
        book.day_end(DAY)
    (row,) = loanlife.rows(
        "settle", "A", "--payment", f"{DAY}=200000", "--payment", "2027-06-01=560000", "--rate", 12
    )
    assert row["offer_present_value"] == "700000.00"
    assert "7,00,000.00" in loanlife("settle", "A", "--offer", 700000, "--rate", 12).stdout
    assert "DATE=RUPEES" in loanlife("settle", "A", "--payment", "soon", status=2).stderr
