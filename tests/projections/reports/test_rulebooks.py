import re

import pytest

from events.values import percent
from handlers import Book, LoanlifeError
from lifecycle.rules.rulebook import Rulebook, built_in_names, load_rulebook
from tests.conftest import ROOT
from tests.support.story import due

DEARER = "[[changes]]\nfrom = 2022-01-01\nprovisions.standard = 1\n"


def test_a_new_rate_acts_on_its_date_and_restates_no_earlier_day(story, overlay):
    story.rulebook = overlay(DEARER)
    story.open("2021-01-01", [due("2030-01-01", 100000)])
    story.expect("2021-12-31", provision="400.00")
    story.expect("2022-01-01", provision="1000.00")


def test_a_dated_change_wakes_a_quiet_borrower_in_a_stored_book(story, overlay, location):
    story.open("2021-01-01", [due("2030-01-01", 100000)])
    with Book(location, overlay(DEARER)) as book:
        book.ingest(story.events)
        book.day_end("2021-12-31")
        assert book.day_end("2022-01-01") == 1
        (moved,) = book.report("provisions", since="2022-01-01")
    assert (moved["opening"], moved["made"], moved["closing"]) == ("400.00", "600.00", "1000.00")


def test_a_shorter_threshold_makes_an_npa_on_its_own_date_and_not_before(story, overlay):
    story.rulebook = overlay("[[changes]]\nfrom = 2021-06-15\nclassification.npa_after_days = 60\n")
    story.open("2021-01-01", [due("2021-03-31", 100000)])
    story.expect("2021-06-14", "sma_2")
    story.expect("2021-06-15", "substandard", npa_date="2021-06-15")


def test_adding_a_change_still_to_come_restates_nothing(story, told, overlay):
    story.open("2021-01-01", [due("2030-01-01", 100000)])
    book = told("2021-12-31")
    assert book.rebuild(overlay(DEARER)) == 0
    book.day_end("2022-01-01")
    assert [row["provision"] for row in book.accounts("2021-12-31", "2022-01-01")] == ["400.00", "1000.00"]


def test_changes_act_in_the_order_of_their_dates_and_each_builds_on_the_last(story, overlay):
    story.rulebook = overlay("[[changes]]\nfrom = 2023-01-01\nprovisions.loss = 99\n" + DEARER)
    story.open("2021-01-01", [due("2030-01-01", 100000)])
    story.expect("2023-01-01", provision="1000.00")


@pytest.mark.parametrize("name", built_in_names())
def test_a_built_in_rulebook_is_the_same_after_a_book_has_stored_it(name):
    rulebook = load_rulebook(name)
    assert Rulebook.from_json(rulebook.to_json()).same_rules(rulebook)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("[provisions]\nstandrd = 1", "provisions.standrd: is not a known key; did you mean standard?"),
        ("[provision]\nstandard = 1", "provision: is not a known key; did you mean provisions?"),
        ("[provisions]\nstandard = 101", "provisions.standard: 101 is over 100 per cent"),
        ("[provisions]\nstandard = -1", "provisions.standard: -1 is negative"),
        ("[provisions]\nstandard = nan", "provisions.standard: should be a percentage"),
        ("[provisions]\nstandard = true", "provisions.standard: should be a percentage"),
        ("provisions = 5", "provisions: should be a table"),
        ("[provisions.standard_by_sector]\nhouse = 1", "provisions.standard_by_sector.house: should be"),
        (
            "[classification]\nnpa_after_days = 90.5",
            "classification.npa_after_days: should be a valid integer",
        ),
        ("[classification]\nsma_2_after_days = 120", "classification.npa_after_days: the SMA-1, SMA-2"),
        ("[alerts]\nnpa_days = [1, 7]", "alerts.npa_days: should be days left in falling order"),
        ('[ecl.by_product]\n"Jewel loan" = "jewel"', "ecl.by_product.Jewel loan: 'jewel' is not one of"),
        ('[journal.codes]\nadvance = "1"', "journal.codes.advance: should be"),
        (DEARER.replace("= 1\n", "= 200\n"), "changes[0].provisions.standard (from 2022-01-01): 200 is over"),
        ("[[changes]]\nprovisions.standard = 1", "changes[0].from: is required"),
        ('[[changes]]\nfrom = "1/4/2027"', "changes[0].from: should be a date written YYYY-MM-DD"),
        ("[changes]\nfrom = 2022-01-01", "changes: write each one as [[changes]]"),
        ('extends = "bnak"', "extends: bnak: no such rulebook"),
        ('extends = "lender.toml"', "extends: the rulebook extends itself"),
        ("extends = 5", "extends: should be a rulebook's name or path"),
        ("[provisions]\n\nstandard = 1%", "line 3"),
        ("extends = \u201cbank\u201d", "use straight quotes"),
    ],
)
def test_a_bad_rulebook_is_refused_with_its_file_key_and_reason(overlay, tmp_path, text, fault):
    path = overlay(text)
    with pytest.raises(LoanlifeError) as refusal:
        Book(tmp_path / "new.db", path)
    assert str(refusal.value).startswith(f"{path}: ")
    assert fault in str(refusal.value)
    assert not (tmp_path / "new.db").exists()


