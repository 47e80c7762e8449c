"""Whether an account or a borrower is an actor's to see, for the queries and commands that name one.

Another branch's account is refused in the same words as one that does not exist.
"""

from collections.abc import Collection, Sequence

from events.codec.parsing import stored_event
from events.errors import NotFoundError, shown
from events.models import Event
from events.models.servicing import AccountOpened
from events.values import Day
from handlers.access import Actor, ForbiddenError
from projections.event_log import log, merged_ids
from projections.reading.scope import branches_ever, branches_of_accounts, branches_of_borrowers
from projections.storage.store import Db


def accounts_in_scope(db: Db, actor: Actor, account_ids: Collection[str], day: Day = 0) -> set[str]:
    """Those that are the actor's on `day`, by default the last closed one. All, for the whole book's user."""
    if actor.branches is None:
        return set(account_ids)
    found = branches_of_accounts(db, day or log.closed_through(db), account_ids)
    # An account that has no position yet is the branch's that opened it.
    new = branches_ever(db, set(account_ids) - found.keys(), actor.branches)
    return {name for name in account_ids if found.get(name) in actor.branches or new.get(name)}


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


def require_events(db: Db, actor: Actor, events: Sequence[Event]) -> None:
    """Each is about one of the actor's accounts, or opens one, or reverses an event that does."""
    branches, known = actor.branches or (), {event.event_id: event for event in events}
    reversed_ids = [name for scope, name in (event.subject for event in events) if scope == "E"]
    known |= {name: stored_event(body) for name, body in log.by_id(db, reversed_ids).items()}
    about = [known.get(each.subject[1], each) if each.subject[0] == "E" else each for each in events]
    names = {name for scope, name in (event.subject for event in about) if scope == "A"}
    opened = {
        each.account_id for each in about if isinstance(each, AccountOpened) and each.branch in branches
    }
    held = accounts_in_scope(db, actor, names) | (opened - branches_ever(db, names, branches).keys())
    for sent, event in zip(events, about, strict=True):
        scope, name = event.subject
        if scope != "A" or name not in held:
            raise ForbiddenError(
                f"Event {shown(sent.event_id)} is not about an account of {', '.join(branches)}, "
                "so it and the events sent with it are not stored."
            )
