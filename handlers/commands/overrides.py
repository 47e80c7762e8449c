"""Overriding the system's class: one person proposes, another approves, and the log keeps both.

The caller says who the people are. An override starts on the open day, so it never restates a closed one.
"""

from dataclasses import asdict, dataclass
from datetime import date

from pydantic import ValidationError

from events.codec.parsing import Received
from events.errors import ConflictError, LoanlifeError, NotFoundError, faults, shown
from events.models import EVENT_TYPES
from events.models.overrides import OverrideProposed
from events.rows import Row
from events.values import Day, iso
from handlers.access import CHECKERS, MAKERS, Actor, ForbiddenError
from handlers.commands.execute import AuditRow, Command
from handlers.ingest.batches import store_batch
from handlers.processing.live import live_positions
from handlers.queries.scope import accounts_in_scope, require_accounts
from lifecycle.state.machines import OVERRIDE_MACHINE, PROPOSED, allows
from lifecycle.state.records import OPEN, Position
from projections.event_log import log
from projections.reading import overrides
from projections.reading.overrides import Record
from projections.reading.positions import Filter
from projections.storage.store import Db


@dataclass(frozen=True)
class Propose(Command[Row]):
    """It changes nothing until it is approved."""

    roles = MAKERS
    account_id: str
    asset_class: str
    until: date | str
    reason: str
    maker: str

    def check_scope(self, db: Db, actor: Actor) -> None:
        require_accounts(db, actor, self.account_id)

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow]:
        closed, name = _last_closed_day(db), self.account_id
        position = _open_account(db, closed, name)
        for record in overrides.records(db, closed + 1, name):
            if record.state(closed + 1, closed) == PROPOSED:
                waiting = record.proposal.override_id
                raise LoanlifeError(f"{waiting} already waits for {name}. Approve or reject that first.")
        whose = {"override_id": overrides.next_id(db), "borrower_id": position.borrower_id}
        row = _keep(db, closed, "proposed", whose | asdict(self))
        return row, _audit_row("proposed", row, self.reason, actor, self.maker)


@dataclass(frozen=True)
class Approve(Command[Row]):
    """It replaces any override that the account has."""

    roles = CHECKERS
    override_id: str
    checker: str

    def check_scope(self, db: Db, actor: Actor) -> None:
        _require_in_scope(db, actor, self.override_id)

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow]:
        closed = _last_closed_day(db)
        proposal = _proposal_if_allowed(db, closed, self.override_id, "approve", "approved")
        _open_account(db, closed, proposal.account_id)
        terms = proposal.model_dump(exclude={"event_id", "type", "date"})
        row = _keep(db, closed, "approved", terms | {"checker": self.checker})
        return row, _audit_row("approved", row, row["reason"], actor, self.checker)


@dataclass(frozen=True)
class End(Command[Row]):
    """Refuses a proposal, or ends an override so that the system's class stands from the open day."""

    roles = CHECKERS
    override_id: str
    by: str
    reason: str = ""

    def check_scope(self, db: Db, actor: Actor) -> None:
        _require_in_scope(db, actor, self.override_id)

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow]:
        closed = _last_closed_day(db)
        proposal = self._proposal(db, closed)
        whose = proposal.model_dump(include={"override_id", "account_id", "borrower_id"})
        row = _keep(db, closed, "ended", whose | {"by": self.by, "reason": self.reason})
        return row, _audit_row(row["state"], row, self.reason, actor, self.by)

    def _proposal(self, db: Db, closed: Day) -> OverrideProposed:
        return _proposal_if_allowed(db, closed, self.override_id, "stop", "ended")


class Reject(End):
    """Only while it waits, so that a tab from before its approval cannot end it."""

    def _proposal(self, db: Db, closed: Day) -> OverrideProposed:
        if not self.reason:
            raise LoanlifeError("reason: say why, for the maker")
        return _proposal_if_allowed(db, closed, self.override_id, "approve", "rejected")


class Withdraw(End):
    roles = MAKERS

    def _proposal(self, db: Db, closed: Day) -> OverrideProposed:
        proposal = _proposal_if_allowed(db, closed, self.override_id, "approve", "withdrawn")
        if proposal.maker.casefold() != self.by.casefold():
            raise ForbiddenError(f"Only {proposal.maker}, who made {self.override_id}, can withdraw it.")
        return proposal


def _require_in_scope(db: Db, actor: Actor, override_id: str) -> None:
    record = _record(db, _last_closed_day(db), override_id)
    if not accounts_in_scope(db, actor, [record.proposal.account_id]):
        raise NotFoundError(f"There is no override {shown(override_id)}.")


def _audit_row(done: str, row: Row, reason: str, actor: Actor, person: str) -> AuditRow:
    """On the command line the person named is not the actor, so both are recorded."""
    by = "" if person == actor.name else f" By {person}."
    detail = f"{row['account_id']} as {row['asset_class']} until {row['until']}.{by} {reason}".strip()
    return AuditRow(f"override_{done}", row["override_id"], detail)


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


def _proposal_if_allowed(db: Db, closed: Day, override_id: str, trigger: str, done: str) -> OverrideProposed:
    record = _record(db, closed, override_id)
    if not allows(OVERRIDE_MACHINE, trigger, state := record.state(closed + 1, closed)):
        first = f"Already approved, by {record.approval.checker}. " if record.approval else ""
        raise ConflictError(
            f"{first}{override_id} cannot be {done}: it is already {state.replace('_', ' ')}."
        )
    return record.proposal


def _keep(db: Db, closed: Day, step: str, fields: Row) -> Row:
    override_id = fields["override_id"]
    entry = {"event_id": overrides.entry_id(override_id, step), "type": f"override_{step}"}
    try:
        event = EVENT_TYPES[entry["type"]].model_validate(entry | {"date": iso(closed + 1)} | fields)
    except ValidationError as error:
        raise LoanlifeError("; ".join(f"{name}: {why}" for name, why in faults(error))) from None
    batch = store_batch(db, [Received("override", 1, event, event.model_dump_json())], trusted=True)
    if batch.rejected:
        raise LoanlifeError(batch.rejected[0].reason)
    return overrides.override_row(db, _record(db, closed, override_id), closed + 1, closed)
