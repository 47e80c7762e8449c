"""A frozen writer, a silent server, a pooler, and the SQLite that Python happens to have."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path
from threading import Thread

import pytest

from events.errors import LoanlifeError, StoreError, StoreRefusedError
from handlers import Book
from projections.storage import properties
from projections.storage.databases import sqlite, watchdog
from projections.storage.store import Store
from tests.conftest import ROOT
from tests.support.story import monthly

# It stops in the middle of a COPY, where the server does not count it as idle.
FREEZING = """
import os, signal, sys
from projections.storage.store import Store
with Store(sys.argv[1]).writing() as db, db.connection.cursor().copy("COPY properties FROM STDIN"):
    os.kill(os.getpid(), signal.SIGSTOP)
"""


@pytest.fixture
def hasty(monkeypatch):
    for name, seconds in (("LOOK", 0.1), ("FROZEN", 2), ("SILENT", 0.5)):
        monkeypatch.setattr(watchdog, f"{name}_SECONDS", seconds)


def test_a_frozen_writer_is_rolled_back(postgres_url, hasty):
    with subprocess.Popen([sys.executable, "-c", FREEZING, postgres_url], cwd=ROOT) as frozen:
        try:
            assert os.WIFSTOPPED(os.waitpid(frozen.pid, os.WUNTRACED)[1])
            with Store(postgres_url) as store:
                store.write(lambda db: properties.put(db, "went", "on"))
                assert store.write(lambda db: properties.get(db, "went")) == "on"
        finally:
            frozen.kill()


def test_a_slow_writer_is_waited_for(postgres_url, hasty):
    with Store(postgres_url) as slow, Store(postgres_url) as other:
        waiting = Thread(target=other.write, args=(lambda db: properties.put(db, "last", "other"),))
        with slow.writing() as db:
            waiting.start()
            time.sleep(3.5)
            properties.put(db, "last", "slow")
        waiting.join()
        assert slow.write(lambda db: properties.get(db, "last")) == "other"


def test_a_server_that_goes_silent_is_given_up_on(postgres, postgres_url, hasty):
    with Store(f"{postgres_url}&connect_timeout=2") as store:
        frozen = [postgres._process.pid]
        try:
            with pytest.raises(StoreError, match="has stopped answering"), store.writing() as db:
                frozen.append(db.exec_driver_sql("SELECT pg_backend_pid()").scalar())
                for pid in frozen:
                    os.kill(pid, signal.SIGSTOP)
                properties.put(db, "never", "stored")
        finally:
            for pid in frozen:
                os.kill(pid, signal.SIGCONT)


@pytest.mark.stores("sqlite", "postgresql")
def test_a_statement_that_can_never_pass_is_told_from_an_outage(book):
    with pytest.raises(StoreRefusedError):
        book._store.write(lambda db: db.exec_driver_sql("SELECT 1 FROM no_such_table"))


def test_books_work_through_a_pooler_of_transactions(postgres, postgres_url, story):
    if not (program := shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("`apt-get install pgbouncer`")
    (postgres.folder / "users").write_text('"loanlife" ""\n')
    (postgres.folder / "pooler.ini").write_text(
        f"[databases]\n* = host={postgres.folder} port=5432\n"
        f"[pgbouncer]\nunix_socket_dir = {postgres.folder}\n"
        "listen_port = 6432\nauth_type = trust\nauth_file = users\npool_mode = transaction\n"
    )
    url = postgres_url.replace("5432", "6432")
    story.open("2021-01-01", monthly("2021-03-31", 10, 1000))
    with subprocess.Popen([program, "-q", "pooler.ini"], cwd=postgres.folder, **postgres._as) as pooler:
        try:
            while not (postgres.folder / ".s.PGSQL.6432").exists():
                assert pooler.poll() is None
                time.sleep(0.05)
            with Book(url) as first, Book(url) as second:
                for day in range(1, 9):
                    story.pay(f"2021-03-0{day}", 10)
                    (first, second)[day % 2].ingest(story.events)
                first.day_end("2021-03-31")
                assert [row["overdue"] for row in second.accounts()] == ["920.00"]
        finally:
            pooler.terminate()


def test_too_old_an_sqlite_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(LoanlifeError, match=r"has SQLite 3\.34\.1, and a book needs 3\.35"):
        Book(tmp_path / "book.db")


@pytest.mark.parametrize(
    ("version", "is_guarded"),
    [((3, 44, 5), True), ((3, 44, 6), False), ((3, 46, 9), True), ((3, 51, 2), True), ((3, 51, 3), False)],
)
def test_an_sqlite_with_the_wal_reset_bug_is_checkpointed_under_the_write_lock(
    tmp_path, monkeypatch, version, is_guarded
):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", version)
    monkeypatch.setattr(sqlite, "_WAL_BYTES", 100_000)
    with Store(tmp_path / "book.db", create=True) as store:
        for number in range(12):
            with store.writing() as db:
                properties.put(db, str(number), "x" * 50_000)
                assert (db.exec_driver_sql("PRAGMA wal_autocheckpoint").scalar() == 0) is is_guarded
        assert (Path(f"{store.path}-wal").stat().st_size < 300_000) is is_guarded
