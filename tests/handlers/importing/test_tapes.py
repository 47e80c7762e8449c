"""Starting from a tape with no history, and going on with more."""

import csv

import pytest

from handlers import Book, classify
from tests.support.saving import as_workbook

HEAD = "Loan A/c No,CIF,POS,DPD,NPA Date,Security Value,Asset Class"


def tape(run, day, *rows, head=HEAD, name="tape.csv"):
    return run.write(name, f"Loan tape as on {day}", head, *rows)


def of(accounts, *fields):
    return {name: tuple(row[field] for field in fields) for name, row in accounts.items()}


def test_a_tape_keeps_its_npa_dates_and_spreads_them_to_the_borrowers_other_loans(fresh):
    rows = (
        '001,C1,"10,00,000",20,15/01/2020,800000,Doubtful 1',
        "002,C1,50000,0,,0,STD",
        "003,C2,1000,45,,0,SMA 1",
    )
    path = tape(fresh, "30/06/2021", *rows)
    assert fresh.counts(path) == [(3, 0, 1, 0)]
    assert of(fresh.accounts(), "asset_class", "dpd", "npa_date", "provision") == {
        "001": ("doubtful_1", 20, "2020-01-15", "400000.00"),
        "002": ("doubtful_1", 0, "2020-01-15", "50000.00"),
        "003": ("sma_1", 45, None, "4.00"),
    }
    assert fresh.counts(path) == [(0, 3, 1, 0)]
    assert fresh.rows("classify", path) == list(fresh.accounts().values())
    with pytest.warns(UserWarning, match="has no column for"):
        assert classify(path, as_of="2021-06-30") == list(fresh.accounts().values())


def test_later_tapes_cure_open_and_revalue_and_vanished_accounts_are_reported(run):
    first = "A,C1,1000,100,,900,SS", "B,C2,500,0,,0,STD", "C,C3,500,0,,0,STD", "D,C4,500,0,,0,STD"
    run("import", tape(run, "2021-06-30", *first))
    run("import", tape(run, "2021-07-01", "A,C1,900,0,,900,STD", *first[1:3], "D,C4,0,0,,0,STD"))
    third = tape(run, "2021-07-02", "A,C1,900,0,,700,STD", "C,C3,?,0,,0,STD", "E,C5,70,3,,0,SMA0")
    done = run("import", third, "--vanished", "gone.csv", status=1)
    assert "not on this one: 1." in done.err
    assert (run.folder / "gone.csv").read_text().split()[1:] == ["B,2021-07-01,standard,500.00"]
    run("import", third, "--close-vanished", status=1)
    assert of(run.accounts(), "status", "asset_class") == {
        **dict.fromkeys("AC", ("open", "standard")),
        **dict.fromkeys("BD", ("closed", "standard")),
        "E": ("open", "sma_0"),
    }
    run("verify")


def test_a_day_has_one_set_of_figures_and_an_account_no_tape_before_its_first(run):
    run("import", tape(run, "2021-06-30", "A,C1,1000,0,,900,STD"))
    changed = run("import", tape(run, "2021-06-30", "A,C1,1000,0,,800,STD"), status=1)
    assert "line 3, field Loan A/c No: A already has other figures for 2021-06-30" in changed.err
    assert "after this tape" in run("import", tape(run, "2021-05-31", "A,C1,1000,0,,9,STD"), status=1).err
    twice = tape(run, "2021-07-31", "A,C1,5,0,,0,STD", "A,C1,5,0,,0,STD", "A,C1,6,0,,0,STD")
    assert run.counts(twice, status=1) == [(1, 1, 1, 1)]


def test_a_preview_shows_the_mapping_and_the_outcome_and_stores_nothing(fresh):
    path = tape(fresh, "2021-06-30", "001,C1,1000,0,,0,STD", "002,C1,x,0,,0,STD")
    shown = " ".join(fresh("import", path, "--preview", status=1).out.split())
    assert "POS outstanding 1000 1000.00" in shown and "nothing was stored" in shown
    assert not (fresh.folder / "loanlife.db").exists()
    fresh.start_a_book()
    assert fresh.counts(path, "--preview", status=1) == [(1, 0, 1, 1)]
    with Book("loanlife.db") as book:
        assert (book.closed_through, list(book.rejects())) == (None, [])


