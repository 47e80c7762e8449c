"""Habits of core banking exports that would give a wrong figure if they were taken at face value."""

import pytest

from tests.support.saving import Read, as_workbook

LOANS = "Loan No,CIF,Disbursement Date,Loan Amount", "A,B1,15/01/2025,2000"
SCHEDULE = "Loan No,Due Date,Principal,Interest", "A,15/02/2025,1000,30", "A,15/04/2025,1000,10"
STATEMENT = "Loan No,Value Date,Particulars,Debit,Credit"
PAID, TAPE = "A,15/02/2025,NACH,,1030", "Loan No,CIF,POS,DPD"


@pytest.fixture
def lent(run):
    run("import", run.write("loans.csv", *LOANS), run.write("schedule.csv", *SCHEDULE))
    return run


def overdue(run):
    run("day-end", "2025-03-31")
    return run.accounts()["A"]["overdue"]


def statement_sheets(run, *rows):
    sheets = ([STATEMENT.split(","), row.split(",")] for row in rows)
    (run.folder / "s.xlsx").write_bytes(as_workbook(*sheets))
    return "s.xlsx"


def test_equal_events_on_two_sheets_both_count_as_they_would_on_one(tmp_path):
    head, row = ["type", "date", "account_id", "amount"], ["repayment", "2025-02-15", "A", "515"]
    split = Read(tmp_path, as_workbook([head, row], [head, row]), "t.xlsx")
    assert split.events == Read(tmp_path, [head, row, row]).events
    assert "[Sheet2]: rows that equal a row of an earlier sheet, and count as well: 1." in split.notes


def test_equal_receipts_on_two_sheets_both_count_and_only_once(lent):
    name = statement_sheets(lent, "A,15/02/2025,Cash,,515", "A,15/02/2025,UPI,,515")
    assert lent.counts(name) == [(1, 0, 0, 0)] * 2
    assert lent.counts(name) == [(0, 1, 0, 0)] * 2
    assert overdue(lent) == "0.00"


def test_a_bounce_finds_its_receipt_on_a_later_sheet(lent):
    lent("import", statement_sheets(lent, "A,17/02/2025,Return,1030,", PAID))
    assert overdue(lent) == "1030.00"


def test_a_bounce_in_two_overlapping_files_undoes_one_receipt(lent):
    rows = STATEMENT, PAID, "A,16/02/2025,Cash,,1030", "A,17/02/2025,Return,1030,"
    assert lent.counts(lent.write("1.csv", *rows), lent.write("2.csv", *rows)) == [(3, 0, 0, 0), (0, 3, 0, 0)]
    assert overdue(lent) == "0.00"


@pytest.mark.parametrize(
    ("row", "status", "owed"),
    [
        ("EMI NACH REJECTED,1030,", 0, "1030.00"),
        ("EMI ECS RET,1030,", 0, "1030.00"),
        ("EMI - insufficient funds,1030,", 0, "1030.00"),
        ("Overdue interest,55,", 0, "55.00"),
        ("Interest on unpaid EMI,55,", 0, "55.00"),
        ("Pre-EMI interest,55,", 1, "0.00"),
        ("NACH failed,,1030", 1, "0.00"),
        ("Bounce charges received,,59", 0, "0.00"),
    ],
)
def test_a_narration_is_read_for_what_happened(lent, row, status, owed):
    lent("import", lent.write("s.csv", STATEMENT, PAID, f"A,17/02/2025,{row}"), status=status)
    assert overdue(lent) == owed


def test_a_receipt_that_mentions_a_balance_is_still_a_receipt(lent):
    lent("import", lent.write("s.csv", STATEMENT, "A,15/02/2025,Recd towards closing balance,,1030"))
    assert overdue(lent) == "0.00"


def test_a_bounce_that_reaches_last_months_receipt_is_said_aloud(lent):
    said = lent("import", lent.write("s.csv", STATEMENT, PAID, "A,17/03/2025,Bounced,1030,")).err
    assert "over 10 days old" in said


def test_a_receipt_that_did_not_clear_is_not_a_payment(lent):
    rows = (f"A,15/02/2025,100,{status}" for status in ("Bounced", "Pending", "Realised", ""))
    name = lent.write("s.csv", "Loan No,Receipt Date,Amount Received,Status", *rows)
    assert lent.counts(name, status=1) == [(2, 0, 0, 2)]
    assert lent.counts(name, "--word", "Bounced=skip", "--word", "Pending=skip") == [(0, 2, 2, 0)]
    assert overdue(lent) == "830.00"


def test_a_filler_for_the_borrower_does_not_join_strangers(run):
    fillers = "NA", "N/A", "0", "000000", "-do-", "???", "nan"
    rows = (f"L{number},{each},100,100" for number, each in enumerate([*fillers, "NA1", "राम"]))
    name = run.write("t.csv", TAPE, *rows)
    assert run.counts(name, "--as-of", "2025-03-31", status=1) == [(2, 0, 0, len(fillers))]


@pytest.mark.parametrize(
    ("title", "outstanding"),
    [
        ("(राशि लाख में)", "450000.00"),
        ("राशि करोड़ रुपये में", "45000000.00"),
        ("रक्कम लाखात", "450000.00"),
        ("5 लाख से अधिक", "4.50"),
    ],
)
def test_a_unit_may_be_stated_in_hindi_or_marathi(fresh, title, outstanding):
    name = fresh.write("t.csv", title, TAPE, "A,B1,4.5,0")
    assert fresh.rows("classify", name, "--as-of", "2025-03-31")[0]["outstanding"] == outstanding


