"""Deciding whatever is in the one queue, be it a proposal or an override."""

from events.errors import LoanlifeError, StoreError
from events.rows import Row
from handlers.commands import approvals, overrides
from handlers.commands.execute import Command
from handlers.queries import queue
from handlers.queries.proposals import Section, digest_of
from handlers.queries.view import View
from handlers.runtime.progress import Progress, unwatched


def approval(proposal_id: str, version: int, by: str, progress: Progress = unwatched) -> Command[Row]:
    if queue.is_an_override(proposal_id):
        return overrides.Approve(proposal_id, by)
    return approvals.Approve(proposal_id, version, by, progress)


def rejection(proposal_id: str, version: int, reason: str, by: str) -> Command[Row]:
    if queue.is_an_override(proposal_id):
        return overrides.Reject(proposal_id, by, reason)
    return approvals.Reject(proposal_id, version, reason, by)


def withdrawal(proposal_id: str, by: str) -> Command[Row]:
    if queue.is_an_override(proposal_id):
        return overrides.Withdraw(proposal_id, by)
    return approvals.Withdraw(proposal_id, by)


def effect_now(view: View, row: Row) -> list[Section]:
    """What approving it would do. One that can no longer be applied says why."""
    try:
        if row["kind"] == queue.OVERRIDE:
            return queue.effect_of_override(view, row[queue.OVERRIDE])
        return approvals.command_of(row).effect(view)
    except StoreError:
        raise
    except LoanlifeError as error:
        return [Section("It cannot be applied as the book now stands", note=str(error), warns=True)]


def fingerprint(view: View, row: Row, effect: list[Section] | None = None) -> str:
    """It differs once the checker should read the effect again."""
    kind = approvals.APPROVABLE.get(row["kind"])
    if kind and kind.read_once_a_day:
        return str(view.closed)
    return digest_of(effect_now(view, row) if effect is None else effect)
