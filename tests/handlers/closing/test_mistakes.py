"""A load or a day-end can be taken back, and the book is then as if it had never come."""

import json
import resource
import shutil
import sys
from datetime import UTC, datetime

import pytest

from events.errors import LoanlifeError
from handlers import Book
from tests.handlers.closing.conftest import PEOPLE, TWO, event, figures, kinds, ledger, loan, paid

pytestmark = pytest.mark.stores("sqlite", "postgresql")


BASE = [loan("A"), loan("B"), *paid("A", 1, 2, 3), *paid("B", 1, 2, 3)]


def test_an_undone_load_is_as_if_it_had_never_come_and_a_mended_one_loads(book, other):
    for each in (book, other):
        each.ingest(BASE)
        each.day_end("2026-04-30")
    wrong = [
        loan("C"),
        *paid("A", 3, 4),
        event("bounce", "reversal", "2026-04-01", reverses="pay-B-1"),
        event("part", "reversal", "2026-04-01", reverses="pay-B-2", amount=5),
        event("odd", "reversal", "2026-04-01", reverses="bounce"),
        event("unopen", "reversal", "2026-04-01", reverses="open-A"),
        event("merge", "borrower_merged", "2026-02-01", borrower_id="BB", merged_into="BC"),
        event("bad", "repayment", "2026-04-01", "A", amount="x"),
    ]
    book.ingest(wrong)
    loaded, then = figures(book), datetime.now(UTC)
    assert book.undo("LD000002", **TWO)["withdrawn"] == 7
    assert (figures(book), list(book.alerts())) == (figures(other), list(other.alerts()))
    assert (book.verify(), book.rebuild(), figures(book)) == ([], 0, figures(other))
    mended = [loan("C", principal=130_000), *paid("A", 4)]
    assert book.ingest(mended).stored == other.ingest(mended).stored == 2
    assert (figures(book), book.verify()) == (figures(other), [])
    with book.known_at(then) as past:
        assert figures(past)[0] == loaded[0]
    with book.known_at(datetime.now(UTC)) as past:
        assert figures(past) == figures(other)
    with pytest.raises(LoanlifeError, match="already undone"):
        book.undo("LD000002", **TWO)


def test_a_row_stays_until_every_load_that_gave_it_is_undone(book):
    book.ingest([loan("A")])
    book.ingest(paid("A", 1, 2))
    book.ingest(paid("A", 2, 3))
    book.day_end("2026-03-31")
    assert [(row["stored"], row["repeated"]) for row in book.loads()] == [(1, 1), (2, 0), (1, 0)]
    assert book.undo("LD2", **TWO)["kept"] == 1
    assert next(book.accounts())["principal"] == "100000.00"
    book.undo("LD3", **TWO)
    assert next(book.accounts())["principal"] == "120000.00"


def test_other_loads_events_wait_when_their_account_is_undone(plain):
    plain.ingest([loan("A")])
    plain.ingest(paid("A", 1))
    plain.day_end("2026-01-31")
    plain.undo("LD1", **TWO)
    assert (list(plain.accounts()), [row["status"] for row in plain.rejects()]) == ([], ["waiting"])
    plain.ingest([loan("A")])
    assert (next(plain.accounts())["principal"], plain.verify()) == ("110000.00", [])


def test_an_undo_that_would_open_an_account_twice_is_refused(plain):
    plain.ingest([loan("A")])
    plain.ingest([event("unopen", "reversal", "2026-01-01", reverses="open-A")])
    plain.ingest([loan("A") | {"event_id": "second"}])
    with pytest.raises(LoanlifeError, match="Undo or reverse second first"):
        plain.undo("LD2", **TWO)


def test_a_mistyped_day_end_is_flagged_and_reopened_with_its_vouchers_withdrawn(book, other):
    for each in (book, other):
        each.ingest(BASE)
        each.day_end("2026-03-10")
    book.ingest([event("eod", "day_end", "2026-11-03")])
    assert "day_end_jumped" in kinds(book)
    book.ingest([event("bounce", "reversal", "2026-03-11", reverses="pay-A-3")])
    exported = list(book.report("journal", since="2025-12-01"))
    other.ingest([event("bounce", "reversal", "2026-03-11", reverses="pay-A-3")])
    book.reopen("2026-03-10", **TWO)
    assert (figures(book), list(book.alerts()), book.verify()) == (figures(other), list(other.alerts()), [])
    for day in ("2026-03-11", "2026-04-10", "2026-05-10"):
        for each in (book, other):
            each.ingest([*paid("B", 4), event("eod" if day == "2026-03-11" else day, "day_end", day)])
        right, now = (list(each.report("journal", since="2025-12-01")) for each in (other, book))
        assert ledger(exported, now) == ledger(now) == ledger(right)
    assert (book.rebuild(), figures(book)) == (0, figures(other))
    with book.known_at(datetime.now(UTC)) as past:
        assert list(past.report("journal", since="2025-12-01")) == now


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_view_from_before_a_reopening_is_not_blamed_on_a_later_release(book):
    book.ingest(BASE)
    book.day_end("2026-11-03")
    then, shown = datetime.now(UTC), list(book.accounts())
    book.reopen("2026-03-10", **TWO)
    with book.known_at(then) as past:
        assert list(past.accounts()) == shown


def test_a_day_between_two_day_ends_can_be_the_last_closed(plain, other):
    for each, day in ((plain, "2026-06-30"), (other, "2026-02-14")):
        each.ingest(BASE)
        each.day_end(day)
    plain.reopen("2026-02-14", **TWO)
    assert (plain.closed_through, figures(plain)) == ("2026-02-14", figures(other))
    with pytest.raises(LoanlifeError, match="no day after"):
        plain.reopen("2026-02-14", **TWO)


