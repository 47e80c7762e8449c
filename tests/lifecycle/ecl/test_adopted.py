import json
from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal

import pytest
from typer.testing import CliRunner

from events.values import to_day
from handlers import LoanlifeError
from handlers.cli.app import app
from handlers.commands.upkeep import Republish
from handlers.demo import sample_events
from projections.notices import outbox
from tests.lifecycle.ecl.conftest import DOWNTURN
from tests.support import books
from tests.support.story import due

PEOPLE = "--maker", "asha", "--checker", "ravi"
CAUSES = "opening new_loans repayments stage_moves write_offs remeasurement change_of_model overlays closing"


def bullet(rupees):
    return [due("2031-03-31", rupees)]


def adopt(command, path, day="2027-04-01"):
    return command("model", "adopt", path, "--from", day, *PEOPLE)[0]


def amounts(row):
    return [int(Decimal(row[name])) for name in CAUSES.split()]


@pytest.fixture
def on_ecl(story, told, overlay, command, model):
    """A holds 10,000 by the model and B 1,000, which leaves their pool 1,000 under its floor of 12,000."""
    story.open("2026-01-01", bullet(1000000), purpose="business")
    story.open("2026-01-01", bullet(2000000), "B", borrower_id="B2", purpose="business", branch="Indore")
    story.open("2026-01-01", [due("2026-06-01", 100000)], "N", borrower_id="B3")
    book = told("2027-03-15")
    book.rebuild(overlay('[provisions]\nbasis = "ecl"'))
    curves = "pd_by_year = { standard = [0.1], sma_0 = [1], sma_1 = [1], sma_2 = [1] }"
    adopt(command, model(rest=f'[segments.indore]\nmatch = {{ branch = "Indore" }}\nlgd = 50\n{curves}'))
    book.day_end("2027-05-10", allow_future=True)
    return book


def held(command, day):
    return command("report", "summary", "--as-of", day)[-1]["provision"]


def ledger(command, since="2026-01-01", *options):
    balances = Counter()
    for row in command("report", "journal", "--from", since, *options):
        balances[row["account"]] += Decimal(row["debit"]) - Decimal(row["credit"])
    return balances


@pytest.mark.stores("sqlite", "postgresql")
def test_the_balance_follows_the_model_from_1_april_2027_with_todays_provision_beside_it(on_ecl, command):
    rows = command("accounts", "--as-of", "2027-03-31", "--as-of", "2027-04-01")
    assert [(row["provision"], row["regular_provision"]) for row in rows] == [
        *((amount, None) for amount in ("4000.00", "8000.00", "25000.00")),
        *(("10000.00", "4000.00"), ("1000.00", "8000.00"), ("50000.00", "25000.00")),
    ]
    assert [held(command, day) for day in ("2027-03-31", "2027-04-01")] == ["37000.00", "62000.00"]
    assert command("ecl", "--as-of", "2027-04-30")[-1]["ecl"] == held(command, "2027-04-30")
    assert list(on_ecl.verify()) == []


def test_the_opening_adjustment_goes_to_reserves_and_is_added_back_by_year(on_ecl, command):
    moved = ledger(command, "2027-04-01")
    assert moved["opening_reserves"] == 25000
    assert moved["standard_provision_expense"] == moved["npa_provision_expense"] == 0
    rows = command("report", "ecl-transition", "--option", "tax_percent=25")
    assert {(row["balance_sheet"], row["opening_adjustment"]) for row in rows} == {("2027-03-31", "25000.00")}
    assert [(row["financial_year"], row["add_back"]) for row in rows] == [
        ("2027-28", "15000.00"),
        ("2028-29", "11250.00"),
        ("2029-30", "7500.00"),
        ("2030-31", "3750.00"),
    ]


def test_a_quiet_account_has_no_new_position_on_an_ordinary_day(on_ecl, command):
    steps = [(row["date"], row["step"]) for row in command("explain", "A") if row["date"] > "2027-04-01"]
    assert [each for each in steps if each[0] != "2027-05-10"] == [("2027-04-30", "ecl")]


