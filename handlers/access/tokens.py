"""Bearer tokens, for programs."""

import secrets

from handlers.access import Actor, digest
from handlers.runtime import clock
from projections.operations import access
from projections.storage.store import Store

_PREFIX = "loanlife_"  # lets a secret scanner know one


def new_secret() -> str:
    return _PREFIX + secrets.token_urlsafe(32)


def holder(store: Store, secret: str, address: str | None) -> Actor | None:
    with store.reading() as db:
        found = access.token_holder(db, digest(secret), clock.now())
    return (
        Actor(actor_name(found.name), found.role, address, None, access.branches_of(found)) if found else None
    )


def actor_name(name: str) -> str:
    """No user's name has a colon, so a token never passes for a user."""
    return f"token:{name}"
