import csv
import io
import json
import sqlite3
import subprocess
import time
from contextlib import closing, suppress

import pytest

from handlers import Book, classify
from handlers.demo import sample_events
from tests.support.story import due

END = 738139  # 2021-12-15


@pytest.fixture
def overdue(loanlife, story):
    story.open("2021-03-01", [due("2021-03-31", 1250000)], account="=SUM(A1)", branch="[bold]Indore")
    return loanlife.write(story.events)


def test_a_table_groups_digits_the_indian_way_and_json_is_one_array(loanlife, overdue):
    assert "12,50,000.00" in loanlife("classify", overdue, "--as-of", "2021-06-29").stdout
    rows = loanlife.rows("classify", overdue, "--as-of", "2021-06-29", "--as-of", "2021-04-01")
    assert [(row["as_of"], row["provision"]) for row in rows] == [
        ("2021-04-01", "5000.00"),
        ("2021-06-29", "312500.00"),
    ]
    assert [path.name for path in loanlife.folder.iterdir()] == [overdue]


def test_users_text_stays_text_in_a_csv_and_in_a_table(loanlife, overdue):
    loanlife("ingest", "-", stdin=(loanlife.folder / overdue).read_text())
    loanlife("day-end", "2021-06-29")
    (row,) = csv.DictReader(io.StringIO(loanlife("accounts", "--format", "csv").stdout))
    assert row["account_id"] == "'=SUM(A1)"
    assert "[bold]Indore" in loanlife("report", "summary", "--by", "branch").stdout


def test_a_bad_event_is_named_and_kept_while_the_rest_go_in(loanlife, story):
    story.open("2021-03-01", principal=1000)
    story.pay("2021-03-02", "-5")
    story.pay("2021-03-03", 100)
    done = loanlife("ingest", loanlife.write(story.events), status=1)
    assert "events.jsonl, line 2, field amount: -5 is negative" in done.stderr
    assert done.stdout.startswith("2 stored")
    loanlife("ingest", "events.jsonl", status=1)
    (row,) = loanlife.rows("rejects")
    assert json.loads(row["original"]) == story.events[1]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["ingest", "missing.jsonl"], "missing.jsonl"),
        (["accounts"], "there is no book here"),
        (["classify", "events.jsonl", "--as-of", "31/03/2021"], "as-of"),
        (["ingest", "events.jsonl", "--rulebook", "nonesuch"], "no such rulebook"),
        (["accounts", "--db", "events.jsonl"], "not a database"),
    ],
)
def test_a_refusal_says_why_does_nothing_and_exits_with_2(loanlife, overdue, args, message):
    done = loanlife(*args, "--format", "json", status=2)
    assert message in done.stderr
    assert done.stdout == ""
    assert [path.name for path in loanlife.folder.iterdir()] == [overdue]


def stored_events(path):
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
        return db.execute("SELECT count(*) FROM log").fetchone()[0]
    return 0


def test_a_kill_leaves_a_book_that_verifies_and_the_same_command_completes_it(loanlife):
    events = list(sample_events(500, end=END))
    name = loanlife.write([*events, {"event_id": "D", "type": "day_end", "date": "2021-12-15"}])
    path = loanlife.folder / "loanlife.db"
    for stored in (1000, len(events)):  # among the batches, then in the day-end
        with loanlife.start("ingest", name, stdout=subprocess.DEVNULL) as running:
            while running.poll() is None and stored_events(path) < stored:
                time.sleep(0.01)
            running.kill()
        with Book(path) as book:
            assert book.verify() == []
    loanlife("ingest", name)
    with Book(path) as book:
        assert list(book.accounts()) == classify(events, as_of="2021-12-15")


def test_the_demo_never_replaces_a_real_book(loanlife, overdue):
    loanlife("ingest", overdue, "--db", "demo.db")
    assert "already holds a book" in loanlife("demo", "--no-serve", status=2).stderr


def test_the_demo_shows_every_class_and_resolution_state_and_a_closing_window(loanlife):
    from lifecycle.state.machines import ASSET_CLASSES, RESOLUTION_STATES

    assert "implementation_due" in loanlife("demo", "--no-serve", "--accounts", 300).stdout
    with Book(loanlife.folder / "demo.db") as book:
        rows = list(book.accounts())
        assert len(rows) == 300
        assert {row["asset_class"] for row in rows} == set(ASSET_CLASSES)
        assert {row["resolution"] or "none" for row in rows} == set(RESOLUTION_STATES)
        assert book.verify() == []
