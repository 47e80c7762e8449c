import json
import shutil
import sys
from types import SimpleNamespace

import pytest

from handlers import Book
from handlers.cli import main


@pytest.fixture(scope="session")
def empty_book(tmp_path_factory):
    path = tmp_path_factory.mktemp("empty") / "book.db"
    Book(path).close()
    return path


class Commands:
    """The `loanlife` command in this process, in a folder of its own."""

    def __init__(self, folder, monkeypatch, capfd, empty_book):
        self.folder, self._monkeypatch, self._capfd, self._empty_book = folder, monkeypatch, capfd, empty_book
        monkeypatch.chdir(folder)
        monkeypatch.delenv("LOANLIFE_DB", raising=False)

    def start_a_book(self):
        shutil.copy(self._empty_book, self.folder / "loanlife.db")

    def __call__(self, *args, status=0):
        self._monkeypatch.setattr(sys, "argv", ["loanlife", *map(str, args)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = self._capfd.readouterr()
        assert "internal error" not in err, err
        assert ended.value.code == status, err
        return SimpleNamespace(out=out, err=err)

    def rows(self, *args, status=0):
        return json.loads(self(*args, "--format", "json", status=status).out)

    def counts(self, *args, status=0):
        """Taken, repeated, skipped and rejected, for each table of an import."""
        rows = self.rows("import", *args, status=status)
        return [(row["taken"], row["repeated"], row["skipped"], row["rejected"]) for row in rows]

    def accounts(self, *args):
        return {row["account_id"]: row for row in self.rows("accounts", *args)}

    def write(self, name, *lines):
        (self.folder / name).write_text("\n".join(lines) + "\n")
        return name


@pytest.fixture
def fresh(tmp_path, monkeypatch, capfd, empty_book):
    """With no book."""
    return Commands(tmp_path, monkeypatch, capfd, empty_book)


@pytest.fixture
def run(fresh):
    fresh.start_a_book()
    return fresh
