"""Bearer tokens, for programs."""

import secrets

from events.errors import LoanlifeError
from handlers.access import SECOND, Actor, digest, record, valid_name, valid_role
from handlers.runtime import clock
from projections.operations import access
from projections.storage.store import Db

_PREFIX = "loanlife_"  # lets a secret scanner know one


def create(db: Db, by: Actor, name: str, role: str, days: int | None = None) -> str:
    name, role, now = valid_name(name), valid_role(role), clock.now()
    if access.has_token(db, name, now):
        raise LoanlifeError(f"There is already a token {name}. Revoke it first, or choose another name.")
    secret = _PREFIX + secrets.token_urlsafe(32)
    access.add_token(db, digest(secret), name, role, now, days and now + days * 86_400 * SECOND)
    record(db, by, "token_created", _called(name), role)
    return secret


def revoke(db: Db, by: Actor, name: str) -> None:
    if not access.revoke_token(db, name := valid_name(name), clock.now()):
        raise LoanlifeError(f"No token named {name} is in force.")
    record(db, by, "token_revoked", _called(name))


def holder(db: Db, secret: str, address: str | None) -> Actor | None:
    found = access.token_holder(db, digest(secret), clock.now())
    return Actor(_called(found.name), found.role, address) if found else None


def _called(name: str) -> str:
    """No user's name has a colon, so a token never passes for a user."""
    return f"token:{name}"
