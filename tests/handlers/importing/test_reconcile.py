"""The lender's figures beside ours."""

import csv
import io
from decimal import Decimal

import openpyxl

from events.rows import money
from handlers.runtime.exports import write_csv, write_xlsx
from tests.conftest import ROOT
from tests.support import sample_tape
from tests.support.story import due

TAPE = ROOT / "examples" / "tape.csv"
HEAD = "As on 2021-06-30", "Account,CIF,POS,DPD,NPA Date,Asset Class,Provision"


def causes(rows):
    return {row["account_id"]: row["cause"] for row in rows}


def test_the_sample_tape_is_what_its_generator_makes():
    assert TAPE.read_text() == sample_tape.text()


def test_the_sample_tape_shows_each_planted_fault_with_its_cause_and_no_other(fresh):
    alone = fresh.rows("reconcile", TAPE)
    assert causes(alone) == sample_tape.sample().faults
    assert not list(fresh.folder.iterdir())
    fresh("import", TAPE)
    assert fresh.rows("reconcile", TAPE) == alone
    assert "8 of 100 accounts are classified differently" in fresh("reconcile", TAPE, "-o", "out.xlsx").out
    workbook = openpyxl.load_workbook(fresh.folder / "out.xlsx")
    assert [row[1] for row in workbook["Differences"].values][1:] == [row["account_id"] for row in alone]
    *_, (label, accounts, _, theirs, ours, gap, *_) = workbook["Summary"].values
    assert (label, accounts) == ("total", 100)
    assert Decimal(str(theirs)) == Decimal(
        list(csv.reader(sample_tape.text().splitlines()))[-1][-1].replace(",", "")
    )
    assert Decimal(str(ours)) == sum(Decimal(row["provision"]) for row in fresh.accounts().values())
    assert Decimal(str(gap)) == sum(Decimal(row["provision_gap"]) for row in alone)


def test_each_other_difference_has_its_own_cause(fresh):
    rows = {
        "NPA missed": "1000,120,,SMA 2,4",
        "not upgraded": "1000,0,2021-01-01,Sub-Standard,250",
        "NPA date": "1000,200,2021-06-01,Sub-Standard,250",
        "SMA band": "1000,45,,SMA 0,4",
        "ageing": "1000,200,2021-03-13,Doubtful,1000",
    }
    agree = "A,A,1000,200,2021-03-13,NPA,250.99", "B,B,1000,45,,SMA,", "C,C,1000,0,,Standard,4"
    tape = fresh.write("t.csv", *HEAD, *agree, *(f"{name},{name},{row}" for name, row in rows.items()))
    assert causes(fresh.rows("reconcile", tape)) == {name: name for name in rows}


def test_a_lender_that_shows_no_sma_calls_every_performing_account_standard(fresh):
    assert fresh.rows("reconcile", fresh.write("t.csv", *HEAD, "A,A,1000,45,,Standard,4")) == []


def test_against_a_book_its_history_finds_what_the_tape_hides(run, story, loanlife):
    for account in "ABCD":
        dues = [due("2021-02-01", 500), due("2021-06-01", 500)]
        story.open("2021-01-01", dues, account, borrower_id=account)
        story.pay("2021-06-10" if account == "A" else "2021-02-01", 500, account)
    run("ingest", loanlife.write(story.events))
    rows = "A,A,500,30,,SMA 0,2", "B,B,500,12,,SMA 0,2", "C,C,900,30,,SMA 0,3.60", "E,E,5,0,,Standard,0"
    tape = run.write("t.csv", *HEAD, *rows)
    assert "is not closed through 2021-06-30" in run("reconcile", tape, status=2).err
    run("day-end", "2021-07-31")
    assert causes(run.rows("reconcile", tape)) == {
        "A": "upgraded with arrears left",
        "B": "DPD",
        "C": "balance",
        "D": "not on the tape",
        "E": "not in the book",
    }
    classes = run.write(
        "c.csv", HEAD[0], "Account,Asset Class", "A,SS", "B,SMA 0", "C,Sub", "D,SMA 0", "D,Loss"
    )
    assert causes(run.rows("reconcile", classes, status=1)) == {"C": "NPA too early"}


FORMULAS = [
    "=1+1",
    "+1",
    "-1",
    "@SUM(A1)",
    " =1",
    "\t=1",
    "{=1}",
    "<r><t>x</t></r>",
    "http://a.example",
    "007",
]


def test_text_stays_text_in_a_csv_and_a_negative_figure_a_figure():
    out = io.StringIO()
    write_csv([{"=name": each, "gap": money(-150)} for each in FORMULAS], out)
    headings, *rows = csv.reader(io.StringIO(out.getvalue()))
    assert headings == ["'=name", "gap"]
    assert rows == [["'" * (at < 6) + each, "-1.50"] for at, each in enumerate(FORMULAS)]


def test_text_stays_text_in_a_workbook():
    out = io.BytesIO()
    write_xlsx([{"=name": each, "gap": money(-150)} for each in FORMULAS], out)
    rows = list(openpyxl.load_workbook(out).active.iter_rows())
    assert [(text.data_type, text.value) for text, _ in rows] == [
        ("s", each) for each in ["=name", *FORMULAS]
    ]
    assert {gap.value for _, gap in rows[1:]} == {-1.5}