def test_a_mapping_is_saved_with_its_words_unit_and_date_order(run):
    head = "Ref,CIF,Exposure as on {},Overdue Since,Asset Class"
    first = run.write("a.csv", head.format("30-Jun-2021"), "A,C1,1.5,06/25/2021,01")
    assert "has no column for account_id; outstanding" in run("import", first, status=2).err
    assert (
        "no table has the heading 'Rf'"
        in run("import", tape(run, "2021-06-30"), "--map", "Rf=name", status=2).err
    )
    told = (
        "--map",
        "Ref=account_id",
        "--map",
        "Exposure as on 30-Jun-2021=outstanding",
        "--word",
        "01=standard",
    )
    run("import", first, *told, "--unit", "lakh")
    done = run("import", run.write("b.csv", head.format("31-Jul-2021"), "A,C1,1.25,07/05/2021,01"))
    assert "read by its saved mapping" in done.out and "month first, as in the saved mapping" in done.err
    assert "the last tape was of 2021-06-30. Each DPD has run on" in done.err
    assert of(run.accounts(), "outstanding", "overdue_since") == {"A": ("125000.00", "2021-07-05")}


def test_rejected_rows_are_saved_with_what_the_whole_file_decided_and_load_once_mended(run):
    lines = (
        "As on 07/31/2021 (Rs. in lakh)",
        "Loan No;POS;Overdue Since;Name",
        "A;1,5;07/25/2021;x",
        "B;two;07/05/2021;=1+1",
    )
    run("import", run.write("tape.csv", *lines), "--rejects", "mend.csv", status=1)
    saved = (run.folder / "mend.csv").read_text("utf-8-sig")
    reason, *cells = list(csv.reader(saved.splitlines()))[2]
    assert reason.startswith("Line 4: POS: should be an amount") and cells == [
        "B",
        "two",
        "07/05/2021",
        "'=1+1",
    ]
    (run.folder / "mend.csv").write_text(saved.replace(",two,", ',"2,250",'))
    assert run.counts("mend.csv", "--db", "other.db") == [(1, 0, 1, 0)]
    assert of(run.accounts("--db", "other.db"), "outstanding", "dpd") == {"B": ("225000.00", 27)}


def test_ingest_takes_a_table_once_and_saves_every_rejected_row(run):
    rows = ["account_opened,2021-01-25,L1,B1,900,", *["repayment,2021-02-25,L1,,,100"] * 2]
    path = run.write(
        "e.csv", "type,date,account_id,borrower_id,principal,amount", *rows, *["x,2021-02-25,L1,,,1"] * 120
    )
    for stored, repeated in ((3, 0), (0, 3)):
        (counts,) = run.rows("ingest", path, "--rejects", "mend.csv", status=1)
        assert (counts["stored"], counts["repeated"], counts["rejected"]) == (stored, repeated, 120)
    assert len((run.folder / "mend.csv").read_text().splitlines()) == 122


def test_a_file_in_doubt_stores_nothing_of_any_file(fresh):
    good = fresh.write("good.csv", "type,date,account_id,amount", "repayment,2021-02-25,L1,1")
    mixed = fresh.write("mixed.csv", "type,date", "day_end,25/02/2021", "day_end,02/26/2021")
    fresh("ingest", good, mixed, status=2)
    assert not (fresh.folder / "loanlife.db").exists()


