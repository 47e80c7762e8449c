"""Maker and checker: a command is stored with its maker's reason, and another's approval applies it.

A page leaves `maker` and `by` empty, for whoever is signed in. The command line names the people.
"""

from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter, ValidationError

from events.errors import ConflictError, LoanlifeError
from events.rows import Row
from events.values import to_text
from handlers.access import FEEDERS, OFFICERS, Actor, ForbiddenError, record, require_role
from handlers.commands import acts, calamities, loss_models
from handlers.commands.approvable import Approvable, Approval
from handlers.commands.execute import AuditRow, Command
from handlers.commands.late_uploads import LateUpload
from handlers.commands.mistakes import Reopen, UndoLoad
from handlers.commands.periods import SignPeriod
from handlers.queries.proposals import found
from handlers.runtime import clock
from handlers.runtime.progress import Progress, unwatched
from projections.operations import proposals
from projections.operations.proposals import APPROVED, REJECTED, WAITING, WITHDRAWN
from projections.storage.store import Db

# A name is stored with each proposal, so it never changes. Nor may a field be renamed.
APPROVABLE: dict[str, type[Approvable[Any]]] = {
    "adopt_model": loss_models.AdoptModel,
    "add_overlay": loss_models.AddOverlay,
    "release_overlay": loss_models.ReleaseOverlay,
    "calamity": calamities.Relieve,
    "event": acts.RecordEvent,
    "plan": acts.ImplementPlan,
    "sign_period": SignPeriod,
    "undo_load": UndoLoad,
    "reopen": Reopen,
    "late_upload": LateUpload,
}


def command_of(row: Row) -> Approvable[Any]:
    try:
        return TypeAdapter(APPROVABLE[row["kind"]]).validate_json(row["body"])
    except (KeyError, ValidationError):
        raise LoanlifeError(f"{row['proposal_id']} was made by another release. Propose it again.") from None


@dataclass(frozen=True)
class Propose(Command[Row]):
    """It changes nothing until it is approved. Sent again by its maker, it gives the same proposal."""

    roles = OFFICERS
    command: Approvable[Any]
    reason: str
    maker: str = ""
    amends: str = ""  # the maker's waiting proposal, of which this becomes the next version

    def check_scope(self, db: Db, actor: Actor) -> None:
        self.command.check_scope(db, actor)

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow | None]:
        require_role(actor, self.command.makers)
        maker, reason = _person(self.maker, actor), _said(self.reason, "say why, for the checker")
        kind = {each: name for name, each in APPROVABLE.items()}[type(self.command)]
        body = TypeAdapter(type(self.command)).dump_json(self.command).decode()
        title, subject, branches = self.command.summary(db, actor)
        if twin := proposals.waiting_twin(db, kind, subject, body):
            if twin["maker"] != maker:
                raise ConflictError(f"{twin['maker']} has proposed the same, as {twin['proposal_id']}.")
            if self.amends not in ("", twin["proposal_id"]):
                raise ConflictError(f"You have proposed the same, as {twin['proposal_id']}.")
            if not self.amends or twin["reason"] == reason:
                return twin, None
        terms = {"kind": kind, "body": body, "title": title, "subject": subject, "reason": reason}
        values = terms | {"branches": proposals.branches_text(branches), "proposed_at": clock.now()}
        if name := self.amends:
            earlier = _waiting(found(db, actor, name))
            _require_maker(earlier, maker, "amend")
            proposals.change(db, name, version=earlier["version"] + 1, **values)
        else:
            name = proposals.add(db, maker=maker, **values)
        row = found(db, actor, name)
        return row, _audit_row("amended" if self.amends else "made", row, actor, maker, reason)


@dataclass(frozen=True)
class _Decision(Command[Row]):
    roles = OFFICERS
    proposal_id: str

    def check_scope(self, db: Db, actor: Actor) -> None:
        found(db, actor, self.proposal_id)


class ProposeUpload(Propose):
    """Whoever may upload may ask a checker to let it into a signed period."""

    roles = FEEDERS


