"""A column or a narration that would change the result is read rightly, asked about, or said aloud."""

import pytest

from tests.support.saving import as_workbook

ON = "As on 2025-03-31"
SCHEDULE = (
    "Loan No,CIF,Disbursement Date,Due Date,Principal,Interest",
    *(f"A,B,2025-01-15,2025-0{month}-15,10000,{500 - 100 * month}" for month in (2, 3, 4)),
)
STATEMENT, PAID = "Loan No,Value Date,Narration,Debit,Credit", "A,2025-02-15,EMI received,,10300"
LOANS = "Loan No,Disbursement Date,Loan Amount,ROI,Tenure,First EMI Date"


def figures(run, names, *files, day="2025-03-31", status=0):
    paths = (run.write(f"{number}.csv", *lines) for number, lines in enumerate(files))
    rows = run.rows("classify", *paths, "--as-of", day, status=status)
    return [tuple(row[name] for name in names.split()) for row in rows]


def said(run, *files, status=0):
    paths = (run.write(f"{number}.csv", *lines) for number, lines in enumerate(files))
    return run("import", *paths, "--preview", status=status).err


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("Loan State", "Charged Off", ("written_off", 40, "0.00")),
        ("State", "Fully Paid", ("closed", 0, "0.00")),
        ("State", "Kerala", ("open", 40, "100.00")),
        ("Is Closed", "Y", ("closed", 0, "0.00")),
        ("Closure Date", "2027-01-01", ("open", 40, "100.00")),
        ("KYC Status,Account Type", "Rejected,Secured", ("open", 40, "100.00")),
        ("Total Outstanding", "106", ("open", 40, "106.00")),
        ("Ledger Balance", "106", ("open", 40, "106.00")),
        ("Status", "Late (31-60 days)", ("open", 40, "100.00")),
        ("Category", "Standard", ("open", 40, "100.00")),
    ],
)
def test_a_less_sure_heading_is_taken_only_where_its_values_fit(run, columns, cells, expected):
    dpd = 0 if expected[0] == "closed" else 40
    tape = ON, f"Loan No,POS,DPD,{columns}", f"A,100,{dpd},{cells}"
    ((status, days, outstanding),) = figures(run, "status dpd outstanding", tape)
    assert (status, outstanding) == expected[::2] and (days == expected[1] or status == "written_off")


@pytest.mark.parametrize(
    ("head", "row", "column", "cell"),
    [
        *(
            ("Loan No,POS,DPD", "A,100,5", *each)
            for each in (
                ("Stand", "Closed"),
                ("Denom", "USD"),
                ("TWO Flag", "Y"),
                ("Category", "NPA"),
                ("Dues Bal", "7"),
            )
        ),
        (LOANS, "A,2025-01-15,1200,12,12,2025-02-15", "Plan", "Flat"),
        (LOANS, "A,2025-01-15,1200,12,12,2025-02-15", "Cycle", "Weekly"),
        ("Loan No,Date,Credit", "A,2025-02-15,5", "Returned Ind", "1"),
        ("Loan No,POS,DPD,Fees Overdue", "A,100,5,2", "Overdue EMI", "40"),
        ("Loan No,POS,DPD", "A,100,5", "ACCT_STAT", "W"),
        ("Loan No,Date,Credit", "A,2025-02-15,5", "Head", "Interest waived"),
        ("type,date,account_id,amount", "repayment,2025-02-15,A,5", "currency", "EUR"),
    ],
)
def test_a_doubtful_column_stops_the_import_and_the_answer_is_saved(run, head, row, column, cell):
    run("import", run.write("s.csv", *(SCHEDULE[:1] if "POS" in head or "ROI" in head else SCHEDULE)))
    path = run.write("t.csv", ON, f"{head},{column}", f"{row},{cell}")
    assert f"--map '{column}=' to leave it out" in run("import", path, status=2).err
    run("import", path, "--map", f"{column}=")
    run("import", path)


def test_a_terminal_asks_and_then_reads_by_the_answers(run, monkeypatch):
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("typer.confirm", lambda *_, **__: True)
    monkeypatch.setattr("typer.prompt", lambda *_, answers=iter([1, 7]), **__: next(answers))  # noqa: B008
    run("import", run.write("s.csv", *SCHEDULE), "--yes")
    path = run.write(
        "p.csv",
        "Loan No,Date,Narration,Credit,Undone or void",
        "A,2025-02-15,XQ 1,5,N",
        "A,2025-02-15,Cash,5,Y",
    )
    assert run.counts(path) == [(0, 0, 2, 0)]
    assert "What is the credit" not in run("import", path).err


