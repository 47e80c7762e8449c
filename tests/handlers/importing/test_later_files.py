"""Files that follow others: corrections, revisions, equal rows, and the mappings that read them."""

import json

from handlers import Book
from tests.handlers.importing.test_misreads import ON, PAID, SCHEDULE, STATEMENT
from tests.handlers.web.visitors import Visitors, links, words

HEAD = "Loan No,POS,DPD,Branch"


def tape(run, day, *rows, head=HEAD):
    return run.write("t.csv", f"As on {day}", head, *rows)


def test_a_corrected_tape_is_taken_with_replace_and_may_be_corrected_back(run):
    right, wrong = ("A,300,0,Pune", "B,450,59,Pune"), ("A,300,0,Pune", "B,540,95,Goa")
    for day in ("2025-03-30", "2025-03-31"):  # the day that opens the accounts, and a later one
        run("import", tape(run, day, *wrong))
        assert "give --replace" in run("import", tape(run, day, *right), status=1).err
        for rows, taken in ((right, 1), (right, 0), (wrong, 1), (right, 1)):
            assert run.counts(tape(run, day, *rows), "--replace") == [(taken, 2 - taken, 1, 0)]
        assert run.counts(tape(run, day, *right)) == [(0, 2, 1, 0)]
        found = run.accounts()["B"]
        assert (found["asset_class"], found["outstanding"], found["branch"]) == ("sma_1", "450.00", "Pune")
    run("verify")


def test_an_older_tape_loaded_late_leaves_the_later_tapes_branch_standing(run):
    for day, branch in (("01-31", "Pune"), ("03-31", "PUNE "), ("02-28", "Nashik")):
        run("import", tape(run, f"2025-{day}", f"A,100,0,{branch}"))
    rows = run.rows("accounts", *(f"--as-of=2025-{day}" for day in ("02-27", "03-30", "03-31")))
    assert [row["branch"] for row in rows] == ["Pune", "Nashik", "Pune"]


def test_a_change_of_interest_is_a_revision_and_any_other_needs_replace(run):
    run("import", run.write("s.csv", *SCHEDULE), run.write("p.csv", STATEMENT, PAID))
    run("day-end", "2025-02-28")
    reset = run.write("r.csv", *SCHEDULE[:2], SCHEDULE[2].replace(",200", ",240"), SCHEDULE[3])
    assert (run.counts(reset), run.counts(reset)) == ([(3, 0, 0, 0)], [(0, 3, 0, 0)])
    run("day-end", "2025-03-15")
    assert run.accounts()["A"]["overdue"] == "10240.00"
    moved = run.write("m.csv", SCHEDULE[0], SCHEDULE[3].replace("04-15", "04-20"))
    assert "give --replace" in run("import", moved, status=1).err
    run("import", moved, "--replace")
    run("day-end", "2025-04-19")
    assert run.accounts()["A"]["overdue"] == "10240.00"


def test_an_equal_receipt_in_another_file_counts_once_and_is_said_unless_it_is_shown_to_differ(run):
    run("import", run.write("s.csv", *SCHEDULE), run.write("1.csv", STATEMENT, "A,2025-02-15,Cash,,5150"))
    online = run.write("2.csv", STATEMENT, "A,2025-02-15,UPI,,5150")
    assert "2.csv: a receipt equals one that the book has" in run("import", online).err
    assert [run.counts(online, "--distinct") for _ in "12"] == [[(1, 0, 0, 0)], [(0, 1, 0, 0)]]
    for number in "12":
        by_rrn = run.write("3.csv", "Loan No,Date,Credit,RRN", f"A,2025-03-15,5100,R{number}")
        assert run.counts(by_rrn) == [(1, 0, 0, 0)]
    run("day-end", "2025-03-31")
    assert run.accounts()["A"]["overdue"] == "0.00"


def test_a_later_export_that_flags_a_receipt_as_reversed_takes_it_back(run):
    head = "Loan No,Date,Credit,Is Reversed"
    run("import", run.write("s.csv", *SCHEDULE), run.write("1.csv", head, "A,2025-02-15,10300,false"))
    run("import", run.write("2.csv", head, "A,2025-02-15,10300,true", "A,2025-02-16,300,true"))
    run("day-end", "2025-02-28")
    assert run.accounts()["A"]["overdue"] == "10300.00"


