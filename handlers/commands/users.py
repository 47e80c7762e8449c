"""Adding and changing users and tokens."""

from collections.abc import Sequence
from dataclasses import dataclass

from events.errors import LoanlifeError
from handlers.access import (
    EVERY_ROLE,
    SECOND,
    Actor,
    Branches,
    digest,
    tokens,
    users,
    valid_branches,
    valid_name,
    valid_role,
)
from handlers.commands.execute import AuditRow, Command
from handlers.runtime import clock
from projections.operations import access
from projections.storage.store import Db


@dataclass(frozen=True)
class AddUser(Command[str | None]):
    """Returns the address to enter in an authenticator app. With no password, the user cannot sign in."""

    name: str
    role: str
    password: str | None
    branches: Sequence[str] = ()

    def apply(self, db: Db, actor: Actor) -> tuple[str | None, AuditRow]:
        name, role = valid_name(self.name), valid_role(self.role)
        if access.user(db, name):
            raise LoanlifeError(
                f"There is already a user {name}; `loanlife user reset` gives a new password."
            )
        access.add_user(db, name, role, branches := valid_branches(self.branches), clock.now())
        address = None if self.password is None else users.set_credentials(db, name, self.password)
        return address, AuditRow("user_added", name, _rights(role, branches))


@dataclass(frozen=True)
class ResetUser(Command[str]):
    """A new password and second factor. It also lifts a lock, and enables a disabled user."""

    name: str
    password: str

    def apply(self, db: Db, actor: Actor) -> tuple[str, AuditRow]:
        name = _known(db, self.name)
        return users.set_credentials(db, name, self.password), AuditRow(users.RESET, name)


@dataclass(frozen=True)
class SetRole(Command[None]):
    name: str
    role: str

    def apply(self, db: Db, actor: Actor) -> tuple[None, AuditRow]:
        access.change_user(db, name := _known(db, self.name), role=valid_role(self.role))
        return None, AuditRow("role_changed", name, self.role)


@dataclass(frozen=True)
class SetBranches(Command[None]):
    """With none, the user has the whole book."""

    name: str
    branches: Sequence[str]

    def apply(self, db: Db, actor: Actor) -> tuple[None, AuditRow]:
        name, branches = _known(db, self.name), valid_branches(self.branches)
        access.change_user(db, name, branches=access.branches_text(branches))
        return None, AuditRow("branches_changed", name, ", ".join(branches or ["the whole book"]))


@dataclass(frozen=True)
class DisableUser(Command[None]):
    name: str

    def apply(self, db: Db, actor: Actor) -> tuple[None, AuditRow]:
        access.change_user(db, name := _known(db, self.name), disabled_at=clock.now())
        access.end_sessions_of(db, name)
        return None, AuditRow("user_disabled", name)


class SignOut(Command[None]):
    roles, shared = EVERY_ROLE, True

    def check_scope(self, db: Db, actor: Actor) -> None:
        """It touches no account."""

    def apply(self, db: Db, actor: Actor) -> tuple[None, AuditRow]:
        access.end_session(db, digest(actor.session or ""))
        return None, AuditRow("signed_out", actor.name)


@dataclass(frozen=True)
class CreateToken(Command[str]):
    name: str
    role: str
    days: int | None = None
    branches: Sequence[str] = ()

    def apply(self, db: Db, actor: Actor) -> tuple[str, AuditRow]:
        name, role, now = valid_name(self.name), valid_role(self.role), clock.now()
        if access.has_token(db, name, now):
            raise LoanlifeError(f"There is already a token {name}. Revoke it first, or choose another name.")
        secret, expires_at = tokens.new_secret(), self.days and now + self.days * 86_400 * SECOND
        branches = valid_branches(self.branches)
        access.add_token(db, digest(secret), name, role, branches, now, expires_at)
        return secret, AuditRow("token_created", tokens.actor_name(name), _rights(role, branches))


@dataclass(frozen=True)
class RevokeToken(Command[None]):
    name: str

    def apply(self, db: Db, actor: Actor) -> tuple[None, AuditRow]:
        if not access.revoke_token(db, name := valid_name(self.name), clock.now()):
            raise LoanlifeError(f"No token named {name} is in force.")
        return None, AuditRow("token_revoked", tokens.actor_name(name))


def _rights(role: str, branches: Branches) -> str:
    return role if branches is None else f"{role} at {', '.join(branches)}"


def _known(db: Db, name: str) -> str:
    if not access.user(db, name := valid_name(name)):
        raise LoanlifeError(f"There is no user {name}.")
    return name
