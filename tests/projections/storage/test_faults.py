"""A full disk, a kill, and a mistyped address: each gets a clear error and loses nothing."""

import resource
import signal
import subprocess
import sys

import pytest

from events.errors import LoanlifeError, StoreError
from handlers import Book, classify
from projections.storage import store
from tests.projections.storage.books import every_row, next_release, opening

LOANS = [opening(f"L{number}", f"B{number}") for number in range(600)]
MIGRATE = """
import pathlib, sys
from projections.storage import store
store.MIGRATIONS = pathlib.Path(sys.argv[2])
store.Store(sys.argv[1])
"""


def with_no_room(loanlife, *args):
    """No file may grow past a limit, so that writes fail as they do on a full disk."""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    process = loanlife.start(*map(str, args), preexec_fn=limit, stderr=subprocess.PIPE, text=True)
    (said,) = process.communicate()[1].splitlines()
    assert process.returncode == 2
    assert "Make room on the disk" in said
    return said


def test_a_write_that_finds_no_room_changes_nothing_and_can_be_run_again(location, loanlife):
    with Book(location) as book:
        book.ingest(LOANS[:300])
    before = every_row(location)
    with_no_room(loanlife, "ingest", loanlife.write(LOANS), "--db", location)
    assert "backup.db was not written" in with_no_room(loanlife, "backup", "backup.db", "--db", location)
    assert not list(loanlife.folder.glob("backup*"))
    assert every_row(location) == before
    with Book(location) as book:
        assert book.ingest(LOANS).stored == 300
        book.day_end("2024-06-01")
        assert book.verify() == []


def test_sqlites_own_disk_full_error_leaves_the_book_usable(book, location):
    book.ingest(LOANS[:1])
    before = every_row(location)
    with book._store.reading() as db:
        db.exec_driver_sql("PRAGMA max_page_count = 1")  # no more than it has now
    with pytest.raises(StoreError, match=r"database or disk is full\. What was stored before is safe"):
        book.ingest(LOANS)
    assert every_row(location) == before


def test_postgresqls_disk_full_error_undoes_the_whole_day_end(postgres, postgres_url):
    """The server raises the error from a trigger: its disk is not really filled."""
    with Book(postgres_url) as book:
        book.ingest(LOANS[:5])
        before = every_row(postgres_url)
        postgres.sql(
            """CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
            CREATE TRIGGER no_room BEFORE INSERT ON totals EXECUTE FUNCTION no_room()""",
            postgres_url,
        )
        with pytest.raises(StoreError, match="Make room on the disk"):
            book.day_end("2024-06-01")
        assert every_row(postgres_url) == before
        postgres.sql("DROP TRIGGER no_room ON totals", postgres_url)
        book.day_end("2024-06-01")
        assert list(book.accounts()) == classify(LOANS[:5], as_of="2024-06-01")


@pytest.mark.stores("sqlite", "postgresql")
def test_a_kill_during_a_migration_leaves_the_old_format_whole(book, location, loanlife, monkeypatch):
    book.ingest(LOANS[:5])
    book.day_end("2024-06-01")
    before, rows = every_row(location), list(book.accounts())
    fatal = next_release(
        loanlife.folder / "fatal", 'op.execute("DELETE FROM totals")', "os.kill(os.getpid(), 9)"
    )
    killed = subprocess.run([sys.executable, "-c", MIGRATE, location, fatal], env=loanlife.env)
    assert killed.returncode == -signal.SIGKILL
    assert every_row(location) == before
    monkeypatch.setattr(store, "MIGRATIONS", next_release(loanlife.folder))
    with Book(location) as upgraded:
        assert list(upgraded.accounts()) == rows
    assert every_row(location)["loanlife_version"] == [("9000",)]


@pytest.mark.stores("sqlite", "postgresql")
def test_a_book_of_a_newer_release_is_refused(book, location):
    with book._store.writing() as db:
        db.exec_driver_sql("UPDATE loanlife_version SET version_num = '9999'")
    with pytest.raises(LoanlifeError, match="written by a newer release"):
        Book(location)


def test_a_book_outlives_a_crash_of_its_server(postgres, postgres_url):
    with Book(postgres_url) as book:
        book.ingest(LOANS[:1])
        postgres.stop(crash=True)
        with pytest.raises(StoreError, match=r"^postgresql://"):
            book.ingest(LOANS[:2])
        postgres.start()
        result = book.ingest(LOANS[:2])
        assert (result.stored, result.repeated) == (1, 1)


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://loanlife:s3cret@/missing?host={host}",
        "postgresql://loanlife:s3cret%40%2F@/missing?host={host}",
        "postgresql://loanlife:a/s3cret?#@/missing?host={host}",
        "postgresql://loanlife:a@s3cret@/missing?host={host}",
        "postgresql://loanlife@/missing?host={host}&password=s3cret",
        "postgresql://loanlife@/missing?host={host}&password=a&s3cret=b",
        "postgresql://loanlife@/missing?host={host}&pasword=s3cret",
        "postgresql://loanlife:s3cret@/missing?host={host}&port=x",
        "postgresql://loanlife:s3cret/missing?host={host}",
        "postgresql:/loanlife:s3cret@/missing",
        "postgresql//loanlife:s3cret@/missing",
        "loanlife:s3cret@/missing",
        "host={host} user=loanlife password=s3cret",
        "jdbc:postgresql:///missing?password=s3cret",
        "mysql://loanlife:s3cret@/missing",
    ],
)
def test_no_error_shows_a_password(postgres, address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(LoanlifeError) as refusal:
        Book(address.format(host=postgres.folder))
    assert "s3cret" not in str(refusal.value)
    assert not list(tmp_path.iterdir())


def test_no_command_shows_a_password(postgres_url, loanlife):
    url = postgres_url.replace("loanlife@", "loanlife:s3cret@")
    said = loanlife("accounts", "--db", url, status=2).stderr
    assert "postgresql://loanlife@/book" in said
    loanlife.env["LOANLIFE_DB"] = url
    assert "s3cret" not in said + loanlife("backup", "--help").stdout
