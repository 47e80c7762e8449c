"""Provisions that belong to the whole book and to no account: floating ones, and a portfolio's top-up."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import text

from events.codec.parsing import stored_event
from events.models.directions import FLOATING, FloatingEvent, FloatingProvisionDrawn
from events.values import Day, Paise, rupees
from lifecycle.arithmetic import rounded
from lifecycle.rules.rulebook import Rulebook
from projections.event_log.log import NOT_REVERSED, STORED
from projections.reading.totals import across, sums
from projections.storage.store import Db


class FloatingEntry(NamedTuple):
    event: FloatingEvent
    change_paise: Paise
    balance_paise: Paise
    faults: tuple[str, ...]


class Floating(NamedTuple):
    opening_paise: Paise
    made_paise: Paise
    drawn_paise: Paise
    closing_paise: Paise


def floating_entries(db: Db, through: Day) -> Iterator[FloatingEntry]:
    """In order of date, a day's additions first. No more can be drawn than is held."""
    query = f"""SELECT {STORED} FROM log l
        WHERE l.scope = 'K' AND l.subject = :subject AND l.day <= :day AND {NOT_REVERSED}"""
    events = map(stored_event, db.execute(text(query), {"subject": FLOATING, "day": through}))
    balance = 0
    for event in sorted(events, key=lambda e: (e.date, type(e) is FloatingProvisionDrawn, e.place_in_time)):
        assert isinstance(event, FloatingEvent)
        change, faults = event.amount, tuple[str, ...]()
        if isinstance(event, FloatingProvisionDrawn):
            change, faults = -min(event.amount, balance), tuple(_faults(event, balance))
        balance += change
        yield FloatingEntry(event, change, balance, faults)


def _faults(event: FloatingProvisionDrawn, balance: Paise) -> Iterator[str]:
    if event.amount > balance:
        yield f"it draws {rupees(event.amount)}, but only {rupees(balance)} was held"
    if not event.board_approval:
        yield "the board's approval is not on record"
    if not event.rbi_approval:
        yield "RBI's permission is not on record"


def floating(db: Db, since: Day, through: Day) -> Floating:
    entries = list(floating_entries(db, through))
    opening = sum(each.change_paise for each in entries if each.event.date < since)
    changes = [each.change_paise for each in entries if each.event.date >= since]
    made = sum(change for change in changes if change > 0)
    return Floating(opening, made, made - sum(changes), opening + sum(changes))


def netted_floating_paise(db: Db, day: Day, rulebook: Rulebook) -> Paise:
    """What the lender takes off gross NPA. One that counts them as Tier 2 capital nets none."""
    netted = rulebook.on(day).returns.floating_provisions == "netted"
    return floating(db, day, day).closing_paise if netted else 0


def top_up_paise(db: Db, day: Day, rulebook: Rulebook) -> Paise:
    """What the accounts' own provisions lack of the floor on their sector's whole portfolio."""
    floors = rulebook.on(day).returns.portfolio_floors
    by_sector = sums(db, day, by="sector") if floors else {}
    held = ((across(by_sector.get(sector, {})), floor) for sector, floor in floors.items())
    return sum(
        max(0, rounded(totals["outstanding_paise"] * floor) - totals["provision_paise"])
        for totals, floor in held
    )
