"""The notes to accounts, the returns and the vintage curves, on books worked by hand."""

from decimal import Decimal

from tests.handlers.closing.conftest import TWO, event, loan, paid
from tests.support.story import due

YEAR_END = "2027-03-31"
BULLET = [due("2030-01-01", 120_000)]


def cells(book, name="notes", column="value", **asked):
    return {(row["note"], row["row"], row["column"]): row[column] for row in book.report(name, **asked)}


def year(book):
    """OLD is NPA at the year's start. UP, OFF and SOLD slip on 5 April 2026, each owing ₹1,20,000."""
    book.ingest(
        [
            loan("OLD", "2025-06-01", schedule=[due("2025-10-01", 120_000)], sector="farm"),
            *map(loan, ("UP", "OFF", "SOLD")),
            *(loan(name, schedule=BULLET) for name in ("GOOD", "FRAUD")),
            loan("SHARED", schedule=BULLET, share=20),
            loan("P1", schedule=BULLET, dcco="2026-12-01"),
            loan("P2", "2026-06-01", schedule=BULLET, dcco="2027-12-01"),
            event("up", "repayment", "2026-05-05", "UP", amount=50_000),
            event("rest", "prepayment", "2026-05-20", "UP", amount=70_000),
            event("off", "written_off", "2026-09-01", "OFF", technical=True),
            event("back", "repayment", "2026-10-01", "OFF", amount=5000),
            event("sold", "npa_sold", "2026-11-01", "SOLD", price=100_000),
            event("fraud", "fraud_reported", "2026-07-01", "FRAUD"),
            event("runs", "operations_commenced", "2026-11-01", "P1"),
        ]
    )
    book.day_end(YEAR_END, allow_future=True)


def test_the_notes_give_each_figure_and_each_movement_adds_up(plain):
    year(plain)
    found = cells(plain)
    wanted = {
        ("asset-quality", "advances_opening", "substandard"): "120000.00",
        ("asset-quality", "advances_additions", "npa"): "480000.00",
        ("asset-quality", "reduced_by_technical_write_offs", "npa"): "120000.00",
        ("asset-quality", "advances_closing", "npa"): "240000.00",
        ("technical-write-offs", "recovered", "total"): "5000.00",
        ("technical-write-offs", "closing", "total"): "115000.00",
        ("sectors", "agriculture", "npa_share"): "100.00",
        ("loans-sold", "price", "npa"): "100000.00",
        ("loans-sold", "net_book_value", "npa"): "90000.00",
        ("co-lending", "outstanding", "outstanding"): "24000.00",
        ("fraud", "amount", "total"): "120000.00",
        ("concentration", "npa_of_4_largest", "share"): "100.00",
        **{("projects", row, "accounts"): 1 for row in ("opening", "sanctioned", "commenced", "closing")},
    }
    assert {key: found[key] for key in wanted} == wanted
    npa = {
        row: Decimal(value)
        for (note, row, column), value in found.items()
        if (note, column) == ("asset-quality", "npa")
    }
    for name, up, down in (
        ("advances", "additions", "reductions"),
        ("provisions", "made", "reversed_or_written_off"),
        ("net_npa", "additions", "reductions"),
    ):
        assert npa[f"{name}_opening"] + npa[f"{name}_{up}"] - npa[f"{name}_{down}"] == npa[f"{name}_closing"]
    assert cells(plain, column="crore")["asset-quality", "advances_additions", "npa"] == "0.05"
    assert cells(plain, column="lender_gives")["fraud", "charged_to_reserves", "total"]
    returns = cells(plain, "nbfc-returns")
    assert (returns["delinquency", "over_365", "accounts"], returns["classes", "total", "accounts"]) == (1, 6)


def test_the_previous_year_is_the_signed_one_and_its_restatement_has_a_row(plain):
    year(plain)
    plain.sign("2026-03-31", **TWO)
    plain.ingest([event("late", "repayment", "2026-03-01", "OLD", amount=20_000)])
    found, before = cells(plain), cells(plain, column="previous_year")
    assert before["asset-quality", "advances_closing", "npa"] == "120000.00"
    assert [found["asset-quality", f"advances_{row}", "npa"] for row in ("opening", "restatement")] == [
        "120000.00",
        "-20000.00",
    ]


def test_an_undrawn_limit_counts_towards_crilc(plain):
    terms = {"facility": "cash_credit", "principal": 1_00_00_000, "schedule": None}
    plain.ingest([loan("BIG", limit=6_00_00_000, **terms), loan("SMALL", limit=4_00_00_000, **terms)])
    plain.day_end("2025-12-31")
    (row,) = plain.report("crilc-monthly")
    assert (row["borrower_id"], row["funded"], row["undrawn"]) == ("BBIG", "10000000.00", "50000000.00")


def test_a_loan_that_was_ever_over_30_days_stays_in_its_vintages_curve(plain):
    """B is 31 days past due on 4 February and pays up next day; C pays at 30 days; D never pays."""
    cured = [
        event("b", "repayment", "2026-02-05", "B", amount=120_000),
        event("c", "repayment", "2026-02-04", "C", amount=120_000),
    ]
    plain.ingest(
        [*map(loan, "ABCD"), *paid("A", 1, 2, 3, 4), *cured, loan("E", "2026-01-01", schedule=BULLET)]
    )
    plain.day_end("2026-05-04")
    curve = [
        (row["over_30_percent"], row["over_90_percent"])
        for row in plain.report("vintage")
        if row["vintage"] == "2025-12"
    ]
    assert curve == [("0.00", "0.00")] * 2 + [("50.00", "0.00")] * 2 + [("50.00", "25.00")]