def test_a_column_left_in_rupees_beside_one_in_lakh_is_named(fresh):
    name = fresh.write("t.csv", "Loan No,POS (lakh),DPD,Security", "A,4.5,0,5")
    assert "but in rupees under 'Security'" in fresh("classify", name, "--as-of", "2025-03-31").err


def test_a_tape_with_database_column_names_and_a_quarter_for_its_date(run):
    head = "FORACID|CIF_ID|SCHM_CODE|CLR_BAL_AMT|DPD_CNTR"
    run("import", run.write("t.csv", "Advances for the quarter ended 31.03.2025", head, "A|B1|LA1|-400.50|7"))
    account = run.accounts()["A"]
    assert (account["as_of"], account["outstanding"], account["dpd"]) == ("2025-03-31", "400.50", 7)


def test_leading_zeros_lost_between_tapes_are_said_aloud(run):
    run("import", run.write("1.csv", TAPE, "0012,B1,100,0"), "--as-of", "2025-03-30")
    said = run("import", run.write("2.csv", TAPE, "12,B1,100,0"), "--as-of", "2025-03-31", "--preview").err
    assert "0012 has vanished, and the tape has 12" in said


def test_one_account_of_a_cause_is_counted_as_1_and_not_as_yes(fresh):
    name = fresh.write("t.csv", TAPE + ",Asset Class", "A,B1,100,100,Standard")
    rows = fresh.rows("reconcile", name, "--as-of", "2025-03-31", "--summary")
    assert [repr(row["class_differs"]) for row in rows] == ["1", "1"]


def classified(run, *lines, status=0):
    return run(
        "classify", run.write("t.csv", *lines), "--as-of", "2025-03-31", "--format", "json", status=status
    )


def test_a_unit_on_one_sheet_of_two_alike_is_refused_until_the_other_says(fresh):
    def classify(*title, status=0):
        first = [["Rs in lakh"], TAPE.split(","), ["A", "B1", 4.5, 0]]
        (fresh.folder / "t.xlsx").write_bytes(as_workbook(first, [title, first[1], ["B", "B2", 5.5, 0]]))
        return fresh("classify", "t.xlsx", "--as-of", "2025-03-31", status=status)

    assert "[Sheet2]: names no unit" in classify(status=2).err
    assert "5.50" in classify("Amounts in rupees").out


def test_a_unit_on_a_cover_sheet_is_said_aloud(fresh):
    cover, tape = [["All amounts in Rs. lakh"]], [TAPE.split(","), ["A", "B1", 4.5, 0]]
    (fresh.folder / "t.xlsx").write_bytes(as_workbook(cover, tape))
    assert "or give --unit lakh" in fresh("classify", "t.xlsx", "--as-of", "2025-03-31").err


def test_a_unit_or_a_date_that_changes_part_of_the_way_down_is_refused(fresh):
    rows = "As on 28/02/2025", TAPE, "A,B1,450000,0"
    assert "line 4: says lakh" in classified(fresh, *rows, "Amounts in lakh", "B,B2,4.5,0", status=2).err
    said = classified(fresh, *rows, "Report as on 31/03/2025", TAPE, "B,B2,5,0", status=2).err
    assert "2025-02-28 and 2025-03-31" in said


def test_many_page_numbers_do_not_hide_the_footnote_with_the_unit(fresh):
    pages = (f"Page {number}" for number in range(30))
    assert '"450000.00"' in classified(fresh, TAPE, "A,B1,4.5,0", *pages, "Amounts in lakh").out


def test_a_date_column_that_is_not_used_still_decides_the_order(fresh):
    said = classified(fresh, "Loan No,POS,Overdue Since,Maturity Date", "A,100,01/03/2025,03/25/2027")
    assert '"2025-01-03"' in said.out


def test_a_balance_marked_cr_beside_it_is_not_owed_and_dollars_are_not_rupees(run):
    rows = "Loan No,Balance,Dr/Cr,Currency,DPD", "A,100,Dr,INR,0", "B,100,Cr,INR,0", "C,100,Dr,USD,0"
    assert run.counts(run.write("t.csv", *rows), "--as-of", "2025-03-31", status=1) == [(2, 0, 0, 1)]
    assert [each["outstanding"] for each in run.accounts().values()] == ["100.00", "0.00"]


@pytest.mark.parametrize(("tenure", "is_said"), [(5, True), (60, False)])
def test_a_tenure_in_years_is_caught_by_the_emi(fresh, tenure, is_said):
    head = LOANS[0] + ",ROI,Tenure,First EMI Date,EMI"
    said = classified(fresh, head, f"A,B1,15/01/2025,120000,12,{tenure},15/02/2025,2669").err
    assert ("The EMI does not follow" in said) == is_said


def test_a_schedule_that_names_its_account_once_is_held_back_whole(run):
    schedule = run.write("s.csv", *SCHEDULE[:2], ",15/04/2025,1000,10")
    assert run.counts(run.write("l.csv", *LOANS), schedule, status=1) == [(0, 0, 0, 1), (0, 0, 0, 2)]


def test_a_schedule_short_of_the_loan_is_said_aloud(run):
    said = run("import", run.write("l.csv", *LOANS), run.write("s.csv", *SCHEDULE[:2])).err
    assert "repays less than was lent" in said