@dataclass(frozen=True)
class Approve(_Decision):
    """Applies the version that the checker read. The row's `result` is what the command gave."""

    version: int
    by: str = ""
    progress: Progress = unwatched

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow | None]:
        row, checker = found(db, actor, self.proposal_id), _person(self.by, actor)
        if _is_a_repeat(row, APPROVED, checker):
            return row | {"result": None}, None
        command = command_of(_as_read(row, self.version))
        require_role(actor, command.checkers)
        _require_another(row, checker)
        if actor.branches is not None:
            command.check_scope(db, actor)
        approval = Approval(self.proposal_id, row["maker"], checker, row["reason"], self.progress)
        result, done = command.approved(approval).apply(db, actor)
        if done:
            record(db, actor, *done)
        row = _decide(db, actor, row, APPROVED, checker, done.detail if done else "Nothing had to change.")
        return row | {"result": result}, _audit_row(APPROVED, row, actor, checker, row["reason"])


@dataclass(frozen=True)
class Reject(_Decision):
    version: int
    reason: str
    by: str = ""

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow | None]:
        row, checker = found(db, actor, self.proposal_id), _person(self.by, actor)
        if _is_a_repeat(row, REJECTED, checker):
            return row, None
        require_role(actor, APPROVABLE.get(_as_read(row, self.version)["kind"], Approvable).checkers)
        _require_another(row, checker)
        reason = _said(self.reason, "say why, for the maker")
        row = _decide(db, actor, row, REJECTED, checker, reason)
        return row, _audit_row(REJECTED, row, actor, checker, reason)


@dataclass(frozen=True)
class Withdraw(_Decision):
    by: str = ""

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow | None]:
        row, maker = found(db, actor, self.proposal_id), _person(self.by, actor)
        if _is_a_repeat(row, WITHDRAWN, maker):
            return row, None
        _require_maker(_waiting(row), maker, "withdraw")
        row = _decide(db, actor, row, WITHDRAWN, maker, None)
        return row, _audit_row(WITHDRAWN, row, actor, maker, "")


@dataclass(frozen=True)
class ProposeAndApprove(Command[Row]):
    """Both steps at once, for a command line that names both people."""

    command: Approvable[Any]
    reason: str
    maker: str
    checker: str
    progress: Progress = unwatched

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow | None]:
        row, made = Propose(self.command, self.reason, self.maker).apply(db, actor)
        if made:
            record(db, actor, *made)
        return Approve(row["proposal_id"], row["version"], self.checker, self.progress).apply(db, actor)


def _person(named: str, actor: Actor) -> str:
    return _said(named or actor.name, "is empty", "name")


def _said(text: str, otherwise: str, field: str = "reason") -> str:
    try:
        text = to_text(text)
    except ValueError as error:
        raise LoanlifeError(f"{field}: {error}") from None
    if not text:
        raise LoanlifeError(f"{field}: {otherwise}")
    return text


def _is_a_repeat(row: Row, state: str, person: str) -> bool:
    return (row["state"], row["decided_by"]) == (state, person)


def _waiting(row: Row) -> Row:
    if row["state"] != WAITING:
        raise ConflictError(f"Already {row['state']}: {row['proposal_id']}, by {row['decided_by']}.")
    return row


def _as_read(row: Row, version: int) -> Row:
    if _waiting(row)["version"] != version:
        raise ConflictError(
            f"{row['proposal_id']} is at version {row['version']}, not {version}. Read it again first."
        )
    return row


def _require_maker(row: Row, person: str, verb: str) -> None:
    if row["maker"].casefold() != person.casefold():
        raise ForbiddenError(f"Only {row['maker']}, who made {row['proposal_id']}, can {verb} it.")


def _require_another(row: Row, checker: str) -> None:
    if row["maker"].casefold() == checker.casefold():
        raise ForbiddenError(f"{row['maker']} made {row['proposal_id']}, so someone else must check it.")


def _decide(db: Db, actor: Actor, row: Row, state: str, by: str, outcome: str | None) -> Row:
    name = row["proposal_id"]
    proposals.change(db, name, state=state, decided_by=by, decided_at=clock.now(), outcome=outcome)
    return found(db, actor, name)


def _audit_row(done: str, row: Row, actor: Actor, person: str, reason: str) -> AuditRow:
    by = "" if person == actor.name else f" By {person}."
    detail = f"{row['title']}, version {row['version']}.{by} {reason}".strip()
    return AuditRow(f"proposal_{done}", row["proposal_id"], detail)