def test_a_fault_is_laid_at_the_file_that_has_it(overlay):
    overlay("[provisions]\nstandard = 500", "group.toml")
    with pytest.raises(LoanlifeError, match=r"group\.toml: provisions\.standard: 500"):
        load_rulebook(overlay('extends = "group.toml"\n[provisions]\nloss = 100'))


def test_a_file_that_extends_a_lenders_file_that_extends_nothing_still_stands_on_bank(story, overlay):
    overlay("[provisions]\nstandard = 2", "group.toml")
    story.rulebook = overlay('extends = "group.toml"')
    story.open("2021-01-01", [due("2030-01-01", 100000)])
    story.expect("2021-01-01", provision="2000.00")


def test_an_overlay_laid_over_an_nbfc_rulebook_does_not_bring_back_the_banks_rates(overlay):
    rates = load_rulebook(overlay('extends = ["nbfc-base", "strict-microfinance"]')).editions[0].provisions
    assert (percent(rates.substandard), percent(rates.standard_by_sector["microfinance"])) == ("10%", "1%")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_rulebook_is_read_however_it_was_saved(overlay, tmp_path, encoding, line_end):
    text = "# The board\u2019s policy\n" + DEARER
    saved = tmp_path / "saved.toml"
    saved.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert load_rulebook(saved).same_rules(load_rulebook(overlay(DEARER)))


def test_rules_shows_each_setting_with_its_file_and_its_next_change(command, overlay):
    path = overlay(DEARER)

    def standard(day):
        rows = command("rules", "--rulebook", path, "--as-of", day)
        (row,) = (row for row in rows if row["key"] == "provisions.standard")
        return [row[name] for name in ("value", "source", "since", "changes_on", "changes_to")]

    assert standard("2021-12-31") == ["0.4", "built-in bank", None, "2022-01-01", "1"]
    assert standard("2022-01-01") == ["1", str(path), "2022-01-01", None, None]


def test_rules_shows_the_books_own_rules_after_their_file_is_gone(command, overlay, location):
    path = overlay("[provisions]\nstandard = 2")
    Book(location, path).close()
    path.unlink()
    assert next((row["key"], row["value"]) for row in command("rules", "provisions.standard")) == (
        "provisions.standard",
        "2",
    )
    with pytest.raises(LoanlifeError, match="No setting"):
        command("rules", "nonesuch")


def test_compare_shows_classes_and_provisions_under_other_rules_and_changes_nothing(
    story, told, command, overlay
):
    story.open("2021-01-01", [due("2021-03-31", 100000)], branch="North")
    story.open("2021-01-01", [due("2030-01-01", 50000)], "B", borrower_id="B2", branch="South")
    book = told("2021-06-15")
    before = list(book.accounts())
    stricter = overlay("[classification]\nnpa_after_days = 60")
    lines = {row["asset_class"]: row for row in command("compare", "--rulebook", stricter)}
    assert (lines["npa"]["accounts"], lines["npa"]["other_accounts"]) == (0, 1)
    assert [lines["total"][name] for name in ("provision", "other_provision", "provision_change")] == [
        "600.00",
        "25200.00",
        "24600.00",
    ]
    (row,) = command("compare", "--rulebook", stricter, "--accounts")
    assert (row["account_id"], row["other_class"], row["other_npa_date"]) == (
        "A",
        "substandard",
        "2021-05-30",
    )
    split = command("compare", "--rulebook", stricter, "--by", "branch")
    changes = {row["branch"]: row["provision_change"] for row in split if row["asset_class"] == "total"}
    assert changes == {"North": "24600.00", "South": "0.00"}
    assert command("compare", "--rulebook", stricter, "--accounts", "--as-of", "2021-05-29") == []
    assert command("compare", "--rulebook", "bank", "--accounts") == []
    assert (list(book.accounts()), book.verify()) == (before, [])


def test_the_docs_name_every_built_in_rulebook_and_their_examples_load(overlay):
    pages = {
        name: next((ROOT / "docs").rglob(f"{name}.md")).read_text()
        for name in ("rulebooks", "reports", "ecl")
    }
    assert [name for name in built_in_names() if f"`{name}`" not in pages["rulebooks"]] == []
    for page in pages.values():
        examples = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
        assert {load_rulebook(overlay(each)).same_rules(load_rulebook()) for each in examples} == {False}