@pytest.mark.parametrize(
    ("balances", "read"),
    [
        (["500 Dr", "20 Cr"], ["500.00", "0.00"]),
        (["-500", "(600)", "20"], ["500.00", "600.00", "0.00"]),
        (["500", "-20"], ["500.00"]),
        (["500", "5 Cr"], ["500.00"]),
        (["1 crore", "2.5 lakh", "1234.5678"], ["10000000.00", "250000.00", "1234.57"]),
    ],
)
def test_a_balances_sign_is_read_from_its_whole_column(run, balances, read):
    rows = [f"L{number},{each},0" for number, each in enumerate(balances)]
    run(
        "import",
        tape(run, "2021-06-30", *rows, head="Account,Balance,DPD"),
        status=int(len(read) < len(rows)),
    )
    assert [row["outstanding"] for row in run.accounts().values()] == read


def test_a_row_that_contradicts_itself_or_is_cut_short_is_rejected(run):
    sound = [f"L{number},C1,100,0,,0,STD" for number in range(9)]
    rows = (
        "A,C1,100,,,0,SMA 2",
        "B,C1,100,95,2021-07-01,0,SS",
        "C,,100,0,,0,STD",
        "D,C1,100,0,,0,Watch",
        "E,C1,10",
    )
    run("import", tape(run, "2021-06-30", *sound, *rows), status=1)
    assert [row["field"] for row in run.rows("rejects")] == ["DPD", "NPA Date", "CIF", "Asset Class", None]


@pytest.mark.parametrize(
    ("title", "options", "reason"),
    [
        ("Loans", [], "does not say its date; give --as-of"),
        ("As on 2021-06-30", ["--as-of", "2021-07-01"], "as on 2021-06-30, not 2021-07-01"),
        ("As on 2098-06-30", [], "is after today"),
    ],
)
def test_a_tapes_date_is_never_guessed(run, title, options, reason):
    assert reason in run("import", run.write("t.csv", title, HEAD, "A,C1,1,0,,0,STD"), *options, status=2).err


def test_a_workbook_has_a_tape_on_each_sheet_and_every_row_is_counted(run):
    head = [
        "As On Date",
        "Account No",
        "POS (₹ Cr)",
        "DPD",
        "Facility Type",
        "Status",
        "Fraud",
        "Asset Class",
    ]
    day = "30-Jun-21"
    loans = [
        head,
        [day, 1, 0.25, 400, "TL", "Write Off", "N", "Loss"],
        [],
        [day, 2, 1, 0, "TL", "Active", "Y", "SS"],
    ]
    saved = as_workbook(
        [["Prepared by credit"]], loans, [head, [day, 3, 1.5, 12, "CC", "Active", "N", "STD"]]
    )
    (run.folder / "tape.xlsx").write_bytes(saved)
    assert run.counts("tape.xlsx") == [(2, 0, 1, 0), (1, 0, 0, 0), (0, 0, 1, 0)]
    assert of(run.accounts(), "status", "asset_class", "provision") == {
        "1": ("written_off", "loss", "0.00"),
        "2": ("open", "substandard", "10000000.00"),
        "3": ("open", "standard", "60000.00"),
    }


def test_running_resolutions_keep_their_own_dates(run):
    head = "Account,POS,DPD,NPA Date,Asset Class,Framework,"
    head += "Request Date,Invocation Date,Implementation Date,Residual Debt"
    rows = (
        "ASKED,1000,0,,STD,RF 2.0,2021-09-20,,,",
        "INVOKED,1000,10,,SMA0,RF2,,2021-08-10,,",
        "SLIPPED,1000,40,2021-08-20,SS,RF2,,2021-08-10,,",
        "NPA,1000,5,2021-05-20,SS,RF2,,2021-08-10,,",
        "PLAN,900,0,,STD,RF2,,2021-06-01,2021-07-01,1000",
        "MSME,900,0,,STD,RF 2.0 MSME,,2021-06-01,2021-07-01,1000",
        "REPAID,780,0,,STD,RF2,,2021-06-01,2021-07-01,1000",
        "RECAST,1000,0,2021-04-01,SS,,,,2021-04-01,1000",
    )
    for day in ("2021-09-30", "2021-10-01"):
        run("import", tape(run, day, *rows, head=head))
        assert of(run.accounts(), "resolution", "deadline", "npa_date", "provision") == {
            "ASKED": ("requested", "2021-10-20", None, "4.00"),
            "INVOKED": ("invoked", "2021-11-08", None, "4.00"),
            "SLIPPED": ("invoked", "2021-11-08", "2021-08-20", "250.00"),
            "NPA": ("invoked", "2021-11-08", "2021-05-20", "250.00"),
            "PLAN": ("monitoring", None, None, "100.00"),
            "MSME": ("monitoring", None, None, "100.00"),
            "REPAID": ("monitoring", None, None, "50.00"),
            "RECAST": ("restructured", None, "2021-04-01", "250.00"),
        }
    assert "step_out_of_order" not in {row["kind"] for row in run.rows("alerts")}


