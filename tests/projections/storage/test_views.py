"""The SQL views against the rows that the commands print."""

from datetime import date
from decimal import Decimal
from random import Random

import pytest
from alembic import command
from alembic.migration import MigrationContext
from alembic.operations import Operations

from events.errors import StoreError
from projections.storage.views.definitions import VIEWS
from tests.conftest import ROOT
from tests.model.random_books import START
from tests.projections.storage.books import MIDWAY, event, random_events
from tests.support.story import days_after

pytestmark = pytest.mark.stores("sqlite", "postgresql")

MANUAL = (ROOT / "docs/reference/sql-views.md").read_text()
NOT_IN_ROWS = {"dimension", "segment", "facility", "first_day", "last_day"}


@pytest.fixture
def book(book):
    invoked = event(
        "late", "resolution_invoked", days_after(MIDWAY, -70), borrower_id="0-B0", framework="rf2"
    )
    events = [*random_events(Random(2), 8), invoked]
    book.ingest(events[::2])
    book.day_end(MIDWAY)
    book.ingest(events[1::2])
    return book


def query(book, statement):
    with book._store.reading() as db:
        return [as_printed(row) for row in db.exec_driver_sql(statement).mappings()]


def as_printed(row):
    printed = {}
    for name, value in row.items():
        if name.endswith("_paise"):
            assert type(value) is int
            assert Decimal(printed[name.removesuffix("_paise")]) * 100 == value
        elif isinstance(value, float | Decimal):
            printed[name] = f"{value:.2f}"
        else:
            printed[name] = value.isoformat() if isinstance(value, date) else value
    return printed


def assert_same(viewed, printed):
    assert viewed
    names = sorted(viewed[0].keys() - NOT_IN_ROWS)
    ours, theirs = (
        sorted(([row[name] for name in names] for row in rows), key=repr) for rows in (viewed, printed)
    )
    assert ours == theirs


def test_each_view_has_the_commands_figures(book):
    assert_same(query(book, "SELECT * FROM v1_accounts"), book.accounts())
    assert_same(query(book, "SELECT * FROM v1_alerts"), book.alerts())
    assert_same(query(book, "SELECT * FROM v1_deadlines"), book.deadlines())
    for by in (None, "branch", "product", "sector"):

        def split(view, where="TRUE", by=by):
            named = f", segment AS {by}" if by else ""
            return query(book, f"SELECT *{named} FROM {view} WHERE dimension = '{by or 'book'}' AND {where}")

        summary = book.report("summary", by=by)
        classes = [row for row in summary if row["accounts"] and row["asset_class"] != "total"]
        assert_same(split("v1_classes"), classes)
        assert_same(split("v1_npa", f"as_of = '{MIDWAY}'"), book.report("npa", by=by))


def test_the_views_of_history_have_the_figures_of_earlier_days(book):
    for offset in (150, 240, 330):
        day = days_after(START, offset)
        history = query(
            book, f"SELECT * FROM v1_account_history WHERE '{day}' BETWEEN first_day AND last_day"
        )
        assert_same(history, book.accounts(day))
        changes = query(book, f"SELECT * FROM v1_transitions WHERE changed_on <= '{day}' ORDER BY changed_on")
        last = {row["account_id"]: row["to_state"] for row in changes if row["machine"] == "asset_class"}
        assert all(last.get(row["account_id"], "standard") == row["asset_class"] for row in history)
    for row in query(book, "SELECT * FROM v1_npa WHERE dimension = 'book'")[::7]:
        assert_same([row], book.report("npa", row["as_of"]))


def test_the_manual_names_every_column_and_its_queries_run(book):
    for view in VIEWS:
        (row,) = query(book, f"SELECT * FROM {view} LIMIT 1")
        assert [name for name in (view, *row) if f"`{name}`" not in MANUAL] == []
    examples = [block.partition("```")[0] for block in MANUAL.split("```sql\n")[1:]]
    assert all(query(book, example) for example in examples if example.startswith("SELECT"))


def test_the_views_outlast_a_migration_that_remakes_their_tables(book, store_kind, monkeypatch):
    def remake(config, _):
        op = Operations(MigrationContext.configure(db := config.attributes["connection"]))
        db.exec_driver_sql("CREATE TABLE remade AS SELECT *, 0 AS added FROM positions")
        op.drop_table("positions")
        op.rename_table("remade", "positions")

    monkeypatch.setattr(command, "upgrade", remake)
    with book._store.writing() as db:
        db.exec_driver_sql("CREATE VIEW lenders_own AS SELECT account_id, provision FROM v1_accounts")
    with book._store.writing() as db:
        book._store.upgrade(db)
    assert_same(query(book, "SELECT * FROM lenders_own"), book.accounts())


@pytest.mark.stores("postgresql")
def test_the_manuals_role_reads_the_views_and_nothing_else_even_after_a_migration(book):
    (grants,) = (
        block.partition("```")[0] for block in MANUAL.split("```sql\n") if block.startswith("CREATE ROLE")
    )
    with book._store.writing() as db:
        db.exec_driver_sql(grants)
        book._store.upgrade(db)
    with pytest.raises(StoreError, match="permission denied for table log"), book._store.reading() as db:
        db.exec_driver_sql("SET LOCAL ROLE dashboards")
        assert all(db.exec_driver_sql(f"SELECT * FROM {view}").first() for view in VIEWS)
        db.exec_driver_sql("SELECT * FROM log")


def test_the_view_works_out_accrued_interest_as_the_commands_do(book):
    for number, count in enumerate(("period", "actual/365", "30/360")):
        terms = {
            "annual_rate": "13.25",
            "instalments": 9,
            "first_due": days_after(MIDWAY, 9),
            "day_count": count,
        }
        opened = {"account_id": f"T{number}", "borrower_id": "T", "principal": "987654321.09", "terms": terms}
        book.ingest([event(f"terms-{number}", "account_opened", days_after(MIDWAY, -47), **opened)])
    viewed = query(book, "SELECT account_id, accrued_interest FROM v1_accounts WHERE borrower_id = 'T'")
    assert all(Decimal(row["accrued_interest"]) > 0 for row in viewed)
    assert_same(viewed, book.accounts(borrower_id="T"))
