import json
from decimal import Decimal

import pytest
from typer.testing import CliRunner

from events.errors import LoanlifeError
from handlers import Book
from handlers.cli import app, load_commands
from tests.support.story import monthly

TWO = {"maker": "asha", "checker": "ravi"}
PEOPLE = ("--maker", "asha", "--checker", "ravi")


def event(event_id, kind, day, account=None, **fields):
    return {
        "event_id": event_id,
        "type": kind,
        "date": day,
        **({"account_id": account} if account else {}),
        **fields,
    }


def loan(name, day="2025-12-31", **fields):
    """₹1,20,000, repaid at ₹10,000 on the 5th of each month of 2026."""
    terms = {"borrower_id": f"B{name}", "principal": 120_000, "schedule": monthly("2026-01-05", 12, 10_000)}
    return event(f"open-{name}", "account_opened", day, name, **terms | fields)


def paid(name, *months):
    return [event(f"pay-{name}-{m}", "repayment", f"2026-{m:02}-05", name, amount=10_000) for m in months]


def figures(book, *days):
    """All that a reader could compare, but for the journal as it was posted."""
    reports = ("summary", "npa", "provisions", "npa-movement", "roll-rates", "watch-list")
    return [list(book.accounts(*days)), *(list(book.report(name)) for name in reports), list(book.rejects())]


def kinds(book):
    return {row["kind"] for row in book.alerts()}


def ledger(*journals):
    """A general ledger's balances, which takes each voucher once and refuses one that has changed."""
    lines = {}
    for row in (row for journal in journals for row in journal):
        amount = Decimal(row["debit"]) - Decimal(row["credit"])
        assert lines.setdefault((row["voucher"], row["account"]), amount) == amount
    balances = {account: 0 for _, account in lines}
    for (_, account), amount in lines.items():
        balances[account] += amount
    return {account: amount for account, amount in balances.items() if amount}


@pytest.fixture
def plain(tmp_path):
    """A book on SQLite alone, where the commands find it."""
    with Book(tmp_path / "loanlife.db") as book:
        yield book


@pytest.fixture
def other(tmp_path):
    with Book(tmp_path / "other.db") as book:
        yield book


@pytest.fixture
def run(tmp_path, monkeypatch):
    """The command line, in this process. A refusal comes back as its message."""
    load_commands()
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LOANLIFE_DB", raising=False)

    def invoke(*args, status=0, typed=None):
        done = CliRunner().invoke(app, list(map(str, args)), input=typed)
        if isinstance(done.exception, LoanlifeError) and status == 2:
            return str(done.exception)
        if done.exception and not isinstance(done.exception, SystemExit):
            raise done.exception
        assert done.exit_code == status, done.output
        return json.loads(done.stdout) if "json" in args else done.output

    return invoke


@pytest.fixture
def write(tmp_path):
    def file(name, *lines):
        (tmp_path / name).write_text(
            "".join((each if isinstance(each, str) else json.dumps(each)) + "\n" for each in lines)
        )
        return tmp_path / name

    return file
