"""Lists of loans, schedules and statements give the positions of the events that they stand for."""

import pytest

from events.files.options import Reading
from handlers import classify
from handlers.importing.dry_run import dry_run
from handlers.importing.loading import Loading
from tests.support import books
from tests.support.story import monthly

DUES = monthly("2021-02-15", 6, 1000, 100)
LOANS = "Loan No,CIF,Disbursement Date,Loan Amount", "A,B1,15/01/2021,6000"
SCHEDULE = "Loan No,Due Date,EMI,Principal,Interest", *(f"A,{due['date']},1100,1000,100" for due in DUES)
STATEMENT = "Loan No,Txn Date,Value Date,Particulars,Debit,Credit,Balance"
POSTINGS = (
    "A,,,Opening balance,,,0",
    "A,15/01/2021,15/01/2021,Loan disbursed,6000,,",
    "A,15/02/2021,15/02/2021,Interest debited,100,,",
    "A,16/02/2021,15/02/2021,NACH EMI,,1100,",
    "A,15/03/2021,15/03/2021,NACH EMI,,1100,",
    "A,17/03/2021,17/03/2021,NACH return,1100,,",
    "A,17/03/2021,17/03/2021,Bounce charges,59,,",
    "A,25/03/2021,25/03/2021,Cash,,300,",
    "A,25/03/2021,25/03/2021,Cash,,300,",
)


@pytest.fixture
def expected(story):
    story.open("2021-01-15", DUES)
    story.pay("2021-02-15", 1100)
    story.event("demand", "2021-03-17", charges=59)
    story.pay("2021-03-25", 600)
    return classify(story.events, as_of="2021-06-30")


def positions(run):
    run("day-end", "2021-06-30")
    return list(run.accounts().values())


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "latest first"])
def test_loans_schedule_and_statement_together_give_the_events_positions(run, expected, step):
    files = (
        run.write("p.csv", STATEMENT, *POSTINGS[::step]),
        run.write("s.csv", *SCHEDULE),
        run.write("l.csv", *LOANS),
    )
    assert run.counts(*files) == [(6, 0, 3, 0), (6, 0, 0, 0), (1, 0, 0, 0)]
    assert run.counts(*files) == [(0, 6, 3, 0), (0, 6, 0, 0), (0, 1, 0, 0)]
    assert positions(run) == expected


def test_so_do_they_one_at_a_time_and_with_statements_that_overlap(run, expected):
    for lines in (LOANS, SCHEDULE, SCHEDULE, (STATEMENT, *POSTINGS[:5]), (STATEMENT, *POSTINGS[3:])):
        run("import", run.write("file.csv", *lines))
    assert positions(run) == expected
    other = run.write("file.csv", SCHEDULE[0], "A,2021-09-15,1100,1000,100")
    assert "already has other dues" in run("import", other, status=1).err


def test_a_list_of_loans_may_give_terms_and_a_statement_its_account_in_the_title(run, story):
    story.open(
        "2021-01-15",
        account="A1",
        principal=6000,
        terms={"annual_rate": 12, "instalments": 6, "first_due": "2021-02-15"},
    )
    story.pay("2021-02-15", 1100, "A1")
    loans = run.write(
        "l.csv", f"{LOANS[0]},ROI,Tenure (months),First EMI Date", "A1,B1,15/01/2021,6000,12%,6,15/02/2021"
    )
    run("import", loans, run.write("p.csv", "Account No: A1", "Date,Amount,Dr/Cr", "15/02/2021,1100,CR"))
    assert positions(run) == classify(story.events, as_of="2021-06-30")


def test_one_bad_row_holds_back_its_whole_schedule_and_its_loan(run):
    schedule = run.write("s.csv", *SCHEDULE, "A,2021-08-15,1100,1000,500")
    assert run.counts(run.write("l.csv", *LOANS), schedule, status=1) == [(0, 0, 0, 1), (0, 0, 0, 7)]


def test_a_posting_whose_meaning_is_not_plain_is_rejected_until_it_is_given_one(run):
    run("import", run.write("l.csv", *LOANS), run.write("s.csv", *SCHEDULE))
    unclear = "TRF 991,50,,", "Waiver,,50,", "Cheque return,77,,", "Cash,5,5,", "Cash,,-5,"
    path = run.write(
        "p.csv", STATEMENT, *(f"A,,2021-03-01,{each}" for each in unclear), "Z,,2021-03-01,Cash,,5,"
    )
    assert run.counts(path, status=1) == [(0, 0, 0, 6)]
    assert run.counts(path, "--word", "TRF=charges", "--word", "waiver=skip", status=1) == [(1, 0, 1, 4)]
    unsigned = run.write("p.csv", "Loan No,Date,Amount", "A,2021-03-01,50")
    assert "is not marked Dr or Cr" in run("import", unsigned, status=1).err


def test_a_tape_with_its_schedule_goes_on_by_ledger_from_its_arrears(run):
    tape = run.write("t.csv", "As on 2021-04-20", "Loan No,CIF,POS,DPD,Overdue Amount", "A,B1,4500,37,1600")
    assert run.counts(tape, run.write("s.csv", *SCHEDULE)) == [(1, 0, 1, 0), (6, 0, 0, 0)]
    assert run.counts(tape, "s.csv") == [(0, 1, 1, 0), (0, 6, 0, 0)]
    assert [run.accounts()["A"][name] for name in ("dpd", "overdue", "principal")] == [
        37,
        "1600.00",
        "4500.00",
    ]
    paid = run.write("p.csv", STATEMENT, *POSTINGS[-2:], "A,,25/04/2021,Cash,,500,")
    assert run.counts(paid) == [(1, 0, 2, 0)]
    (row,) = positions(run)
    assert (row["overdue_since"], row["overdue"]) == ("2021-04-15", "3300.00")


def test_with_ledger_a_tape_goes_on_by_events_alone(run):
    tape = "As on 2021-04-20", "Loan No,POS,DPD,Overdue Amount,NPA Date", "A,4500,20,700,2020-12-01"
    run("import", run.write("t.csv", *tape), "--ledger")
    run("ingest", run.write("e.csv", "type,date,account_id,amount", "repayment,2021-05-01,A,700"))
    positions(run)
    rows = run.rows("accounts", "--as-of", "2021-04-30", "--as-of", "2021-05-01")
    assert [(row["asset_class"], row["dpd"]) for row in rows] == [("substandard", 30), ("standard", 0)]


def test_each_store_rehearses_and_takes_every_kind_of_file(book, fresh, expected):
    def load(store, *files):
        with Loading(Reading(), books.ADMIN) as loading:
            loading.open([fresh.write(f"{number}.csv", *lines) for number, lines in enumerate(files)])
            loading.store(store)
            loading.finish_import(store)
            return loading.result.stored, [row["account_id"] for row in loading.vanished]

    ledger = LOANS, SCHEDULE, (STATEMENT, *POSTINGS)
    with dry_run(book._store) as store:
        assert load(store, *ledger) == (7, [])
    assert load(book._store, *ledger) == (7, [])
    load(book._store, ("As on 2021-06-29", "Loan No,POS,DPD,Fraud", "T,5,0,Y", "U,5,0,N"))
    assert load(book._store, ("As on 2021-06-30", "Loan No,POS,DPD,Fraud", "T,5,0,Y")) == (1, ["U"])
    assert (list(book.accounts(account_id="A")), book.verify()) == (expected, [])