def test_the_banks_reference_is_on_the_accounts_page_and_finds_the_account(run):
    receipts = run.write("p.csv", "Loan No,Date,Credit,UTR No", "A,2025-02-15,10300,ZZQN-5046<b>")
    run("import", run.write("s.csv", *SCHEDULE), receipts)
    run("day-end", "2025-02-28")
    run("rebuild")
    with Book("loanlife.db") as book:
        viewer = Visitors(book).user("viewer")
        found = viewer.get("/search", params={"q": "zzqn-5046<b>"}, follow_redirects=True)
        assert "/account?id=A" in links(found), words(found)
        assert "Reference: ZZQN-5046<b>." in words(viewer.get("/account?id=A"))


def test_a_second_map_leaves_the_first_mapping_fit_for_its_files(run):
    head = "Folio,POS,Age"
    run(
        "import", tape(run, "2025-03-29", "A,7,1", head=head), "--map", "Folio=account_id", "--map", "Age=dpd"
    )
    run("import", tape(run, "2025-03-30", "A,7,2,Goa", head=head + ",Office"), "--map", "Office=branch")
    run("import", tape(run, "2025-03-31", "A,6,0", head=head))
    assert [row["name"] for row in run.rows("mappings")] == ["tape-1", "tape-2"]


def test_a_named_mapping_never_changes_and_travels_as_a_file(run):
    path = run.write("t.csv", ON, "Folio,POS,DPD", "A,2,0")
    run("import", path, "--map", "Folio=account_id", "--unit", "lakh", "--save-mapping", "core")
    run("import", path, "--unit", "rupees", "--replace")
    run("mappings", "export", "core", "-o", "core.json")
    assert run.rows("classify", path, "--mapping", "core.json")[0]["outstanding"] == "200000.00"
    run("mappings", "remove", "tape-1")
    run("mappings", "rename", "core", "old")
    run("mappings", "add", "core.json")
    assert [(row["name"], row["unit"]) for row in run.rows("mappings", "list")] == [
        ("core", "lakh"),
        ("old", "lakh"),
    ]
    assert "no saved mapping 'x'" in run("import", path, "--mapping", "x", status=2).err
    run.write("bad.json", json.dumps({"kind": "tape", "headings": [], "unit": "dozen"}))
    assert "bad.json: the unit 'dozen'" in run("mappings", "add", "bad.json", status=2).err


def test_a_title_in_rupees_overrules_a_saved_unit(run):
    run("import", tape(run, "2025-03-30", "A,2,0,Goa"), "--unit", "lakh")
    run("import", tape(run, "2025-03-31 (amounts in rupees)", "A,5000,0,Goa"))
    assert run.accounts()["A"]["outstanding"] == "5000.00"


def test_reconcile_compares_balances_and_arrears_and_takes_one_branch_as_a_part(run):
    head = HEAD + ",Overdue Amount"
    rows = "A,1800,0,Goa,0", "B,260,5,Goa,20", "C,7,0,Goa,0", "D,5,0,Pune,0", "E,5,0,Pune,0"
    run("import", tape(run, "2025-03-31", *rows, head=head))
    theirs = tape(run, "2025-03-31", "A,1200,0,Goa,0", "B,260,5,Goa,25", head=head)
    found = {
        row["account_id"]: (row["cause"], row["outstanding_gap"]) for row in run.rows("reconcile", theirs)
    }
    assert found == {"A": ("balance", "600.00"), "B": ("overdue", "0.00"), "C": ("not on the tape", "7.00")}
    total = run.rows("reconcile", theirs, "--summary", "--partial")[-1]
    assert (total["outstanding_gap"], total["overdue_gap"]) == ("600.00", "-5.00")
    assert "The other 2 open accounts" in run("reconcile", theirs).out
    assert len(run.rows("reconcile", theirs, "--whole")) == 5