def test_an_amount_headed_in_dollars_is_refused(run):
    assert "names another currency" in said(run, (ON, "Loan No,POS ($),DPD", "A,5,0"), status=2)


def test_the_parts_of_an_amount_overdue_add_up(run):
    tape = ON, "Loan No,POS,DPD,Overdue Principal,Interest Arrears,Penal Overdue", "A,900,35,80,24,5.90"
    assert figures(run, "overdue", tape) == [("109.90",)]


@pytest.mark.parametrize(
    ("cell", "days"), [("-12", 0), ("31-60", 31), ("90+", 91), ("0-30", None), ("30-60", None)]
)
def test_a_dpd_may_be_negative_or_a_bucket_of_one_class(run, cell, days):
    found = figures(run, "dpd", (ON, "Loan No,POS,DPD", f"A,9,{cell}"), status=int(days is None))
    assert found == ([] if days is None else [(days,)])


def test_six_digit_dates_are_read_in_the_one_order_that_fits_or_asked_about(run):
    head = ON, "Loan No,POS,Overdue Since"
    assert figures(run, "overdue_since", (*head, "A,9,241130")) == [("2024-11-30",)]
    assert figures(run, "overdue_since", (*head, "A,9,301124")) == [("2024-11-30",)]
    assert "--dates year-first or --dates day-first" in said(run, (*head, "A,9,241123"), status=2)


def test_dues_on_days_running_are_asked_about_unless_the_loans_date_decides(run):
    def schedule(lent):
        return SCHEDULE[0], *(f"A,B,{lent},0{month}/01/2025,100,1" for month in (2, 3, 4))

    assert figures(run, "overdue_since", schedule("2025-01-20")) == [("2025-02-01",)]
    assert "--dates month-first" in said(run, schedule("2024-12-20"), status=2)


def test_a_serial_follows_its_workbooks_date_system_and_headings_may_have_two_rows(run):
    from openpyxl.utils.datetime import CALENDAR_MAC_1904

    head = [["Loan No", "Outstanding", "", "Overdue", ""], ["", "Principal", "Interest", "Since", "Amount"]]
    rows = [[ON], *head, ["A", 100, 6, 44246, 9], *head, ["B", 50, 0, "", 0]]
    (run.folder / "t.xlsx").write_bytes(
        as_workbook(rows, touch=lambda book: setattr(book, "epoch", CALENDAR_MAC_1904))
    )
    first, _ = run.rows("classify", "t.xlsx")
    assert (first["overdue_since"], first["overdue"], first["outstanding"]) == (
        "2025-02-20",
        "9.00",
        "106.00",
    )


@pytest.mark.parametrize(
    ("columns", "cells", "day", "overdue"),
    [
        ("Interest Type", "12,2025-02-15,Flat", "2025-02-15", "11200.00"),
        ("EMI", "12,2025-02-15,11200", "2025-02-15", "11200.00"),
        ("EMI", "12,2025-02-15,10600", "2025-02-15", "10600.00"),
        ("Repayment Type", "12,,Bullet", "2026-01-14", "0.00"),
        ("Repayment Type", "12,,Bullet", "2026-01-15", "134400.00"),
        ("Repayment Type,Maturity Date", "12,2025-02-15,Bullet,2026-01-15", "2025-02-15", "1200.00"),
    ],
)
def test_a_loan_falls_due_by_its_method_and_its_stated_emi(run, columns, cells, day, overdue):
    loans = f"{LOANS},{columns}", f"A,2025-01-15,120000,12,{cells}"
    assert figures(run, "overdue", loans, day=day) == [(overdue,)]


def test_a_list_of_loans_opens_only_those_that_were_lent_and_have_not_ended(run):
    rows = (
        "A,2025-01-15,5,Active,",
        "B,2025-01-15,5,Approved,",
        "C,,5,Rejected,",
        "D,2025-01-15,5,Closed,2025-02-01",
    )
    loans = "Loan No,Sanction Date,Loan Amount,Status,Closure Date", *rows, "E,2025-01-15,5,Closed,"
    assert figures(run, "account_id status", loans, status=1) == [("A", "open"), ("D", "closed")]


