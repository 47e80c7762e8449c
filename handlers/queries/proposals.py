"""The one queue of approvals."""

from collections.abc import Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple, cast

from events.errors import NotFoundError, shown
from events.rows import Row
from handlers.access import Actor
from handlers.queries.view import View
from handlers.runtime.progress import Progress, unwatched
from projections.operations import proposals
from projections.storage.store import Db, Store

# An event that an approval records has the proposal's id after this.
EVENT_PREFIX = "proposal-"


class Section(NamedTuple):
    """One table of what a proposal would do. With no rows, `note` stands alone."""

    title: str
    rows: Sequence[Row] = ()
    note: str = ""
    warns: bool = False
    is_a_record: bool = False  # its one row is shown as a list of facts


class Inside(View):
    """The book as a command's own transaction has it, so that the command can ask what a query would."""

    def __init__(self, db: Db, actor: Actor, progress: Progress = unwatched) -> None:
        super().__init__(cast(Store, None), actor, progress)
        self._db = db


def digest_of(effect: Sequence[Section]) -> str:
    return blake2b(repr(effect).encode(errors="replace"), digest_size=8).hexdigest()


def _is_theirs(actor: Actor, row: Row) -> bool:
    """One who has only some branches sees what lies wholly within them."""
    return actor.branches is None or (
        row["branches"] is not None and set(row["branches"]) <= set(actor.branches)
    )


def found(db: Db, actor: Actor, proposal_id: str) -> Row:
    if (row := proposals.one(db, proposal_id)) is None or not _is_theirs(actor, row):
        raise NotFoundError(f"There is no proposal {shown(proposal_id)}.")
    return row


def proposal(view: View, proposal_id: str) -> Row:
    return found(view.scoped_db, view.actor, proposal_id)


def waiting(view: View, kind: str | None = None, subject: str | None = None) -> list[Row]:
    """Oldest first, so that a new one never moves another."""
    rows = proposals.rows(view.scoped_db, True, kind=kind, subject=subject)
    return [row for row in rows if _is_theirs(view.actor, row)]


def decided(view: View, kind: str | None = None) -> Iterator[Row]:
    return (row for row in proposals.rows(view.scoped_db, False, kind=kind) if _is_theirs(view.actor, row))
