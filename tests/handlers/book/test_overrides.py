import pytest

from events.errors import LoanlifeError
from handlers.commands import overrides
from handlers.queries import people
from tests.support import books
from tests.support.story import due


@pytest.fixture
def lent(story, book):
    """Closed through 30 June 2022: A has made its borrower NPA, and C and D are another's and standard."""
    story.open("2022-01-01", [due("2022-02-01", 1000)])
    for account, borrower in ("B", "B1"), ("C", "B2"), ("D", "B2"):
        story.open("2022-01-01", [due("2030-01-01", 1000)], account, borrower_id=borrower)
    book.ingest(story.events)
    book.day_end("2022-06-30")
    return book


def classes(book, *as_of, **options):
    rows = book.accounts(*as_of, **options)
    return {row["account_id"]: (row["asset_class"], row["system_class"], row["provision"]) for row in rows}


def propose(book, account="A", asset_class="sma_2", until="2022-07-10", reason="Stayed by a court"):
    return books.run(book, overrides.Propose(account, asset_class, until, reason, "maker"))["override_id"]


def test_an_override_runs_from_its_approval_through_its_last_day_beside_the_systems_class(lent):
    override_id = propose(lent)
    lent.day_end("2022-07-02")
    assert books.run(lent, overrides.Approve(override_id, "checker"))["from"] == "2022-07-03"
    assert classes(lent, live=True)["A"] == ("sma_2", "substandard", "4.00")
    lent.day_end("2022-07-11")
    assert classes(lent, "2022-07-02")["A"] == classes(lent)["A"] == ("substandard", None, "250.00")
    assert classes(lent, "2022-07-10")["A"] == ("sma_2", "substandard", "4.00")
    assert classes(lent, "2022-07-10")["B"] == ("substandard", None, "250.00")
    assert next(lent.accounts())["npa_date"] == "2022-05-02"
    (row,) = lent.report("overrides", "2022-07-05")
    wanted = {"state": "in_force", "system_class": "substandard", "maker": "maker", "checker": "checker"}
    assert row | wanted == row
    assert [row["state"] for row in books.ask(lent, people.overrides)] == ["expired"]
    assert lent.verify() == []
    assert lent.rebuild() == 0


def test_an_override_to_npa_is_borrower_wise_and_can_be_replaced_and_ended(lent):
    books.run(lent, overrides.Approve(propose(lent, "C", "doubtful_1"), "checker"))
    lent.day_end("2022-07-01")
    books.run(lent, overrides.Approve(second := propose(lent, "C", "substandard"), "checker"))
    lent.day_end("2022-07-02")
    books.run(lent, overrides.End(second, "checker", "Paid"))
    lent.day_end("2022-07-03")
    assert classes(lent, "2022-07-01")["D"] == ("doubtful_1", "standard", "1000.00")
    assert classes(lent, "2022-07-02")["D"] == ("substandard", "standard", "250.00")
    assert classes(lent)["D"] == ("standard", None, "4.00")
    assert [row["state"] for row in books.ask(lent, people.overrides)] == ["replaced", "ended"]


def test_a_maker_cannot_check_and_a_proposal_is_decided_once(lent):
    override_id = propose(lent)
    with pytest.raises(LoanlifeError, match="someone else must check it"):
        books.run(lent, overrides.Approve(override_id, " MAKER "))
    with pytest.raises(LoanlifeError, match="already waits"):
        propose(lent)
    assert books.run(lent, overrides.End(override_id, "checker"))["state"] == "rejected"
    with pytest.raises(LoanlifeError, match="already rejected"):
        books.run(lent, overrides.Approve(override_id, "checker"))
    assert classes(lent, live=True)["A"][0] == "substandard"


def test_a_proposal_that_is_incomplete_is_refused_with_its_field(lent):
    for fields, fault in (
        ({"account": "Z"}, "no account"),
        ({"asset_class": "good"}, "asset_class"),
        ({"until": "2022-06-30"}, "until: 2022-06-30 is before the open day"),
        ({"reason": " "}, "reason"),
    ):
        with pytest.raises(LoanlifeError, match=fault):
            propose(lent, **fields)
    assert books.ask(lent, people.overrides) == []


def test_a_feed_can_neither_make_an_override_nor_reverse_one(lent):
    override_id = propose(lent)
    books.run(lent, overrides.Approve(override_id, "checker"))
    terms = {
        "override_id": "X",
        "asset_class": "standard",
        "until": "2030-01-01",
        "reason": "r",
        "maker": "m",
    }
    made = {"event_id": "X", "type": "override_approved", "account_id": "B", "checker": "c", **terms}
    undone = {"event_id": "Y", "type": "reversal", "reverses": f"loanlife:override:{override_id}:approved"}
    result = lent.ingest([event | {"date": "2022-07-01"} for event in (made, undone)])
    assert [rejection.field for rejection in result.rejections] == ["type", "reverses"]
    assert [row["asset_class"] for row in lent.accounts(live=True)][:2] == ["sma_2", "substandard"]


def test_the_commands_propose_approve_and_list(story, loanlife):
    story.open("2022-01-01", [due("2022-02-01", 1000)])
    loanlife(
        "ingest", loanlife.write([*story.events, {"event_id": "D", "type": "day_end", "date": "2022-06-30"}])
    )
    terms = "--class", "standard", "--until", "2022-07-31", "--reason", "Stay", "--maker", "m"
    assert "OV000001" in loanlife("override", "propose", "A", *terms).stdout
    assert "someone else" in loanlife("override", "approve", "OV000001", "--checker", "m", status=2).stderr
    loanlife("override", "approve", "OV000001", "--checker", "c")
    assert [row["state"] for row in loanlife.rows("override", "list")] == ["approved"]
