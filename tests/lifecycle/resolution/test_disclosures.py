from decimal import Decimal
from random import Random

import pytest

from events.errors import LoanlifeError
from handlers import Book
from tests.lifecycle.resolution.stories import PLAN, company, implement, msme, of_2020, stressed
from tests.model.random_books import RandomBook
from tests.support.story import due, monthly

DISCLOSURES = ("format-x", "format-a", "format-b", "msme-restructured", "rf1-lengthened", "calamity-return")


def together(**stories):
    """Each story as a borrower of that name, whose accounts take the name as a prefix."""
    for name, story in stories.items():
        for event in story.events:
            ids = {key: f"{name}-{event[key]}" for key in ("event_id", "account_id") if key in event}
            yield event | ids | ({"borrower_id": name} if "borrower_id" in event else {})


def table(book, name, day, **asked):
    return {row["row"]: row for row in book.report(name, day, **asked)}


@pytest.fixture(scope="module")
def covid(tmp_path_factory):
    pays = implement(stressed(branch="North"), "2021-07-20", PLAN, paid=3)
    pays.event("resolution_requested", "2021-06-01", framework="rf2")
    pays.open("2021-06-15", [due("2025-01-01", 7000)], "NEW", additional_finance=True)
    slips = implement(
        stressed(purpose="business"),
        "2021-07-20",
        monthly("2021-11-05", 50, 2000),
        converted={"equity": 10000},
    )
    slips.event("written_off", "2022-03-01", amount=30000)
    lapses = stressed(purpose="business")
    lapses.profile("2020-12-05", kind="small_business")
    lapses.event("resolution_requested", "2021-05-10", framework="rf2")
    lengthens = of_2020()
    lengthens.event("resolution_invoked", "2020-10-01", framework="rf1-personal")
    implement(lengthens, "2020-11-01", monthly("2021-08-01", 51, 2000))
    lengthens.event("resolution_invoked", "2021-07-01", framework="rf2")
    implement(lengthens, "2021-07-10", monthly("2022-05-01", 51, 2000))
    corporate = implement(company(), "2020-12-01", monthly("2022-07-05", 51, 2000))
    small = implement(msme(), "2021-07-20", PLAN, paid=3)
    with Book(tmp_path_factory.mktemp("covid") / "book.db") as book:
        stories = together(P=pays, S=slips, L=lapses, R=lengthens, C=corporate, M=small)
        assert book.ingest(stories).rejections == []
        book.day_end("2022-03-31")
        yield book


def test_format_x(covid):
    columns = ("personal_loans", "business_loans", "small_businesses")
    found = {
        name: [row[each] for each in columns] for name, row in table(covid, "format-x", "2021-09-30").items()
    }
    assert found == {
        "requests": [1, 0, 1],
        "accounts": [1, 1, 0],
        "exposure_before": ["110000.00", "110000.00", "0.00"],
        "debt_converted": ["0.00", "10000.00", "0.00"],
        "additional_funding": ["7000.00", "0.00", "0.00"],
        "provision_increase": ["10560.00", "9560.00", "0.00"],
    }
    assert table(covid, "format-x", "2021-09-30", since="2021-07-21")["accounts"]["personal_loans"] == 0


def test_format_a(covid):
    rows = table(covid, "format-a", "2021-03-31")
    assert [row["accounts"] for row in rows.values()] == [1, 1, 0, 0, 2]
    assert (rows["total"]["exposure_before"], rows["total"]["provision_increase"]) == (
        "204000.00",
        "19584.00",
    )


def test_format_b_is_half_yearly_and_follows_the_opening_exposure(covid):
    total = table(covid, "format-b", "2022-03-31")["total"]
    columns = ("from", "opening", "slipped_to_npa", "written_off", "paid", "added", "closing")
    expected = ["2021-10-01", "414000.00", "70000.00", "30000.00", "6000.00", "0.00", "308000.00"]
    assert [total[name] for name in columns] == expected


def test_the_msme_table_and_the_quarterly_count_of_lengthened_plans(covid):
    row = table(covid, "msme-restructured", "2022-03-31")["rf2-msme"]
    assert [row[name] for name in ("accounts", "amount", "amount_million", "outstanding")] == [
        1,
        "110000.00",
        "0.11",
        "104000.00",
    ]
    quarters = [table(covid, "rf1-lengthened", day)["total"] for day in ("2021-09-30", "2021-12-31")]
    assert [(row["accounts"], row["exposure_to_borrowers"]) for row in quarters] == [
        (1, "102000.00"),
        (0, "0.00"),
    ]


