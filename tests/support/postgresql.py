"""A real PostgreSQL of the tests' own, reached only through a socket in a private folder."""

import itertools
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import psycopg

from projections.storage.store import Store

HOW_TO_INSTALL = "PostgreSQL is not installed: `apt-get install postgresql`, or put its initdb on the PATH"
_FAST = {
    "fsync": "off",
    "full_page_writes": "off",
    "shared_buffers": "32MB",
    "deadlock_timeout": "200ms",
    "autovacuum": "off",
}
_DURABLE = {"shared_buffers": "512MB"}


def programs():
    """The folder of the server's programs, or None."""
    if found := shutil.which("initdb"):
        return Path(found).resolve().parent
    installed = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), *Path("/usr").glob("pgsql-*/bin/initdb")]
    return max(installed).parent if installed else None


class PostgresServer:
    """Use it in a `with`. Its data outlives `stop`, `start` and `restart`."""

    def __init__(self, durable=False):
        self._settings = {"listen_addresses": ""} | (_DURABLE if durable else _FAST)
        self.programs = programs()
        # The server refuses to run as root.
        nobody = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
        self._as = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []} if nobody else {}
        self._numbers = itertools.count()
        self._process = None
        self._has_template = False

    def __enter__(self):
        # A socket's path must be short, and pytest's own folders are closed to other users.
        self.folder = Path(tempfile.mkdtemp(prefix="loanlife-pg-", dir="/tmp"))
        try:
            if self._as:
                os.chown(self.folder, self._as["user"], self._as["group"])
            options = "--username=loanlife", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync"
            command = [self.programs / "initdb", *options, "data"]
            subprocess.run(command, cwd=self.folder, check=True, stdout=subprocess.DEVNULL, **self._as)
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop(crash=True)
        shutil.rmtree(self.folder)

    def start(self):
        if self._process:
            return
        settings = [f"--{name}={value}" for name, value in self._settings.items()]
        command = [self.programs / "postgres", "-D", "data", "-p", "5432", "-k", self.folder, *settings]
        with (self.folder / "log").open("a") as log:
            self._process = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log, **self._as)
        give_up = time.monotonic() + 120
        while True:
            try:
                self.sql("SELECT 1")
                return
            except psycopg.OperationalError:
                if self._process.poll() is not None or time.monotonic() > give_up:
                    raise RuntimeError((self.folder / "log").read_text()) from None
                time.sleep(0.05)

    def stop(self, crash=False):
        """Cuts every connection. After a `crash`, the next start recovers from the write-ahead log."""
        if self._process:
            self._process.send_signal(signal.SIGQUIT if crash else signal.SIGINT)
            self._process.wait()
            self._process = None

    def restart(self, crash=False):
        self.stop(crash)
        self.start()

    def url(self, database):
        return f"postgresql://loanlife@/{database}?host={self.folder}&port=5432"

    def sql(self, statement, url=None):
        with psycopg.connect(url or self.url("postgres"), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def new_database(self, migrated=True):
        """The URL of a database with no book in it. Its tables come from a template, to save time."""
        if migrated and not self._has_template:
            self.sql("CREATE DATABASE migrated")
            Store(self.url("migrated"), create=True).close()
            self._has_template = True
        name = f"book{next(self._numbers)}"
        self.sql(f"CREATE DATABASE {name} TEMPLATE {'migrated' if migrated else 'template0'}")
        return self.url(name)

    def drop_database(self, url):
        self.sql(f"DROP DATABASE {psycopg.conninfo.conninfo_to_dict(url)['dbname']} WITH (FORCE)")