@pytest.mark.parametrize(
    ("rows", "overdue", "principal"),
    [
        (["Trf to NPA suspense,,10200"], "10200.00", "20000.00"),
        (["NEFT recd in NPA account,,10200"], "0.00", "10000.00"),
        (["Trf to loan a/c,,10200"], "0.00", "10000.00"),
        (["Interest waived,,200"], "10000.00", "20000.00"),
        (["Bounce charges,59,", "Bounce charges waived,,59"], "10200.00", "20000.00"),
        (["Chq 004417,,10200", "EMI chq 004417 stopped,10200,"], "10200.00", "20000.00"),
        (["Cash,,10200", "EMI refunded,10200,"], "10200.00", "20000.00"),
        (["Cash,,10700", "Refund of excess,500,"], "0.00", "10000.00"),
        (["Part payment of principal,,15200"], "0.00", "5000.00"),
        (["Early closure,,20250"], "0.00", "0.00"),
    ],
)
def test_a_narration_becomes_the_event_that_it_tells_of(run, rows, overdue, principal):
    statement = STATEMENT, PAID, *(f"A,2025-03-2{at},{row}" for at, row in enumerate(rows))
    assert figures(run, "overdue principal", SCHEDULE, statement) == [(overdue, principal)]


def test_a_debit_in_strange_words_after_an_equal_receipt_is_not_skipped_as_a_due(run):
    statement = STATEMENT, PAID, "A,2025-02-18,EMI sent back,10300,", "A,2025-03-15,EMI due for March,10200,"
    assert said(run, SCHEDULE, statement, status=1).count("may take back the equal receipt") == 1


def test_the_preview_groups_narrations_and_a_script_is_told_of_unknown_credits(run):
    rows = "A,2025-02-15,XQ 17,,5", "A,2025-02-16,XQ 18,,6"
    done = run("import", run.write("s.csv", *SCHEDULE), run.write("p.csv", STATEMENT, PAID, *rows))
    assert "repayment Cr emi received 1 10,300.00" in " ".join(done.out.split())
    assert "taken as repayments: 'xq' (2 rows, ₹11.00)" in done.err


def test_a_split_is_the_lenders_own_and_float_noise_is_rounded(run):
    receipts = "Loan No,Repayment Date,Repayment Amount,Principal Paid", "A,2025-02-15,10000.099609375,10000"
    assert figures(run, "overdue principal", SCHEDULE, receipts, day="2025-02-28") == [("299.90", "20000.00")]


@pytest.mark.parametrize(("total", "text"), [(30, "agree with its total row"), (45, "do not agree")])
def test_the_rows_are_proved_against_a_total_row(run, total, text):
    assert text in said(run, (ON, "Loan No,POS,DPD", "A,10,0", "B,20,0", f"Total,{total},"))


def test_a_total_row_that_fails_in_one_column_is_not_said_to_agree(run):
    text = said(run, (ON, "Loan No,POS,Overdue Amount,DPD", "A,10,5,9", "B,20,0,0", "Total,45,5,"))
    assert "do not agree" in text and "Checked" not in text


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(("last", "text"), [(85, "agree with its running balance"), (70, "does not follow")])
def test_the_rows_are_proved_against_a_running_balance(run, step, last, text):
    rows = "A,2025-02-15,Cash,,5,100", "A,2025-02-16,Fee,2,,102", f"A,2025-02-17,Cash,,17,{last}"
    assert text in said(run, SCHEDULE, (STATEMENT + ",Balance", *rows[::step]))


def test_an_endless_schedule_is_refused_whole(run):
    assert "a schedule may have 5,000 rows" in said(run, (SCHEDULE[0], *SCHEDULE[1:] * 4000), status=2)


def test_a_cash_credit_on_a_tape_takes_the_out_of_order_tests(run):
    head = "Account No,Facility Type,Sanctioned Limit,DRWNG_POWER,Outstanding,DPD,Last Credit Date"
    first = "As on 2024-12-31", head, "A,CC,100,70,76,0,2024-12-31", "B,CC,100,70,50,0,2024-12-31"
    run("import", run.write("1.csv", *first))
    assert (run.accounts()["A"]["overdue"], run.accounts()["A"]["dpd"]) == ("6.00", 1)
    run("import", run.write("2.csv", "As on 2025-03-30", head, "A,CC,100,70,71,0,2025-03-30", first[3]))
    assert [(each["asset_class"], each["dpd"]) for each in run.accounts().values()] == [
        ("sma_2", 90),
        ("standard", 0),
    ]
    run("day-end", "2025-03-31")
    assert [each["npa_date"] for each in run.accounts().values()] == ["2025-03-31"] * 2
    run("verify")
