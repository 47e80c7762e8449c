"""Whether an account or a borrower is an actor's to see, for the queries and commands that name one.

Another branch's account is refused in the same words as one that does not exist.
"""

from collections.abc import Collection

from events.errors import NotFoundError, shown
from events.values import Day
from handlers.access import Actor, ForbiddenError
from projections.event_log import log, merged_ids
from projections.reading.scope import branches_of_accounts, branches_of_borrowers
from projections.storage.store import Db


def accounts_in_scope(db: Db, actor: Actor, account_ids: Collection[str], day: Day = 0) -> set[str]:
    """Those that are the actor's on `day`, by default the last closed one. All, for the whole book's user."""
    if actor.branches is None:
        return set(account_ids)
    found = branches_of_accounts(db, day or log.closed_through(db), account_ids)
    return {account_id for account_id, branch in found.items() if branch in actor.branches}


def require_accounts(db: Db, actor: Actor, *account_ids: str, day: Day = 0) -> None:
    held = accounts_in_scope(db, actor, account_ids, day)
    for account_id in account_ids:
        if account_id not in held:
            raise NotFoundError(f"There is no account {shown(account_id)} in the book.")


def require_borrower(db: Db, actor: Actor, borrower_id: str, day: Day = 0, wholly: bool = True) -> None:
    """With `wholly`, for what shows or changes all of the borrower's accounts. Without, one is enough."""
    if actor.branches is None:
        return
    found = branches_of_borrowers(db, day or log.closed_through(db), merged_ids.widened(db, [borrower_id]))
    theirs = {branch for branches in found.values() for branch in branches}
    if theirs.isdisjoint(actor.branches):
        raise NotFoundError(f"There is no borrower {shown(borrower_id)} in the book.")
    if wholly and not theirs.issubset(actor.branches):
        raise ForbiddenError(
            f"Borrower {borrower_id} also has an account at another branch. "
            "Name one of its accounts, or ask someone who sees both branches."
        )
