"""What people do about alerts."""

from dataclasses import dataclass

from events.errors import ConflictError, LoanlifeError, NotFoundError, shown
from events.rows import Row, timestamp
from handlers.access import OFFICERS, Actor
from handlers.commands.execute import AuditRow, Command
from handlers.runtime import clock
from projections.event_log import log
from projections.reading import alerts
from projections.storage.store import Db


@dataclass(frozen=True)
class Acknowledge(Command[Row]):
    roles, shared = OFFICERS, True
    alert_id: str
    note: str
    level: str | None = None  # the one that the person saw, so that a later escalation does not pass unseen

    def check_scope(self, db: Db, actor: Actor) -> None:
        if not alerts.alerts_after(
            db, log.closed_through(db), None, 1, None, actor.branches, alert_id=self.alert_id
        ):
            raise NotFoundError(f"No alert {shown(self.alert_id)} is open. Its cause may have gone.")

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow]:
        if not self.note:
            raise LoanlifeError("note: say what is being done about the alert")
        if not (found := alerts.alerts_after(db, log.closed_through(db), None, 1, alert_id=self.alert_id)):
            raise NotFoundError(f"No alert {shown(self.alert_id)} is open. Its cause may have gone.")
        row, now = found[0].row, clock.now()
        if self.level not in (None, str(row["level"])):
            raise ConflictError("The alert has escalated since it was shown. Read it again first.")
        if not alerts.acknowledge(db, row, actor.name, self.note, now):
            raise ConflictError("The alert is already acknowledged.")
        about = " ".join(filter(None, (row["kind"], row["account_id"] or row["borrower_id"])))
        row |= {"acknowledged_by": actor.name, "acknowledged_at": timestamp(now), "note": self.note}
        return row, AuditRow("alert_acknowledged", self.alert_id, f"{about}: {self.note}")
