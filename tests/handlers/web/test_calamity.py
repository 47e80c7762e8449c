"""A calamity in bulk, by page and by command."""

import csv
import io
import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from events.errors import LoanlifeError
from handlers import Book
from handlers.cli import load_commands
from handlers.cli.app import app
from handlers.commands import approvals, calamities
from handlers.queries import plan_preview, proposals
from handlers.queries.relief import Relief
from tests.handlers.web.desk import FLOOD, approved, click, flooded, led_to, preview, proposed, text_of
from tests.handlers.web.small_book import repayment
from tests.handlers.web.visitors import Visitors, links, words
from tests.support import books

OPEN_DAY = "2026-08-21"
ASKED = FLOOD | {"framework": "calamity-2026", "reason": "SLBC has met", "show": "effect"}
RELIEF = Relief("calamity-2026", "Kosi flood", "2026-08-10", "2026-08-14", {"moratorium": 6})


@pytest.fixture
def site(book):
    return Visitors(flooded(book))


def states(book):
    return {row["account_id"]: row["resolution"] for row in book.accounts(live=True) if row["resolution"]}


def seen(maker, **more):
    return maker.get("/calamity", params=ASKED | {"district": "Supaul, Bihar"} | more)


@pytest.mark.stores("sqlite", "postgresql")
def test_a_district_is_invoked_and_then_planned_and_windows_shows_what_is_left(site):
    maker, checker, book = site.user("maker"), site.user("checker"), site.book
    shown = seen(maker)
    assert "Accounts chosen 5 Not eligible 1 To be invoked 4" in words(shown)
    assert "it was 67 days past due on 2026-08-10, more than 30" in words(shown)
    approved(checker, proposed(maker, shown))
    assert states(book) == dict.fromkeys(["F1", "F2", "F3", "LISTED"], "invoked")
    assert "Kosi flood calamity-2026 4 0 4 27 Dec 2026" in words(maker.get("/windows"))

    book.day_end(OPEN_DAY)
    (rest,) = [link for link in links(maker.get("/windows")) if "/calamity/again" in link]
    shown = maker.get(
        maker.get(rest).headers["location"] + "&moratorium=6&extend=12&reason=Agreed&show=effect"
    )
    assert "No plan: old_rate: the book has no interest rate for LISTED" in words(shown)
    assert "0 invoked, 3 with a plan, 1 left without one, 1 not eligible" in words(
        approved(checker, proposed(maker, shown))
    )
    for _ in range(2):
        assert "Kosi flood calamity-2026 4 3 1" in words(maker.get("/windows"))
        book.day_end("2026-08-22")
    assert [row["account_id"] for row in book.deadlines(step="implementation")] == ["LISTED"]
    assert {row["asset_class"] for row in book.accounts(resolution="implemented")} == {"standard"}
    assert book.verify() == []


def test_each_plan_is_the_one_that_would_be_drawn_singly_and_has_the_effect_shown(site):
    book = site.book
    book.ingest([repayment(account="F1", amount="2000.00", day=OPEN_DAY)])
    command = calamities.Relieve(RELIEF, ("F1", "F2", "F3"))
    rows = books.ask(book, lambda view: list(command.rows(view)))
    singly = books.ask(book, plan_preview.propose, {"account_id": "F1", "moratorium": 6}).summary
    for name in ("new_instalment", "first_payment", "new_last_due"):
        assert rows[0][name] == singly[name]
    done = books.run(book, approvals.ProposeAndApprove(command, "Flood", "asha", "ravi"))
    assert done["result"] == {"invoked": 3, "planned": 3, "left": 0, "not_eligible": 0}
    assert [row["provision_after"] for row in rows] == [
        row["provision"] for row in book.accounts(live=True, resolution="implemented")
    ]
    with pytest.raises(LoanlifeError, match="no account can be relieved now"):
        books.run(book, approvals.ProposeAndApprove(command, "Again", "asha", "ravi"))


def test_the_patterns_rate_is_only_for_a_loan_with_none_on_record(site):
    def instalments(**more):
        command = calamities.Relieve(replace(RELIEF, pattern={"moratorium": 6, **more}), ("F1", "LISTED"))
        return [row["new_instalment"] for row in books.ask(site.book, lambda view: list(command.rows(view)))]

    (own, none), (kept, given) = instalments(), instalments(old_rate="24")
    assert (kept, none, given is not None) == (own, None, True)


@pytest.mark.parametrize("pattern", [{"old_rate": "12"}, {"moratorium": "0"}, {"crop_loss_percent": "40"}])
def test_a_pattern_that_gives_no_months_restructures_nobody(site, pattern):
    assert "Moratorium: this plan gives no relief" in words(seen(site.user("maker"), **pattern))


def test_the_crop_loss_given_on_a_form_sets_the_longest_term(book, story):
    crop = {"facility": "crop_loan", "crop_season_months": 6, "district": "Supaul"}
    terms = {"annual_rate": "7", "instalments": 1, "first_due": "2023-12-31"}
    story.event("account_opened", "2023-06-01", "K1", borrower_id="B", principal=50_000, terms=terms, **crop)
    assert not book.ingest(story.events).rejections
    book.day_end("2023-10-14")
    maker = Visitors(book).user("maker")
    asked = {"framework": "calamity-2018", "occurred_on": "10/9/23", "moratorium": "12", "extend": "36"}
    for loss, too_long in (("49", True), ("50", False)):
        singly = preview(maker, "plan", "K1", on="15/10/23", crop_loss_percent=loss, **asked)
        in_bulk = seen(maker, district="Supaul", declared_on="", crop_loss_percent=loss, **asked)
        assert ["more than 24 months away" in words(page) for page in (singly, in_bulk)] == [too_long] * 2
    assert "Plans to be implemented 1" in words(in_bulk)


