"""Settlements, write-offs and sales, for the board."""

from collections.abc import Iterator
from typing import Any

from events.rows import Row, money
from events.values import iso
from lifecycle.recovery.offers import Amounts
from lifecycle.state.records import Fact
from projections.reading import recovery
from projections.reports.base import Report, ReportRequest
from projections.storage.store import Db

_SETTLEMENT = ("settlement_agreed", "settlement_payment", "settlement_ended")


def _start(asked: ReportRequest, fact: Fact, date_field: str) -> Row:
    return {
        "as_of": iso(asked.as_of),
        "account_id": fact.account_id,
        "borrower_id": fact.borrower_id,
        date_field: iso(fact.day),
    }


def _stories(db: Db, asked: ReportRequest) -> Iterator[list[tuple[Fact, dict[str, Any]]]]:
    """The facts of one settlement at a time."""
    story: list[tuple[Fact, dict[str, Any]]] = []
    for fact, details in recovery.facts_of(db, _SETTLEMENT, asked.as_of):
        if fact.kind == "settlement_agreed" and story:
            yield story
            story = []
        story.append((fact, details))
    if story:
        yield story


def settlements(db: Db, asked: ReportRequest) -> Iterator[Row]:
    """Those still running, and those that ended in the period."""
    for story in _stories(db, asked):
        (agreed, terms), (last, end) = story[0], story[-1]
        ended = last.kind == "settlement_ended"
        if ended and last.day < asked.since:
            continue
        state = end["outcome"] if ended else "running"
        paid = sum(fact.amount_paise for fact, _ in story if fact.kind == "settlement_payment")
        principal, interest = terms["principal_paise"], terms["interest_paise"]
        # A settlement that was not carried through gives up nothing, and one that was overpaid gives up less.
        taken = max(paid, agreed.amount_paise) if state in ("running", "paid") else principal + interest
        amounts = Amounts(taken, principal, interest, on_book_paise=0, provision_paise=0)
        yield {
            **_start(asked, agreed, "agreed_on"),
            "state": state,
            "amount": money(agreed.amount_paise),
            "paid": money(paid),
            "pay_by": terms["last_payment"],
            "ended_on": iso(last.day) if ended else None,
            "principal": money(principal),
            "interest": money(interest),
            "principal_given_up": money(amounts.principal_given_up_paise),
            "interest_given_up": money(amounts.interest_given_up_paise),
            "written_off": money(last.amount_paise if ended else 0),
            "approved_by": terms["approved_by"],
            "detail": terms["irregular"] or None,
        }


def write_offs(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for fact, details in recovery.facts_of(db, ("write_off", "recovery"), asked.as_of, asked.since):
        is_recovery = fact.kind == "recovery"
        yield {
            **_start(asked, fact, "date"),
            "kind": "recovery" if is_recovery else details["manner"],
            "written_off": money(0 if is_recovery else fact.amount_paise),
            "recovered": money(fact.amount_paise if is_recovery else 0),
        }


def npa_sales(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for fact, sale in recovery.facts_of(db, ("npa_sold",), asked.as_of, asked.since):
        net = sale["advance_paise"] - sale["provision_paise"]
        yield {
            **_start(asked, fact, "sold_on"),
            "buyer": sale["buyer"],
            "advance": money(sale["advance_paise"]),
            "provision": money(sale["provision_paise"]),
            "net_book_value": money(net),
            "price": money(fact.amount_paise),
            "shortfall": money(max(0, net - fact.amount_paise)),
            "excess": money(max(0, fact.amount_paise - net)),
            "approved_by": sale["approved_by"],
            "detail": sale["irregular"] or None,
        }


REPORTS = (
    Report("settlements", "Compromise settlements", settlements, splits=False),
    Report("write-offs", "Write-offs, and recoveries of what was written off", write_offs, splits=False),
    Report("npa-sales", "Sales of NPAs, with the shortfall or excess", npa_sales, splits=False),
)