def test_a_late_event_restates_the_month_and_leaves_what_the_journal_had_posted(on_ecl, command, story):
    posted, before = command("report", "journal", "--from", "2027-04-01"), datetime.now(UTC)
    story.event("prepayment", "2027-04-20", amount=500000)
    on_ecl.ingest(story.events)
    on_ecl.day_end("2027-05-11", allow_future=True)
    assert command("report", "journal", "--from", "2027-04-01", "--as-of", "2027-05-10") == posted
    assert command("report", "ecl-months")[0]["ecl"] == held(command, "2027-05-11") == "60000.00"
    balances = ledger(command)
    assert balances["standard_provisions"] + balances["npa_provisions"] == -60000
    assert command("report", "ecl-months", "--known-at", before.isoformat())[0]["ecl"] == "62000.00"
    assert list(on_ecl.verify()) == []


def test_an_event_from_before_the_change_corrects_the_opening_adjustment_on_the_open_day(
    on_ecl, command, story
):
    posted = command("report", "journal", "--from", "2027-04-01")
    story.event("prepayment", "2027-03-20", "B", amount=1000000)
    on_ecl.ingest(story.events)
    on_ecl.day_end("2027-05-11", allow_future=True)
    assert command("report", "journal", "--from", "2027-04-01", "--as-of", "2027-05-10") == posted
    # B now goes from 4,000 to 500, and its pool no longer lacks 1,000: 2,500 more in all.
    for split in ((), ("--by", "branch")):
        assert ledger(command, "2027-05-11", *split)["opening_reserves"] == 2500
    assert ledger(command)["opening_reserves"] == 27500
    assert ledger(command, "2026-01-01", "--option", "basis=restated")["opening_reserves"] == 27500


def test_an_overlay_needs_a_checker_and_is_held_until_it_is_released(on_ecl, command):
    given = "overlay", "add", "7000", "--reason", "Drought", "--from", "2027-04-30"
    with pytest.raises(LoanlifeError, match="someone else"):
        command(*given, "--maker", "asha", "--checker", "Asha")
    with pytest.raises(LoanlifeError, match="amount"):
        command("overlay", "add", "lots", "--reason", "Drought", *PEOPLE)
    name = command(*given, *PEOPLE)[0]["overlay_id"]
    with pytest.raises(LoanlifeError, match="OL0001 already holds"):
        command(*given, *PEOPLE)
    on_ecl.day_end("2027-05-11", allow_future=True)
    assert ledger(command, "2027-05-11")["standard_provisions"] == -7000
    assert amounts(command("report", "ecl-movement", "--as-of", "2027-04-30")[-1])[-2:] == [7000, 69000]
    command("overlay", "release", name, "--reason", "It rained", *PEOPLE)
    on_ecl.day_end("2027-05-12", allow_future=True)
    days = "2027-04-29", "2027-04-30", "2027-05-11", "2027-05-12"
    assert [held(command, day) for day in days] == ["62000.00", "69000.00", "69000.00", "62000.00"]
    made = command("report", "provisions")[0]
    assert Decimal(made["opening"]) + Decimal(made["made"]) - Decimal(made["written_back"]) == 62000


def test_a_model_outlasts_a_change_of_rulebook_and_moves_no_provision_on_its_own(on_ecl, command):
    on_ecl.rebuild("bank")
    assert held(command, "2027-04-30") == "37000.00"
    assert [(row["month_end"], row["ecl"]) for row in command("report", "ecl-months")] == [
        ("2027-04-30", "62000.00")
    ]


def test_adopting_twice_changes_nothing_and_another_model_needs_another_name(story, told, command, model):
    story.open("2026-01-01", bullet(1000000))
    told("2027-04-30")
    adopt(command, model())
    adopt(command, model())
    assert len(command("report", "ecl-models")) == 1
    with pytest.raises(LoanlifeError, match="name of its own"):
        adopt(command, model("lgd = 10"))


