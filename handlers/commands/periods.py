"""Signing a closed day: its positions and reports are kept as they stand."""

from dataclasses import dataclass
from hashlib import sha256
from importlib.metadata import version

from events.codec.parsing import parse_fields
from events.errors import ConflictError, LoanlifeError
from events.rows import Row
from events.values import Day, iso
from handlers.access import Actor
from handlers.commands.approvable import Summary
from handlers.commands.execute import AuditRow, Command
from handlers.commands.mistakes import TwoPeople, headlines
from handlers.day_end.closing import settle
from handlers.ingest.batches import store_batch
from handlers.processing import oversight
from handlers.processing.notices import Notices
from handlers.queries.periods import objections, period_row
from handlers.queries.proposals import Section
from handlers.queries.view import View
from handlers.runtime import clock
from handlers.runtime.gc_tuning import defer_gc
from projections.event_log import entries, log
from projections.periods import bridge, chain, signed
from projections.reports import signing
from projections.storage.store import Db


@dataclass(frozen=True)
class SignPeriod(TwoPeople):
    """`accept` is why it is signed in spite of the objections that stand."""

    day: Day
    accept: str = ""

    def summary(self, db: Db, actor: Actor) -> Summary:
        if self.day > (closed := log.closed_through(db)):
            state = f"The book is closed through {iso(closed)}" if closed else "No day is closed yet"
            raise LoanlifeError(f"{state}. Close {iso(self.day)} before signing it.")
        if earlier := signed.periods(db).get(self.day):
            people = f"{earlier.fields['maker']} and {earlier.fields['checker']}"
            raise ConflictError(f"{iso(self.day)} is already signed, by {people}.")
        if (found := objections(db, self.day)) and not self.accept.strip():
            raise LoanlifeError(
                f"{iso(self.day)} is not signed. {' '.join(found)} Put that right, or give a reason "
                "to accept it (--accept REASON)."
            )
        return Summary(f"Sign the period to {iso(self.day)}", iso(self.day))

    def effect(self, view: View) -> list[Section]:
        note = "The positions and reports of this day are kept as they stand, and it can never be reopened."
        sections = [Section("To be signed", [headlines(view.db, self.day)], note)]
        if found := objections(view.db, self.day):
            sections.append(Section("Accepted", note=f"{' '.join(found)} Reason: {self.accept}", warns=True))
        return sections

    @defer_gc()
    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow]:
        settle(db)
        self.summary(db, actor)
        rulebook, closed, day = log.rulebook(db), log.closed_through(db), self.day
        assert rulebook
        chain.seal(db)
        found = objections(db, day)
        record = self.said | {
            "accepted": self.accept.strip() if found else None,
            "objections": found,
            "release": version("loan-lifecycle"),
            "rulebook": rulebook.name,
            "rulebook_digest": sha256(rulebook.to_json().encode()).hexdigest(),
            "heads": chain.heads(db),
            "last_correction": bridge.last_correction(db),
            "starts": signing.first_days(day, rulebook),
            "parts": signing.keep(db, day, rulebook),
        }
        record["digest"] = signed.digest_of(day, record)
        # This signing takes in what has changed in the earlier ones.
        oversight.clear_signed_changed(db, [each for each in signed.periods(db) if each < day], closed)
        entries.append(db, entries.SIGNED, day, record, clock.now())
        Notices(db, closed, closed).finish()
        detail = f"Digest {record['digest']}." + (f" Accepted: {record['accepted']}" if found else "")
        return period_row(db, signed.period(db, day)), AuditRow("period_signed", iso(day), detail)


@dataclass(frozen=True)
class SetGoLive(Command[None]):
    day: Day

    def apply(self, db: Db, actor: Actor) -> tuple[None, AuditRow | None]:
        if self.day == log.go_live(db):
            return None, None
        if day := entries.signed_through(db):
            raise LoanlifeError(
                f"The period to {iso(day)} is signed, so the go-live date can no longer move."
            )
        fields = {"event_id": f"go_live:{clock.now()}", "type": "go_live", "date": iso(self.day)}
        store_batch(db, [parse_fields(fields, "go-live", 1)])
        return None, AuditRow("go_live_set", iso(self.day))
