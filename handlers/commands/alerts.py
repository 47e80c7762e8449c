"""What people do about alerts."""

from dataclasses import dataclass

from events.errors import ConflictError, LoanlifeError, shown
from events.rows import Row, timestamp
from handlers.access import OFFICERS, Actor
from handlers.commands.execute import AuditRow, Command
from handlers.queries.alert_work import open_alert, possible_owners
from handlers.runtime import clock
from projections.event_log import log
from projections.operations import alert_work
from projections.reading import alerts
from projections.storage.store import Db


@dataclass(frozen=True)
class _OnAnAlert(Command[Row]):
    roles, shared = OFFICERS, True
    alert_id: str

    def check_scope(self, db: Db, actor: Actor) -> None:
        self._alert(db, actor)

    def _alert(self, db: Db, actor: Actor) -> Row:
        return open_alert(db, log.closed_through(db), actor.branches, self.alert_id)

    def _audit_row(self, done: str, row: Row, detail: str) -> AuditRow:
        about = " ".join(filter(None, (row["kind"], row["account_id"] or row["borrower_id"])))
        return AuditRow(f"alert_{done}", self.alert_id, f"{about}: {detail}")


@dataclass(frozen=True)
class Acknowledge(_OnAnAlert):
    note: str
    level: str | None = None  # the one that the person saw, so that a later escalation does not pass unseen

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow]:
        if not self.note:
            raise LoanlifeError("note: say what is being done about the alert")
        row, now = self._alert(db, actor), clock.now()
        if self.level not in (None, str(row["level"])):
            raise ConflictError("The alert has escalated since it was shown. Read it again first.")
        if not alerts.acknowledge(db, row, actor.name, self.note, now):
            raise ConflictError("The alert is already acknowledged.")
        row |= {"acknowledged_by": actor.name, "acknowledged_at": timestamp(now), "note": self.note}
        return row, self._audit_row("acknowledged", row, self.note)


@dataclass(frozen=True)
class Assign(_OnAnAlert):
    """The owner stays through escalations. An empty name leaves it with nobody."""

    shared = False  # so that of two who take it at once, the second is told
    owner: str
    was: str | None = None  # the owner that the person saw

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow | None]:
        row = self._alert(db, actor)
        if (now := alert_work.owners(db, [self.alert_id]).get(self.alert_id, "")) == self.owner:
            return row, None
        if self.was not in (None, now):
            raise ConflictError(f"The alert has gone to {now or 'nobody'} since it was shown.")
        if self.owner and self.owner not in possible_owners(db, log.closed_through(db), self.alert_id):
            raise LoanlifeError(f"owner: {shown(self.owner)} is not an officer who can see this alert")
        alert_work.set_owner(db, self.alert_id, self.owner)
        return row, self._audit_row("assigned", row, f"to {self.owner or 'nobody'}")


@dataclass(frozen=True)
class AddNote(_OnAnAlert):
    note: str

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow | None]:
        if not self.note:
            raise LoanlifeError("note: is required")
        row = self._alert(db, actor)
        if any(
            (last["author"], last["note"]) == (actor.name, self.note)
            for last in alert_work.thread(db, self.alert_id)[-1:]
        ):
            return row, None
        alert_work.add_note(db, self.alert_id, clock.now(), actor.name, self.note)
        return row, self._audit_row("noted", row, self.note)
