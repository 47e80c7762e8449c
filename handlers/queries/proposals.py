"""The one queue of approvals."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from events.errors import NotFoundError, shown
from events.rows import Row
from handlers.access import Actor
from handlers.queries.view import View
from projections.operations import proposals
from projections.storage.store import Db


class Section(NamedTuple):
    """One table of what a proposal would do. With no rows, `note` stands alone."""

    title: str
    rows: Sequence[Row] = ()
    note: str = ""
    warns: bool = False


def found(db: Db, actor: Actor, proposal_id: str) -> Row:
    if (row := proposals.one(db, proposal_id)) is None:
        raise NotFoundError(f"There is no proposal {shown(proposal_id)}.")
    return row


def proposal(view: View, proposal_id: str) -> Row:
    return found(view.db, view.actor, proposal_id)


def waiting(view: View, kind: str | None = None, subject: str | None = None) -> list[Row]:
    """Oldest first, so that a new one never moves another."""
    return list(proposals.rows(view.db, True, kind=kind, subject=subject))


def decided(view: View, kind: str | None = None) -> Iterator[Row]:
    return proposals.rows(view.db, False, kind=kind)