def test_a_long_jump_asks_first_on_a_terminal(plain, run, monkeypatch):
    plain.ingest(BASE)
    plain.day_end("2026-03-10")
    monkeypatch.setattr(sys.modules["handlers.cli.app"], "on_a_terminal", lambda: True)
    assert "238 days later" in run("day-end", "2026-11-03", typed="n\n", status=2)
    run("day-end", "2026-04-14")
    assert (plain.closed_through, "day_end_jumped" in kinds(plain)) == ("2026-04-14", False)


def test_undoing_a_tape_with_a_mistyped_date_takes_back_its_day_end(run, write):
    tape = write("tape.csv", "Account No,Customer ID,Outstanding,DPD", "A,1,100000,20")
    run("import", tape, "--as-of", "2026-03-10")
    before = run("accounts", "--format", "json")
    run("import", tape, "--as-of", "2026-11-03")
    assert "2026-03-10 becomes the last closed day" in run("undo", "LD2", *PEOPLE)
    assert run("accounts", "--format", "json") == before
    run("undo", "LD1", *PEOPLE)
    assert (run("accounts", "--format", "json"), run("go-live")) == ([], "The book has no go-live date.\n")
    run("verify")
    run("import", tape, "--as-of", "2026-03-10")
    assert run("accounts", "--format", "json") == before


CSV = "type,date,account_id,amount"


def reverse(book, *rows):
    names = [
        row["event_id"]
        for name in "AB"
        for row in book.explain(name)
        if (row["event_id"] or "").startswith("row:")
    ]
    book.ingest(
        [event(f"undo-{n}", "reversal", "2026-01-31", reverses=list(dict.fromkeys(names))[n]) for n in rows]
    )


def test_the_right_rows_of_a_wholly_reversed_file_count_when_it_is_mended(plain, write):
    plain.ingest(
        [loan("A"), loan("B")],
        write("day.csv", CSV, "repayment,2026-01-05,A,10000", "repayment,2026-01-05,B,99"),
    )
    plain.day_end("2026-01-31")
    reverse(plain, 0, 1)
    mended = write("day.csv", CSV, "repayment,2026-01-05,A,10000", "repayment,2026-01-05,B,10000")
    assert (plain.ingest(mended).stored, plain.ingest(mended).stored) == (2, 0)
    assert [row["principal"] for row in plain.accounts()] == ["110000.00"] * 2


def test_a_bounced_row_never_comes_back_unasked(plain, write):
    rows = CSV, "repayment,2026-01-05,A,10000", "repayment,2026-01-05,B,10000"
    plain.ingest([loan("A"), loan("B")], same := write("day.csv", *rows))
    plain.day_end("2026-01-31")
    reverse(plain, 0)
    assert "stay reversed" in plain.ingest(same).warnings[0]
    (refused,) = plain.ingest(write("month.csv", *rows, "repayment,2026-01-06,B,5")).rejections
    assert "has been reversed" in refused.reason
    assert next(plain.accounts())["principal"] == "120000.00"


def test_an_event_dated_decades_ahead_raises_an_alert_until_it_is_reversed(plain):
    plain.ingest(BASE)
    plain.day_end("2026-03-10")
    assert (
        "over a year ahead"
        in plain.ingest([event("typo", "repayment", "2062-03-05", "A", amount=1)]).warnings[0]
    )
    plain.rebuild()
    assert [row["account_id"] for row in plain.alerts(kind="event_far_ahead")] == ["A"]
    plain.ingest([event("oops", "reversal", "2026-03-11", reverses="typo")])
    assert "event_far_ahead" not in kinds(plain)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_an_exported_voucher_keeps_its_amount_through_a_restore(plain, run, tmp_path, form):
    plain.ingest([loan("A"), loan("B")])
    plain.day_end("2026-04-04")
    run("backup", "backup.db")
    plain.day_end("2026-04-05")
    run("report", "journal", "--from", "2026-04-05", "-o", f"sent.{form}")
    sent = list(plain.report("journal", since="2026-04-05"))
    plain.ingest(late := [event("late", "repayment", "2026-04-05", "A", amount=40_000)])
    plain.day_end("2026-04-06")
    shutil.copy(tmp_path / "backup.db", tmp_path / "restored.db")
    with Book(tmp_path / "restored.db") as restored:
        restored.ingest(late)
        restored.day_end("2026-04-05")
        assert list(restored.report("journal", since="2026-04-05")) != sent
        assert "differed: 2" in run("match-journal", f"sent.{form}", "--db", "restored.db")
        assert "differed: 0" in run("match-journal", f"sent.{form}", "--db", "restored.db")
        restored.day_end("2026-04-06")
        assert list(restored.report("journal")) == list(plain.report("journal"))


@pytest.mark.parametrize("name", ["x.csv", "x.xlsx", "x.json"])
def test_a_full_disk_leaves_the_old_file_and_one_line(plain, loanlife, tmp_path, name):
    plain.ingest([loan(f"L{number}") for number in range(400)])
    plain.day_end("2025-12-31")
    (tmp_path / name).write_text(json.dumps("last month's"))
    limit = (40_000, 40_000)
    options = {
        "stderr": -1,
        "text": True,
        "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit),
    }
    with loanlife.start("accounts", "-o", name, **options) as process:
        assert process.stderr.read() == f"loanlife: {name} was not written: File too large\n"
    assert (process.returncode, (tmp_path / name).read_text()) == (2, '"last month\'s"')
    assert not list(tmp_path.glob(".*partial"))
