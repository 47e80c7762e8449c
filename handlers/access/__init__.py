"""Who is using the book, what their role allows, and the record of what they did."""

import getpass
import hashlib
import os
import re
from collections.abc import Iterable
from typing import NamedTuple

from events.errors import LoanlifeError, shown
from events.values import to_text
from handlers.runtime import clock
from projections.operations import access
from projections.reading.scope import Branches as Branches
from projections.storage.store import Db

ROLES = ("viewer", "feed", "operator", "auditor", "maker", "checker", "admin")
EVERY_ROLE = frozenset(ROLES)
READERS = EVERY_ROLE - {"feed", "operator"}
FEED_WATCHERS = READERS | {"operator"}  # see the feed's health and its rejects
OFFICERS = frozenset({"maker", "checker", "admin"})
MAKERS = frozenset({"maker", "admin"})
CHECKERS = frozenset({"checker", "admin"})
FEEDERS = frozenset({"feed", "operator", "admin"})
OPERATORS = frozenset({"operator", "admin"})
AUDITORS = frozenset({"auditor", "admin"})
ADMINS = frozenset({"admin"})

EVENTS_POSTED, FILES_IMPORTED = "events_posted", "files_imported"
SECOND = 1_000_000
MOST_NAME_CHARACTERS = 64
# ASCII alone, so that a maker cannot come back as a checker whose name looks the same.
_NAME = re.compile(r"[a-z0-9][a-z0-9._@-]*")


class Actor(NamedTuple):
    """A signed-in user, a token, or whoever runs a command."""

    name: str
    role: str
    address: str | None = None
    session: str | None = None  # the cookie's secret, which only a signed-in user has
    branches: Branches = None  # None is the whole book


WORKER = Actor("worker", "feed")


class ForbiddenError(LoanlifeError):
    """The actor's role or branches do not allow this."""


def local_actor() -> Actor:
    """Whoever runs the command line or a Python program. They hold the database, so they are an admin."""
    try:
        login = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        login = str(os.getuid())
    return Actor(f"command:{login}", "admin")


def require_role(actor: Actor, roles: frozenset[str]) -> None:
    if actor.role not in roles:
        raise ForbiddenError(f"This needs the role {' or '.join(sorted(roles))}, and yours is {actor.role}.")


def require_whole_book(actor: Actor) -> None:
    if actor.branches is not None:
        raise ForbiddenError(f"This covers every branch, and you have only {', '.join(actor.branches)}.")


def valid_name(name: str) -> str:
    if len(name) > MOST_NAME_CHARACTERS or not _NAME.fullmatch(name.lower()):
        raise LoanlifeError(
            f"name: {shown(name)} should be 1 to {MOST_NAME_CHARACTERS} letters, digits, dots, dashes or @"
        )
    return name.lower()


def valid_role(role: str) -> str:
    if role not in ROLES:
        raise LoanlifeError(f"role: {shown(role)} is not one of {', '.join(ROLES)}")
    return role


def valid_branches(names: Iterable[str]) -> Branches:
    """With no name, the whole book."""
    try:
        branches = tuple(sorted({to_text(name) for name in names}))
    except ValueError as error:
        raise LoanlifeError(f"branch: {error}") from None
    if "" in branches:
        raise LoanlifeError("branch: a name is empty. For the whole book, give no branch at all")
    return branches or None


def described(role: str, branches: Branches) -> str:
    return role if branches is None else f"{role} at {', '.join(branches)}"


def digest(secret: str) -> str:
    """For random secrets only. They are too long to guess, so a fast hash is enough."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def record(db: Db, actor: Actor, action: str, subject: str = "", detail: str = "") -> None:
    """Add to the audit log, in the transaction that makes the change."""
    access.record(db, clock.now(), actor.name, actor.address, action, subject, detail)
