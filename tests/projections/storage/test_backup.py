import subprocess
from random import Random

import pytest

from events.errors import LoanlifeError
from handlers import Book
from projections.storage import backup as copying
from projections.storage import store
from projections.storage.backup import copy_book
from tests.projections.storage.books import MIDWAY, every_row, next_release, opening, random_events, repayment

on_both_stores = pytest.mark.stores("sqlite", "postgresql")


@pytest.fixture
def used(book):
    """A book with corrections, a waiting event and a reject that is not text."""
    events = random_events(Random(1), 3)
    book.ingest(events[::2])
    book.day_end(MIDWAY)
    book.ingest([*events[1::2], repayment("unknown"), opening(name="ऋण\t\\N 100%"), {"event_id": "\0"}])
    assert list(book.report("corrections"))
    return book


@pytest.fixture
def empty_url(postgres):
    url = postgres.new_database(migrated=False)
    yield url
    postgres.drop_database(url)


def assert_carries_on_like(book, location):
    with Book(location, create=False) as copy:
        for each in (book, copy):
            each.day_end("2024-06-01")
            result = each.ingest([repayment(), opening("L2"), {"event_id": "bad"}])
            assert (result.stored, result.rejected) == (2, 1)
        assert list(copy.accounts()) == list(book.accounts())
        assert copy.verify() == []


@on_both_stores
@pytest.mark.parametrize("into", ["sqlite", "postgresql"])
def test_a_restored_backup_has_every_row_and_carries_on(used, location, tmp_path, request, into):
    target = tmp_path / "restored.db" if into == "sqlite" else request.getfixturevalue("empty_url")
    copy_book(location, backup := tmp_path / "backup.db")
    written = backup.read_bytes()
    copy_book(backup, target)
    assert every_row(target) == every_row(location)
    assert_carries_on_like(used, target)
    assert backup.read_bytes() == written
    assert [path.name for path in tmp_path.glob("backup*")] == ["backup.db"]
    assert backup.stat().st_mode & 0o077 == 0


def test_the_commands_back_up_a_sqlite_book_and_move_it_to_postgresql(used, location, empty_url, loanlife):
    assert loanlife("backup", "copy.db", "--db", location).stdout == "The book is copied to copy.db.\n"
    assert every_row(loanlife.folder / "copy.db") == every_row(location)
    loanlife("restore", location, "--db", empty_url)
    assert_carries_on_like(used, empty_url)


@pytest.mark.stores("postgresql")
def test_postgresqls_own_dump_and_restore_keep_the_book(used, location, postgres, empty_url, tmp_path):
    dump = tmp_path / "book.dump"
    subprocess.run([postgres.programs / "pg_dump", "--format=custom", "--file", dump, location], check=True)
    options = "--single-transaction", "--no-owner", "--dbname", empty_url
    subprocess.run([postgres.programs / "pg_restore", *options, dump], check=True)
    assert every_row(empty_url) == every_row(location)
    assert_carries_on_like(used, empty_url)


@pytest.mark.stores("postgresql")
def test_a_backup_is_of_one_moment_while_the_book_is_written_to(used, location, tmp_path, monkeypatch):
    before, streamed = every_row(location), copying.streamed

    def after_a_write(db, query):
        used.ingest([opening(f"N{len(str(query))}") | {"date": "2021-01-01"}])
        return streamed(db, query)

    monkeypatch.setattr(copying, "streamed", after_a_write)
    copy_book(location, tmp_path / "backup.db")
    assert every_row(tmp_path / "backup.db") == before != every_row(location)


def test_a_backup_does_not_wait_for_a_writer_or_take_its_uncommitted_work(used, location, tmp_path):
    before = every_row(location)
    with used._store.writing() as db:
        db.exec_driver_sql("DELETE FROM positions")
        copy_book(location, tmp_path / "backup.db")
    assert every_row(tmp_path / "backup.db") == before


def test_a_book_in_an_older_format_is_copied_as_it_is(used, location, tmp_path, empty_url, monkeypatch):
    before = every_row(location)
    monkeypatch.setattr(store, "MIGRATIONS", next_release(tmp_path))
    copy_book(location, empty_url)
    assert every_row(empty_url) == every_row(location) == before
    assert_carries_on_like(used, empty_url)
    assert every_row(empty_url)["loanlife_version"] == [("9000",)]


@on_both_stores
def test_a_copy_never_replaces_a_book(used, location, tmp_path):
    before = every_row(location)
    Book(tmp_path / "other.db").close()
    with pytest.raises(LoanlifeError, match=r"already (exists|holds a book)"):
        copy_book(tmp_path / "other.db", location)
    assert every_row(location) == before


def test_a_restore_is_refused_beside_the_journal_of_a_lost_book(book, location, tmp_path):
    (tmp_path / "lost.db-wal").touch()
    with pytest.raises(LoanlifeError, match=r"lost\.db-wal already exists"):
        copy_book(location, tmp_path / "lost.db")


@pytest.mark.parametrize(
    ("content", "reason"), [(None, "no book here"), (b"", "no book here"), (b"text " * 99, "not a database")]
)
def test_what_is_not_a_book_is_not_restored(tmp_path, content, reason):
    if content is not None:
        (tmp_path / "backup.db").write_bytes(content)
    with pytest.raises(LoanlifeError, match=f"backup.db: .*{reason}"):
        copy_book(tmp_path / "backup.db", tmp_path / "new.db")
    assert not list(tmp_path.glob("new*"))


def test_a_damaged_backup_leaves_the_database_empty(used, location, tmp_path, empty_url):
    copy_book(location, backup := tmp_path / "backup.db")
    content = backup.read_bytes()
    backup.write_bytes(content[: len(content) * 3 // 4].ljust(len(content), b"\0"))
    with pytest.raises(LoanlifeError, match=r"backup\.db: .*malformed"):
        copy_book(backup, empty_url)
    assert every_row(empty_url) == {}
