"""The end of a load: what it has mended closes, and what it leaves to mend is kept under its own headings."""

from collections.abc import Mapping
from dataclasses import dataclass

from handlers.access import FEEDERS, Actor
from handlers.commands.execute import AuditRow, Command, execute
from handlers.ingest.mended_forms import mended_by
from handlers.ingest.provenance import Loads
from handlers.ingest.taking_back import take_back
from projections.event_log import entries, withdrawing
from projections.operations import loads, mending, rejects
from projections.operations.loads import Load
from projections.reading import feed
from projections.storage.store import Db, Store


@dataclass(frozen=True)
class CloseMended(Command[None]):
    roles = FEEDERS
    load: Load

    def apply(self, db: Db, actor: Actor) -> tuple[None, AuditRow | None]:
        found = mended_by(db, self.load)
        for number, event_id in found.rejects.items():
            rejects.mended_by(db, number, event_id)
        withdraw_mended(db, list(found.waiting), actor.name, self.load.source)
        counts = f"{len(found.rejects)} rejected and {len(found.waiting)} waiting"
        return None, AuditRow("rejects_mended", loads.storable(self.load.source)[:500], counts)


def withdraw_mended(db: Db, seqs: list[int], by: str, source: str) -> None:
    if seqs:
        names = {f"W{seq}" for seq in seqs}
        rows = [row for row in feed.waiting(db) if row["reject_id"] in names]
        said = {"by": by, "reason": f"mended in {loads.storable(source)}", "waiting": rows}
        take_back(db, entries.MENDED, said, withdrawing.at(db, seqs), "a mended row")


def close_mended(store: Store, actor: Actor, files: Loads) -> None:
    for load in dict.fromkeys(files.values()) if not store.scratch else ():
        with store.reading() as db:
            found = mended_by(db, load)
        # Only then does it need the book to itself.
        if found.rejects or found.waiting:
            execute(store, actor, CloseMended(load))


@dataclass(frozen=True)
class KeepToMend(Command[None]):
    roles, shared = FEEDERS, True
    files: Loads
    bodies: Mapping[str, str]  # by source

    def apply(self, db: Db, actor: Actor) -> tuple[None, None]:
        for source, body in self.bodies.items():
            if number := loads.number_of(db, self.files[source]):
                mending.keep_file(db, number, source, body)
        return None, None