def test_an_extension_by_rbi_reopens_the_window(site):
    site.book.day_end("2026-09-28")
    maker = site.user("maker")
    assert "To be invoked 0" in words(seen(maker))
    approved(site.user("checker"), proposed(maker, seen(maker, invocation_extended="true")))
    assert states(site.book)["F3"] == "invoked"


def test_a_declined_request_is_not_overturned_in_bulk(site):
    step = {"date": OPEN_DAY, "account_id": "F3", "framework": "calamity-2026"}
    site.book.ingest(
        step | {"event_id": kind, "type": f"resolution_{kind}"} for kind in ("requested", "declined")
    )
    assert "F3 B3 Supaul, Bihar Standard \u2013 its request was declined" in words(seen(site.user("maker")))


def test_a_plan_that_would_be_a_downgrade_is_left_out_and_its_account_is_still_invoked(tmp_path, overlay):
    rulebook = overlay('extends = "bank"\n[frameworks.calamity-2026]\nmoratorium_cap_months = 3\n')
    with Book(tmp_path / "capped.db", rulebook) as book:
        command = calamities.Relieve(RELIEF, ("F1", "F2"))
        done = books.run(flooded(book), approvals.ProposeAndApprove(command, "Flood", "asha", "ravi"))
        assert (done["result"]["planned"], states(book)) == (0, {"F1": "invoked", "F2": "invoked"})


def test_an_approval_that_fails_part_way_stores_nothing_and_still_waits(site, monkeypatch):
    monkeypatch.setattr("handlers.queries.relief._BORROWERS_A_BATCH", 1)
    row = books.run(
        site.book, approvals.Propose(calamities.Relieve(RELIEF, ("F1", "F2", "F3")), "Flood", "asha")
    )
    steps = []

    def failing(task, done, total):
        steps.append((done, total))
        if done == total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        books.run(site.book, approvals.Approve(row["proposal_id"], 1, "ravi", failing))
    assert (steps, states(site.book)) == ([(2, 3), (3, 3)], {})
    assert len(books.ask(site.book, proposals.waiting)) == 1


def test_an_uploaded_list_is_used_and_its_strangers_are_named(site):
    maker = site.user("maker")

    def uploaded(content):
        return maker.submit("/calamity/list", files={"file": ("hit.csv", content)})

    assert "line 3: account_id: is required" in text_of(uploaded(b"Name,Loan A/c No\nA,F1\nB,\n"))
    assert "should be headed account_id" in text_of(uploaded(b"a,b\n1,2\n"))
    assert "is not an XLSX workbook" in text_of(uploaded(b"PK\x03\x04broken"))
    form = led_to(maker, uploaded(b"Name;Loan A/c No\nA;DRY\nB;F9\nA;DRY\n"))
    assert "The list hit.csv has 2 accounts" in words(form)
    shown = maker.get("/calamity", params=ASKED | {"list": form.url.params["list"]})
    (download,) = [link for link in links(shown) if "download" in link]
    rows = csv.DictReader(io.StringIO(maker.get(download).text.lstrip("\ufeff")))
    assert {row["account_id"]: row["action"] or row["reason"] for row in rows} == {
        "DRY": "invoke",
        "F9": "there is no such account in the book",
    }
    assert "not in the book, such as F9" in text_of(click(maker, shown, "Send for approval"))


def test_a_branch_relieves_only_its_own_accounts(site):
    maker = site.user("maker", branches=("Nirmali",))
    assert "Choose districts Supaul, Bihar Or upload" in words(maker.get("/calamity"))
    assert "District: no account is in 'Patna'" in words(seen(maker, district="Patna"))
    address = proposed(maker, seen(maker, moratorium="6"))
    assert site.user("checker", branches=("Birpur",)).get(address).status_code == 404
    approved(site.user("checker"), address)
    assert states(site.book) == {"F3": "implemented"}


def test_the_form_marks_a_district_or_a_date_that_cannot_be_used(site):
    maker = site.user("maker")
    assert "Aurangabad, Bihar Aurangabad, Maharashtra Patna, Bihar Supaul, Bihar" in words(
        maker.get("/calamity")
    )
    assert "District: no account is in 'Supol'" in words(seen(maker, district="Supol"))
    assert "may be Aurangabad, Bihar or Aurangabad, Maharashtra" in words(seen(maker, district="aurangabad"))
    assert "It was declared on: 2026-08-01 is before the calamity" in words(seen(maker, declared_on="1/8/26"))
    assert "It was declared on: calamity-2026 counts from" in words(seen(maker, declared_on=""))
    assert "Accounts chosen 1 " in words(seen(maker, district="Patna"))


def test_the_command_shows_proposes_and_approves(site, location):
    load_commands()

    def run(*words):
        return CliRunner().invoke(app, [*words, "--db", str(location)], catch_exceptions=False).stdout

    flood = "calamity", "Kosi flood", "--occurred-on", "2026-08-10", "--declared-on", "2026-08-14"
    flood += "--district", "supaul", "--moratorium", "6"
    rows = json.loads(run(*flood, "--format", "json"))
    assert [row["action"] for row in rows] == [*["invoke_and_plan"] * 3, "invoke", None]
    assert "P000001: waiting" in run(*flood, "--maker", "asha", "--reason", "SLBC has met")
    assert json.loads(run("approvals", "list", "--format", "json"))[0]["reason"] == "SLBC has met"
    assert ("plans to be implemented" in run("approvals", "show", "P000001"), states(site.book)) == (True, {})
    with pytest.raises(LoanlifeError, match="someone else must check it"):
        run("approvals", "approve", "P000001", "--checker", "Asha")
    assert "4 invoked, 3 with a plan" in run("approvals", "approve", "P000001", "--checker", "ravi")
