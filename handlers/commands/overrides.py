"""Overriding the system's class: one person proposes, another approves, and the log keeps both.

The caller says who the people are. An override starts on the open day, so it never restates a closed one.
"""

from datetime import date

from pydantic import ValidationError

from events.codec.parsing import Received
from events.errors import LoanlifeError, NotFoundError, faults, shown
from events.models import EVENT_TYPES
from events.rows import Row
from events.values import Day, iso
from handlers.book import Book
from handlers.ingest.batches import Ingested, store_batch
from handlers.processing.live import live_positions
from lifecycle.state.records import OPEN, Position
from projections.event_log import log
from projections.reading import overrides
from projections.reading.overrides import STATES, Record
from projections.reading.positions import Filter
from projections.reports.base import one_of
from projections.storage.store import Db


def propose(book: Book, account_id: str, asset_class: str, until: date | str, reason: str, maker: str) -> Row:
    """It changes nothing until it is approved."""
    with book._store.writing() as db:
        closed = _last_closed_day(db)
        position = _open_account(db, closed, account_id)
        for record in overrides.records(db, closed + 1, account_id):
            if record.state(closed + 1, closed) == "proposed":
                waiting = record.proposal.override_id
                raise LoanlifeError(
                    f"{waiting} already waits for {account_id}. Approve or reject that first."
                )
        override_id = overrides.next_id(db)
        terms = {"asset_class": asset_class, "until": until, "reason": reason, "maker": maker}
        whose = {"account_id": account_id, "borrower_id": position.borrower_id}
        return _keep(db, closed, "proposed", {"override_id": override_id, **whose, **terms})


def approve(book: Book, override_id: str, checker: str) -> Row:
    """It replaces any override that the account has."""
    with book._store.writing() as db:
        closed = _last_closed_day(db)
        proposal = _in_state(db, closed, override_id, "approved", "proposed").proposal
        _open_account(db, closed, proposal.account_id)
        terms = proposal.model_dump(exclude={"event_id", "type", "date"})
        return _keep(db, closed, "approved", terms | {"checker": checker})


def reject(book: Book, override_id: str, checker: str, reason: str = "") -> Row:
    """Refuse a proposal, or end an override so that the system's class stands from the open day."""
    with book._store.writing() as db:
        closed = _last_closed_day(db)
        proposal = _in_state(db, closed, override_id, "ended", "proposed", "approved", "in_force").proposal
        whose = proposal.model_dump(include={"override_id", "account_id", "borrower_id"})
        return _keep(db, closed, "ended", whose | {"by": checker, "reason": reason})


def listed(book: Book, state: str | None = None, account_id: str | None = None) -> list[Row]:
    """Every override, oldest first, as it stands on the open day."""
    if state is not None:
        one_of("state", state, STATES)
    with book._store.reading() as db:
        closed = log.closed_through(db)
        return [
            overrides.override_row(db, record, closed + 1, closed)
            for record in overrides.records(db, closed + 1, account_id)
            if state in (None, record.state(closed + 1, closed))
        ]


def _last_closed_day(db: Db) -> Day:
    if not (closed := log.closed_through(db)):
        raise LoanlifeError("No day is closed yet, so there is no class to override. Run `loanlife day-end`.")
    return closed


def _open_account(db: Db, closed: Day, account_id: str) -> Position:
    rulebook = log.rulebook(db)
    assert rulebook
    found = list(live_positions(db, closed, rulebook, Filter(account_id=account_id)))
    if not found:
        raise NotFoundError(f"There is no account {shown(account_id)} in the book.")
    if found[0].status != OPEN:
        raise LoanlifeError(f"{account_id} is {found[0].status.replace('_', ' ')}; its class cannot change.")
    return found[0]


def _record(db: Db, closed: Day, override_id: str) -> Record:
    for record in overrides.records(db, closed + 1):
        if record.proposal.override_id == override_id:
            return record
    raise NotFoundError(f"There is no override {shown(override_id)}.")


def _in_state(db: Db, closed: Day, override_id: str, wanted: str, *allowed: str) -> Record:
    record = _record(db, closed, override_id)
    if (state := record.state(closed + 1, closed)) not in allowed:
        raise LoanlifeError(f"{override_id} cannot be {wanted}: it is already {state.replace('_', ' ')}.")
    return record


def _keep(db: Db, closed: Day, step: str, fields: Row) -> Row:
    override_id = fields["override_id"]
    entry = {"event_id": overrides.entry_id(override_id, step), "type": f"override_{step}"}
    try:
        event = EVENT_TYPES[entry["type"]].model_validate(entry | {"date": iso(closed + 1)} | fields)
    except ValidationError as error:
        raise LoanlifeError("; ".join(f"{name}: {why}" for name, why in faults(error))) from None
    result = Ingested()
    store_batch(db, [Received("override", 1, event, event.model_dump_json())], result, trusted=True)
    if result.rejections:
        raise LoanlifeError(result.rejections[0].reason)
    return overrides.override_row(db, _record(db, closed, override_id), closed + 1, closed)
