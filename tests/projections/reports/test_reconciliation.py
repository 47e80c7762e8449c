"""Each report against the positions, on random books that arrive out of order and are corrected."""

from collections import Counter
from decimal import Decimal
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from handlers import Book
from tests.model.random_books import START, RandomBook
from tests.support.story import days_after

LAST = 1100
END = days_after(START, LAST)
MOVEMENTS = {
    "provisions": {"made": 1, "written_back": -1, "used_for_write_offs": -1},
    "npa-movement": {"additions": 1, "upgrades": -1, "recoveries": -1, "write_offs": -1},
}


def total(rows, field):
    return sum(Decimal(row[field]) for row in rows)


def random_events(random):
    made = RandomBook(random)
    for opening in [event for event in made.events if event["type"] == "account_opened"]:
        if made.chance(0.3):
            amount = {"amount": made.amount()} if made.chance(0.5) else {}
            made.add("written_off", made.day(200), account_id=opening["account_id"], **amount)
        if made.chance(0.3):
            made.add("account_changed", made.day(200), account_id=opening["account_id"], branch="Moved")
        if made.chance(0.3):
            waived = {"principal": made.amount(), "interest": made.amount()}
            made.add("waiver", made.day(200), account_id=opening["account_id"], **waived)
    if made.chance(0.3):
        made.add("borrower_merged", made.day(), borrower_id="B0", merged_into="B1")
    return made.events


def deliver(book, random):
    """Returns the journal as a general ledger would have taken it, after each day-end."""
    events, ledger, since = random_events(random), [], START
    random.shuffle(events)
    closes = [*sorted(random.sample(range(LAST - 1), 3)), LAST - 1, LAST]
    for number, offset in enumerate(closes):
        assert book.ingest(events[number :: len(closes)]).rejections == []
        book.day_end(day := days_after(START, offset))
        ledger += book.report("journal", since=since, by="branch")
        since = days_after(day, 1)
    return ledger


def assert_movements_reconcile(book, since, day, **split):
    for name, signs in MOVEMENTS.items():
        for line in book.report(name, day, since=since, **split):
            segment = line[split["by"]] if split else None
            only = {split["by"]: segment} if split else {}
            for column, when in (("opening", days_after(since, -1)), ("closing", day)):
                if name == "provisions":
                    assert Decimal(line[column]) == total(book.accounts(when, **only), "provision")
                else:
                    held = book.accounts(when, asset_class="npa", **only)
                    assert Decimal(line[column]) == total(held, "outstanding")
            moved = sum(sign * Decimal(line[column]) for column, sign in signs.items())
            assert Decimal(line["opening"]) + moved + Decimal(line["transfers"]) == Decimal(line["closing"])
            for column in ("opening", *signs, "closing"):
                behind = book.report(name, day, since=since, **split, segment=segment, cell=column)
                assert total(behind, "amount") == Decimal(line[column]) >= 0


def assert_rolls_reconcile(book, day):
    first = day[:8] + "01"
    now = {row["account_id"]: row for row in book.accounts(day)}
    accounts, amounts = Counter(), Counter()
    for row in book.accounts(days_after(first, -1), status="open"):
        later = now[row["account_id"]]
        state = later["asset_class"] if later["status"] == "open" else later["status"]
        accounts[row["branch"], row["asset_class"], state] += 1
        amounts[row["branch"], row["asset_class"], state] += Decimal(row["outstanding"])
    rolls = book.report("roll-rates", day, since=first, by="branch")
    found = {(row["branch"], row["from_class"], row["to_class"]): row for row in rolls}
    assert {key: row["accounts"] for key, row in found.items()} == accounts
    for key, row in found.items():
        behind = book.report("roll-rates", day, by="branch", segment=key[0], cell=":".join(key[1:]))
        assert Decimal(row["opening_outstanding"]) == amounts[key] == total(behind, "opening_outstanding")


def assert_balances_reconcile(book, day):
    rows = list(book.accounts(day, status="open"))
    npas = [row for row in rows if row["npa_date"]]
    (npa,) = book.report("npa", day)
    assert Decimal(npa["gross_advances"]) == total(rows, "outstanding")
    assert Decimal(npa["net_npa"]) == total(npas, "outstanding") - total(npas, "provision")
    assert list(book.report("trend", day))[-1:] in ([npa], [] if not rows else [npa])
    sma = {row["account_id"] for row in rows if row["asset_class"].startswith("sma")}
    assert {row["account_id"] for row in book.report("sma", day)} == sma
    (par,) = book.report("portfolio-at-risk", day)
    assert par["accounts_in_arrears"] == sum(row["dpd"] > 0 for row in rows)
    for cell in ("par", "par_30", "par_90"):
        assert total(book.report("portfolio-at-risk", day, cell=cell), "principal") == Decimal(par[cell])
    for line in list(book.report("ecl", day))[-1:]:
        assert Decimal(line["provision"]) == total(rows, "provision")
        assert Decimal(line["ecl"]) == total(book.report("ecl", day, cell="total:total"), "ecl")


def balances(journal):
    found = Counter()
    for line in journal:
        found[line["branch"], line["account"]] += Decimal(line["debit"]) - Decimal(line["credit"])
    return {key: amount for key, amount in found.items() if amount}


def assert_the_journal_reconciles(book, ledger, since=START):
    assert list(book.report("journal", since=since, by="branch")) == ledger, "a posted day has changed"
    vouchers = Counter(line["voucher"] for line in ledger)
    assert set(vouchers.values()) <= {2}
    assert total(ledger, "debit") == total(ledger, "credit")
    held = balances(ledger)
    assert held == balances(book.report("journal", since=since, by="branch", options={"basis": "restated"}))
    for line in book.report("npa", by="branch"):
        branch = line["branch"]
        for account in ("npa_provisions", "standard_provisions"):
            assert -held.get((branch, account), 0) == Decimal(line[account])
        unrealised = total(book.accounts(branch=branch, status="open"), "unrealised_income")
        assert held.get((branch, "memorandum_interest"), 0) == unrealised


def assert_every_report_reconciles(book, random):
    assert_the_journal_reconciles(book, deliver(book, random))
    since, day = (days_after(START, offset) for offset in sorted(random.sample(range(LAST), 2)))
    assert_movements_reconcile(book, since, day)
    assert_movements_reconcile(book, START, END, by=random.choice(("branch", "sector")))
    assert_balances_reconcile(book, day)
    for offset in random.sample(range(30, 700), 4):
        assert_rolls_reconcile(book, days_after(START, offset))
    assert book.verify() == []


@settings(max_examples=6)
@given(st.integers(0, 2**32))
def test_every_report_reconciles_to_the_paisa_on_a_corrected_book(tmp_path_factory, seed):
    with Book(tmp_path_factory.mktemp("book") / "book.db") as book:
        assert_every_report_reconciles(book, Random(seed))


@pytest.mark.stores("postgresql")
@pytest.mark.parametrize("seed", range(2))
def test_every_report_reconciles_on_postgresql_and_a_rebuild_changes_none(book, seed):
    assert_every_report_reconciles(book, Random(seed))
    names = ("journal", "roll-rates", "watch-list", "on-time-repayment")
    before = [list(book.report(name, since=START)) for name in names]
    book.rebuild()
    assert [list(book.report(name, since=START)) for name in names] == before