def test_a_total_with_its_count_of_accounts_is_no_account_and_a_rate_no_provision(run):
    rows = "Total Gas Ltd,7,100,0,15", "Indore Total,1,100,0,", "Grand Total,1,100,0,"
    path = tape(run, "2021-06-30", *rows, head="Name,Account No,POS,DPD,Provision %")
    assert run.counts(path) == [(1, 0, 3, 0)]
    assert run.rows("reconcile", path) == []


def test_a_second_row_of_headings_that_makes_no_sense_is_refused(run):
    path = tape(run, "2021-06-30", ",Old,New,", "L1,5,100,40", head="Account,Outstanding,,DPD")
    assert "line 3: the headings go on in a second row" in run("import", path, status=2).err


def test_an_npa_is_not_upgraded_on_an_empty_dpd(run):
    path = tape(run, "2021-06-30", "A,C1,100,,2020-01-01,0,Doubtful 1")
    assert "field DPD: is empty on an NPA" in run("import", path, status=1).err


@pytest.mark.parametrize("balance", [0, 900])
def test_a_write_off_takes_the_last_balance_whatever_the_tape_then_shows(run, balance):
    for day, row in (
        (1, "900,400,Active"),
        (2, f"{balance},401,Written off"),
        (3, f"{balance},402,Written off"),
    ):
        run("import", tape(run, f"2021-06-0{day}", f"A,{row}", head="Account,POS,DPD,Status"))
    figures = of(run.accounts(), "status", "outstanding", "written_off", "recovered")
    assert figures == {"A": ("written_off", "0.00", "900.00", "0.00")}


def test_a_changed_branch_becomes_a_dated_event(run):
    for day, branch in (("2025-01-31", "Pune"), ("2025-02-28", "Nashik"), ("2025-03-31", "Pune")):
        run("import", run.write("t.csv", "Loan No,POS,DPD,Branch", f"A,100,0,{branch}"), "--as-of", day)
    days = ("2025-02-27", "2025-02-28", "2025-03-31")
    rows = run.rows("accounts", *(f"--as-of={day}" for day in days))
    assert [row["branch"] for row in rows] == ["Pune", "Nashik", "Pune"]


def test_a_hired_asset_on_a_tape_is_as_old_as_its_agreement(fresh):
    head = "Loan A/c No,Facility,POS,DPD,Asset Cost,Disbursement Date,Maturity Date"
    rows = (
        "OLD,HP,600000,200,1000000,31/03/2023,31/03/2028",  # 36 months leave the asset worth 4,00,000
        "MATURED,HP,100000,460,800000,15/01/2022,15/01/2025",
        "NO_END,HP,100000,460,800000,15/01/2022,",
        "NO_START,HP,100000,200,800000,,",
    )
    done = fresh("import", tape(fresh, "31/03/2026", *rows, head=head), "--rulebook", "nbfc-middle", status=1)
    assert "line 6, field Disbursement Date: is required for hire purchase" in done.err
    assert "with no maturity date" in done.err
    assert of(fresh.accounts(), "dpd", "provision") == {
        "OLD": (200, "200000.00"),
        "MATURED": (460, "100000.00"),
        "NO_END": (460, "10000.00"),
    }
    assert fresh.rows("alerts") == []
