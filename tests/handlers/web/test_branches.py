"""What a user or a token of some branches sees, and does not."""

import re
from dataclasses import dataclass
from decimal import Decimal

import pytest

from handlers import LoanlifeError
from handlers.access import OFFICERS, Actor, ForbiddenError
from handlers.commands.execute import Command
from handlers.queries import reports
from projections.reports import AT_A_DATE, REPORTS
from projections.reports.scoping import LISTS, SCOPED
from tests.handlers.web.small_book import CLOSED, repayment
from tests.handlers.web.visitors import words
from tests.support import books
from tests.support.story import Story, monthly

both_stores = pytest.mark.stores("sqlite", "postgresql")


def ids(answer):
    assert answer.status_code == 200, answer.text
    return [row["account_id"] for row in answer.json()["items"]]


def changed(account_id, day, **fields):
    return {
        "event_id": f"C{account_id}{day}",
        "type": "account_changed",
        "date": day,
        "account_id": account_id,
    } | fields


@both_stores
def test_lists_and_totals_have_only_the_branchs_accounts(small):
    agra = small.token("viewer", branches=["Agra"])
    assert (
        ids(agra.get("/api/v1/accounts"))
        == ids(agra.get("/api/v1/accounts?live=true"))
        == ["LATER", "SLIPPING", "SOON"]
    )
    assert (
        ids(agra.get("/api/v1/accounts?branch=Pune"))
        == ids(agra.get("/api/v1/accounts?borrower_id=B1"))
        == []
    )
    assert set(ids(agra.get("/api/v1/alerts"))) <= {"LATER", "SLIPPING", "SOON"}
    assert ids(agra.get("/api/v1/deadlines")) == ["SOON", "LATER"]
    assert ids(small.token("viewer", branches=["Pune"]).get("/api/v1/deadlines?process=rf2")) == []
    # 1,30,000 twice; and 1,60,000 with three months' interest of 1,000.
    assert agra.get("/api/v1/summary").json()["gross_advances"] == "423000.00"
    both = small.token("viewer", branches=["Agra", "Pune"]).get("/api/v1/summary").json()
    assert (both["accounts"], both["npa_accounts"]) == (5, 2)
    assert small.token("viewer", branches=["Goa"]).get("/api/v1/summary").json()["accounts"] == 0


@both_stores
def test_a_large_branch_is_listed_another_way_to_the_same_end(small, monkeypatch):
    monkeypatch.setattr("projections.reading.scope._MANY_ACCOUNTS", 1)
    agra = small.token("viewer", branches=["Agra"])
    for query in ("", "?live=true"):
        assert ids(agra.get(f"/api/v1/accounts{query}")) == ["LATER", "SLIPPING", "SOON"]


def test_another_branchs_account_is_answered_as_one_that_does_not_exist(unchanged):
    agra = unchanged.token("viewer", branches=["Agra"])
    for path, name in (("accounts", "BAD"), ("borrowers", "B1")):
        for query in ("", "?live=true", "?as_of=2020-01-01"):
            theirs, none = (agra.get(f"/api/v1/{path}/{each}{query}") for each in (name, "NONE"))
            assert (theirs.status_code, theirs.text.replace(name, "NONE")) == (404, none.text)


@both_stores
def test_an_account_that_moves_is_each_branchs_for_its_own_days(small):
    small.book.ingest(
        [changed("BAD", "2021-11-01", branch="Agra"), changed("SOON", "2021-12-16", branch="Pune")]
    )
    pune, agra = (small.token("viewer", branches=[name]) for name in ("Pune", "Agra"))

    def seen(query):
        return [each.get(f"/api/v1/accounts/{query}").status_code for each in (pune, agra)]

    assert seen("BAD") == seen("SOON") == [404, 200]
    assert seen("BAD?as_of=2021-10-31") == seen("SOON?live=true") == [200, 404]
    # Its borrower is now at both, and each sees its own part.
    borrower = pune.get("/api/v1/borrowers/B1").json()
    assert ([row["account_id"] for row in borrower["accounts"]], borrower["outstanding"]) == (
        ["SISTER"],
        "130000.00",
    )
    assert {row["account_id"] for row in borrower["transitions"] + borrower["alerts"]} == {"SISTER"}
    assert pune.get("/api/v1/reports/npa-borrowers").json()["items"][0]["outstanding"] == "130000.00"
    by_product = agra.get("/api/v1/reports/npa?by=product").json()["items"]
    assert [(row["product"], row["accounts"]) for row in by_product] == [("", 3), ("Shop loan", 1)]
    small.book.rebuild()
    assert ids(pune.get("/api/v1/accounts")) == ["SISTER"]


def test_a_shared_borrowers_exposure_is_left_empty(book):
    story, dues = Story(), monthly("2021-01-31", 24, 10_000_000, 1_000)
    story.open("2021-01-01", dues, "HERE", branch="Pune")
    story.open("2021-01-01", dues, "THERE", branch="Agra")
    book.ingest(story.events)
    book.day_end("2021-06-30")

    def exposure(*branches):
        with books.viewing(book, Actor("asha", "viewer", branches=branches)) as view:
            return [row["exposure"] for row in reports.report(view, "staff-accountability")]

    assert (exposure("Pune"), exposure("Goa")) == ([None], [])
    assert Decimal(exposure("Agra", "Pune")[0]) >= 480_000_000


