"""Every rule has its source, and a lender can check a new edition before adopting it."""

import gzip
import re
from decimal import Decimal

import pytest

from events.values import to_day
from handlers import Book
from lifecycle.rules.citations import catalogue, rules_of_reason
from lifecycle.rules.differences import Stages
from lifecycle.rules.listing import settings_on
from lifecycle.rules.rulebook import lender_types, load_rulebook
from lifecycle.state.reasons import SENTENCES
from tests.conftest import ROOT
from tests.released import keep
from tests.support import rule_tables
from tests.support.story import Story, due

DAY = to_day("2026-07-01")


@pytest.mark.parametrize("name", sorted(lender_types()))
def test_every_rule_and_setting_has_a_citation_or_the_mark_of_our_own_reading(name):
    rulebook, known = load_rulebook(name), catalogue()
    assert rulebook.citations.keys() - {"borrowed"} == known.rules.keys()
    names = {
        re.match(r"[\w-]+", part.strip())[0]
        for rule in known.rules
        for part in rulebook.citations[rule].split(";")
    }
    assert names <= {*known.directions, *known.marks, "from"}
    assert [each.key for each in settings_on(rulebook, DAY) if not each.citation] == []


def test_every_reason_for_a_class_and_every_rule_that_explain_names_is_in_the_catalogue():
    assert [code for code in SENTENCES if not rules_of_reason([code])] == [
        "npa",
        "worse",
    ]  # these only join others
    source = "".join(path.read_text() for path in (ROOT / "lifecycle").rglob("*.py"))
    named = re.findall(r'working\.add\("(\w+)"|^RULE = "(\w+)"', source, re.MULTILINE)
    assert {name for pair in named for name in pair if name} <= catalogue().rules.keys()


def test_the_table_of_rules_is_that_of_the_rulebooks():
    assert rule_tables.PAGE.read_text() == rule_tables.page(), "run python -m tests.support.rule_tables"


@pytest.mark.parametrize(
    ("name", "citation"), [("bank", "IRACP 85, 86, 87"), ("ucb", "UCB 74"), ("nbfc-base", "N-IRACP 32(1)")]
)
def test_explain_cites_the_lenders_own_directions(story, tmp_path, name, citation):
    story.open("2026-01-01", [due("2026-04-01", 1000)])
    with Book(tmp_path / "book.db", rulebook=name) as book:
        book.ingest(story.events)
        book.day_end("2026-07-01")
        steps = {row["step"]: row for row in book.explain("A")}
    assert steps["provision"]["citation"] == f"{citation} (from 2025-11-28)"
    assert steps["asset_class"]["rule"] == "npa_days"


def test_a_lenders_own_setting_is_not_passed_off_as_rbis(overlay):
    settings = {each.key: each for each in settings_on(load_rulebook(overlay("provisions.loss = 90")), DAY)}
    assert settings["provisions.loss"].citation == "the lender's own; see IRACP 95"
    assert settings["frameworks.calamity-2026.provision_percent"].effective == to_day("2026-07-01")


def test_the_last_stage_between_two_rulebooks_differs_from_the_other_by_one_rule():
    other = load_rulebook("nbfc-base")
    stages = Stages(load_rulebook("bank"), other)
    assert Stages(stages.stage(len(stages.rules) - 1), other).rules == stages.rules[-1:]


def test_a_stored_book_shows_what_this_release_would_change_and_then_adopts_it(loanlife):
    (place := loanlife.folder / "kept.db").write_bytes(
        gzip.decompress((keep.HERE / "book-0007.db.gz").read_bytes())
    )

    def compared(*words):
        return loanlife.rows("compare", "--db", place, *words)

    def total(rows, name):
        return sum(Decimal(row[name]) for row in rows)

    story = Story()
    story.open("2020-12-01", [due("2021-01-15", 100_000)], security_value=60_000, borrower_id="NEW")
    story.event("written_off", "2021-06-30", amount=10_000, technical=True)
    story.open("2020-12-01", [due("2022-06-20", 5000)], "BILL", exemption="lc_bill", borrower_id="NEW")
    story.event("demand", "2021-12-20", "BILL", interest=10)
    with Book(place) as book:
        assert book.ingest(story.events).rejections == []
        assert [row["provision"] for row in book.accounts(account_id="A")] == ["13500.00"]
    by_rule, parts = compared("--by", "rule"), compared("--accounts", "--by", "rule")
    assert [(row["rules"], row["provision_change"]) for row in by_rule] == [
        ("lc_bill", "1229.96"),
        ("technical_write_off", "-8500.00"),
    ]
    assert all(row["rules"] in catalogue().rules and row["citation"] for row in parts)
    with Book(place) as book:
        before = total(book.accounts(), "provision")
        book.rebuild(rulebook="bank")
        change = total(book.accounts(), "provision") - before
    assert total(by_rule, "provision_change") == total(parts, "provision_change") == change
    assert compared("--accounts") == []