def test_the_pipeline_counts_decisions_in_time_lapses_and_slips(covid):
    row = table(covid, "resolution-pipeline", "2022-03-31")["rf2"]
    expected = {
        "requests": 2,
        "decided_in_time": 1,
        "decided_late": 1,
        "invoked": 4,
        "implemented": 3,
        "lapsed": 1,
        "slipped": 1,
    }
    assert {name: value for name, value in row.items() if value and type(value) is int} == expected


def test_the_bureau_status_and_the_running_resolutions(covid):
    statuses = {
        row["account_id"]: row["bureau_status"] for row in covid.report("bureau-status", "2021-09-30")
    }
    assert statuses == dict.fromkeys(("M-A", "P-A", "R-A", "S-A"), "Restructured due to COVID-19") | {
        "C-A": "Restructured"
    }
    running = {
        row["account_id"]: (row["days_left"], row["missing"])
        for row in covid.report("resolutions", "2021-09-01")
    }
    assert (running["L-A"], running["P-A"]) == ((7, "the plan"), (None, None))


def test_a_cell_lists_its_accounts_and_a_report_splits_by_branch(covid):
    (row,) = covid.report("format-b", "2022-03-31", cell="others:slipped_to_npa")
    assert (row["account_id"], row["slipped_to_npa"]) == ("S-A", "70000.00")
    assert (
        table(covid, "format-b", "2022-03-31", by="branch", segment="North")["total"]["closing"]
        == "104000.00"
    )
    with pytest.raises(LoanlifeError, match="should be ROW:COLUMN"):
        list(covid.report("format-x", cell="requests:nothing"))


def test_a_month_with_no_relief_is_a_nil_return(covid):
    (row,) = covid.report("calamity-return", "2021-08-31")
    assert (row["from"], row["restructured"], row["amount"]) == ("2021-08-01", 0, "0.00")


@pytest.mark.stores("sqlite", "postgresql")
def test_on_random_books_every_cell_is_the_sum_of_its_accounts_and_format_b_reconciles(book):
    for seed in range(6):
        made = RandomBook(Random(seed), windows=1)
        assert book.ingest(_renamed(seed, made.events)).rejections == []
    book.day_end("2022-09-30")
    closing = "0.00"
    for day in ("2020-09-30", "2021-03-31", "2021-09-30", "2022-03-31", "2022-09-30"):
        b = table(book, "format-b", day)["total"]
        assert b["opening"] == closing
        left = (
            Decimal(b["opening"])
            + Decimal(b["added"])
            - sum(Decimal(b[name]) for name in ("slipped_to_npa", "written_off", "paid"))
        )
        assert left == Decimal(closing := b["closing"])
        positions = {row["account_id"]: row for row in book.accounts(day)}
        listed = {
            row["account_id"]: row["closing"] for row in book.report("format-b", day, cell="total:closing")
        }
        assert all(
            positions[name]["outstanding"] == amount and not positions[name]["npa_date"]
            for name, amount in listed.items()
        )
        for name, row in positions.items():
            if row["resolution"] == "monitoring" and row["framework"] in ("rf2", "rf1-other", "rf1-personal"):
                assert name in listed or row["npa_date"]
    for name in (*DISCLOSURES, "resolution-pipeline"):
        rows = list(book.report(name, "2021-12-31", since="2020-11-01"))
        cells = [
            (row["row"], key, value)
            for row in rows[-2:]
            for key, value in list(row.items())[3:]
            if key not in ("description", "amount_million")
        ]
        for line, column, value in cells[-4:]:
            behind = book.report(name, "2021-12-31", since="2020-11-01", cell=f"{line}:{column}")
            assert sum(Decimal(each[column]) for each in behind) == Decimal(value)
    running = {row["account_id"] for row in book.report("resolutions", "2020-12-31")}
    assert (
        running >= {row["account_id"] for row in book.accounts("2020-12-31", resolution="invoked")} != set()
    )


def _renamed(seed, events):
    keys = ("event_id", "account_id", "borrower_id", "reverses")
    return [event | {key: f"{seed}-{event[key]}" for key in keys if key in event} for event in events]