def test_an_officer_acts_only_on_their_own_branchs_accounts(small):
    pune, agra = (small.user("admin", branches=[name]) for name in ("Pune", "Agra"))
    alert_id = next(iter(small.book.alerts(account_id="SOON")))["alert_id"]
    tokens = (small.token("maker", branches=[name]) for name in ("Pune", "Agra"))
    noted = [
        each.post(f"/api/v1/alerts/{alert_id}/acknowledgement", json={"note": "Rang"}) for each in tokens
    ]
    assert [answer.status_code for answer in noted] == [404, 200]
    override = {
        "account_id": "LATER",
        "asset_class": "substandard",
        "until": "2022-03-31",
        "reason": "Shop shut",
    }
    assert "There is no account" in pune.submit("/overrides/propose", **override).text
    assert agra.submit("/overrides/propose", **override).status_code == 303
    assert "Shop shut" not in words(pune.get("/overrides"))
    assert pune.submit("/overrides/approve", override_id="OV000001").status_code == 404


def test_a_branchs_feed_sends_only_its_own_accounts_events(small):
    feed = small.token("feed", branches=["Agra"])
    opening = {
        "event_id": "O",
        "type": "account_opened",
        "date": "2021-12-16",
        "account_id": "NEW",
        "borrower_id": "B9",
    }
    before = small.user("viewer").get("/revision").text
    for events in (
        [repayment(), repayment("P2", "BAD")],
        [opening | {"branch": "Pune"}],
        [opening | {"branch": "Agra", "account_id": "BAD"}],
        [{"event_id": "D", "type": "day_end", "date": "2021-12-16"}],
        [repayment(), {"event_id": "D", "type": "day_end", "date": "2021-12-16"}],
    ):
        assert feed.post("/api/v1/events", json=events).status_code == 403, events
    assert small.user("viewer").get("/revision").text.split(".")[0] == before.split(".")[0]
    assert feed.post("/api/v1/events", json=[repayment(), opening | {"branch": "Agra"}]).json()["stored"] == 2
    assert feed.post("/api/v1/events", json=repayment("P3", "NEW", day="2021-12-16")).json()["stored"] == 1
    reversal = {"event_id": "R", "type": "reversal", "date": CLOSED, "reverses": "PAY"}
    assert small.token("feed", branches=["Pune"]).post("/api/v1/events", json=reversal).status_code == 403
    assert feed.post("/api/v1/events", json=reversal).json()["stored"] == 1


def test_a_query_report_or_command_that_says_nothing_of_branches_refuses_them(unchanged, monkeypatch):
    @dataclass
    class Anything(Command[None]):
        roles = OFFICERS

        def apply(self, db, actor):
            pytest.fail("it ran")

    actor = Actor("asha", "maker", branches=("Pune",))
    monkeypatch.setitem(REPORTS, "new", REPORTS["summary"]._replace(name="new"))
    with books.viewing(unchanged.book, actor) as view:
        for attempt in (
            lambda: view.db,
            lambda: list(reports.report(view, "new")),
            lambda: books.run(unchanged.book, Anything(), actor),
        ):
            with pytest.raises(ForbiddenError, match="you have only Pune"):
                attempt()


def rows_of(book, name, branches=None, **options):
    with books.viewing(book, Actor("asha", "viewer", branches=branches)) as view:
        return list(reports.report(view, name, **options))


@pytest.mark.parametrize("name", sorted(SCOPED))
def test_a_branchs_report_is_its_part_of_the_whole_books(sample, name):
    """Against the report split by branch where it has one, and otherwise against the accounts' branches."""
    book, report = sample.book, REPORTS[name]
    accounts = list(book.accounts())
    branch = next(row["branch"] for row in accounts if row["resolution"] == "monitoring")
    mine = [row for row in accounts if row["branch"] == branch]
    found = rows_of(book, name, (branch,))
    if report.splits and name not in LISTS:
        split = [row for row in rows_of(book, name, by="branch") if row["branch"] == branch]
        assert [
            row for row in rows_of(book, name, (branch,), by="branch") if row["branch"] != "total"
        ] == split
        if not any("product" in row for row in found):  # unless it is split by product when not asked
            assert all(any(whole | {"branch": branch} == row for whole in found) for row in split)
        return

    def is_mine(row):
        key = "account_id" if row.get("account_id") else "borrower_id"
        return any(row[key] in (each[key], each["merged_into"]) for each in mine)

    def whose(rows):
        return [(row.get("account_id"), row.get("borrower_id")) for row in rows]

    assert whose(found) == whose(filter(is_mine, rows_of(book, name)))


def test_with_every_branch_the_splits_by_product_are_the_whole_books(sample):
    every = tuple({row["branch"] for row in sample.book.accounts()})
    for name in ("summary", "provisions", "npa-movement", "trend"):
        assert rows_of(sample.book, name, every, by="product") == rows_of(sample.book, name, by="product")
    assert rows_of(sample.book, "roll-rates", every) == rows_of(sample.book, "roll-rates")
    with pytest.raises(LoanlifeError, match="split by branch alone"):
        rows_of(sample.book, "roll-rates", every, by="product")


def test_a_report_of_one_date_is_the_same_whatever_the_period(sample):
    for name in AT_A_DATE:
        assert rows_of(sample.book, name, since="2000-01-01") == rows_of(sample.book, name), name


def test_the_overview_and_the_menu_are_the_branchs(unchanged):
    answer = unchanged.user("admin", branches=["Agra"]).get("/")
    assert "Your branches" in words(answer)
    assert "3 open accounts" in words(answer)
    assert not re.search(r'href="/(health|audit|users|upload)"', answer.text)
