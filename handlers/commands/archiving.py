"""Putting away the borrowers that have long owed nothing, in short transactions."""

from collections.abc import Sequence
from dataclasses import dataclass

from handlers.access import ADMINS, Actor, require_role
from handlers.commands.execute import AuditRow, Command, execute
from handlers.runtime.progress import Progress, unwatched
from projections.derived import archive as archived
from projections.event_log import log, shards
from projections.storage.sql import batched
from projections.storage.store import Db, Store


@dataclass(frozen=True)
class _Archive(Command[int]):
    shared = True
    borrower_ids: Sequence[str]
    after_days: int

    def apply(self, db: Db, actor: Actor) -> tuple[int, AuditRow | None]:
        done = archived.put_away(db, self.borrower_ids, log.closed_through(db) - self.after_days)
        return done, AuditRow("borrowers_archived", detail=f"{done} borrowers") if done else None


def archive(store: Store, actor: Actor, after_days: int, progress: Progress = unwatched) -> int:
    """Returns how many borrowers were archived."""
    require_role(actor, ADMINS)
    done = 0
    for shard in shards.ALL:
        with store.reading(by_key=True) as db:
            names = archived.asleep(db, shard)
        done += sum(execute(store, actor, _Archive(batch, after_days)) for batch in batched(names, 2000))
        progress("Archiving", shard + 1, len(shards.ALL))
    return done