def test_the_movement_gives_each_cause_by_stage_and_leads_to_its_accounts(story, told, command, model):
    for name, dues in {
        "repaid": bullet(1000000),
        "halved": bullet(2000000),
        "slips": bullet(1000000),
        "lost": [due("2026-06-01", 100000)],
    }.items():
        story.open("2026-01-01", dues, name, borrower_id=name, purpose="business")
    story.open("2027-05-01", bullet(3000000), "new", borrower_id="new", purpose="business")
    story.event("prepayment", "2027-05-01", "repaid", amount=1000000)
    story.event("prepayment", "2027-05-01", "halved", amount=1000000)
    story.event("demand", "2027-04-15", "slips", principal=100000)
    story.event("written_off", "2027-05-01", "lost")
    book = told("2027-05-31")
    flat = "pd_by_year = { standard = [2], sma_0 = [10, 0], sma_1 = [30, 0], sma_2 = [60, 0] }"
    adopt(command, model(curves=flat))
    adopt(command, model("lgd = 60", name="FY28b", curves=flat), "2027-05-15")
    assert [amounts(row) for row in command("report", "ecl-movement")] == [
        [40000, 36000, -20000, -10000, 0, 0, 2000, 0, 48000],
        [0, 0, 0, 10000, 0, 140000, 30000, 0, 180000],
        [50000, 0, 0, 0, -100000, 50000, 0, 0, 0],
        [90000, 36000, -20000, 0, -100000, 190000, 32000, 0, 228000],
    ]
    behind = command("report", "ecl-movement", "--cell", "1:repayments")
    assert [(row["account_id"], row["amount"]) for row in behind] == [
        ("halved", "-10000.00"),
        ("repaid", "-10000.00"),
    ]
    assert list(book.verify()) == []


def test_notices_carry_the_stage_and_the_books_allowance(on_ecl, story):
    books.run(on_ecl, Republish())
    story.event("credit_risk_assessed", "2027-05-11", finding="increased", reason="Downgraded")
    on_ecl.ingest(story.events)
    on_ecl.day_end("2027-05-11", allow_future=True)
    with books.viewing(on_ecl) as view:
        notices = [json.loads(each.value) for each in outbox.oldest(view.db, 1000)[1]]
    latest = {(each["type"], each.get("account_id")): each for each in notices}
    moved, position, totals = (
        latest["state_changed", "A"],
        latest["position_changed", "A"],
        latest["book_totals", None],
    )
    assert (moved["machine"], moved["to_state"], position["stage"]) == ("stage", "stage_2", 2)
    # A's lifetime loss is now over its floor, and B is left alone in its pool, at its floor of 8,000.
    assert Decimal(totals["provision"]) == Decimal(position["provision"]) + 8000 + 50000
    assert totals["regular_provision"] == "37000.00"


def test_the_demo_book_measures_the_same_from_checkpoints_from_a_replay_and_as_stored(book, command, model):
    day, path = "2026-11-30", model(rest=DOWNTURN)
    book.ingest(sample_events(110, end=to_day(day)))
    book.day_end(day)
    saved, totals = command("ecl", "--model", path, "--accounts"), command("ecl", "--model", path)
    book.day_end("2026-12-01")
    assert command("ecl", "--model", path, "--accounts", "--as-of", day) == saved
    adopt(command, path, "2026-11-01")
    assert command("ecl", "--as-of", day) == totals
    assert sum(Decimal(row["ecl"]) for row in saved) == Decimal(totals[-1]["ecl"]) > 0
    for row in command("report", "ecl-movement", "--as-of", day, "--by", "sector"):
        *causes, closing = (Decimal(row[name]) for name in CAUSES.split())
        assert sum(causes) == closing
    assert list(book.verify()) == []


def test_a_signed_month_keeps_its_loss_when_a_late_event_restates_it(on_ecl, command, story):
    before = command("report", "ecl-movement", "--as-of", "2027-04-30")
    command("period", "sign", "2027-04-30", *PEOPLE, form="table")
    story.event("prepayment", "2027-04-20", amount=500000)
    on_ecl.ingest(story.events)
    assert command("report", "ecl-movement", "--as-of", "2027-04-30", "--signed") == before
    assert command("report", "ecl-movement", "--as-of", "2027-04-30")[-1]["closing"] == "60000.00"


def test_reopening_takes_back_the_months_and_the_opening_adjustment(on_ecl, location, command):
    reopened = CliRunner().invoke(app, ["reopen", "2027-03-20", *PEOPLE, "--db", str(location)])
    assert reopened.exit_code == 0, reopened
    assert list(on_ecl.verify()) == []
    on_ecl.day_end("2027-05-11", allow_future=True)
    balances = ledger(command)
    assert balances["standard_provisions"] + balances["npa_provisions"] == -62000
    assert balances["opening_reserves"] == 25000
    assert [row["ecl"] for row in command("report", "ecl-months")] == ["62000.00"]
