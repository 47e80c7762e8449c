"""Adding and changing users and tokens."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from events.errors import ConflictError, LoanlifeError, NotFoundError
from handlers.access import (
    EVERY_ROLE,
    SECOND,
    Actor,
    Branches,
    described,
    digest,
    invitations,
    secret_key,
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
                f"name: there is already a user {name}. To give a new password, reset the user"
            )
        if self.password is not None:
            users.require_the_books_key(db)
        access.add_user(db, name, role, branches := valid_branches(self.branches), clock.now())
        address = None if self.password is None else users.set_credentials(db, name, self.password)
        return address, AuditRow("user_added", name, described(role, branches))


@dataclass(frozen=True)
class ResetUser(Command[str]):
    """A new password and second factor. It also lifts a lock, and enables a disabled user."""

    name: str
    password: str

    def apply(self, db: Db, actor: Actor) -> tuple[str, AuditRow]:
        name = _known(db, self.name).name
        return users.set_credentials(db, name, self.password), AuditRow(users.RESET, name)


@dataclass(frozen=True)
class InviteUser(Command[None]):
    """Adds a user with `rights`, a role and branches, or without them resets one. A link does the rest."""

    name: str
    secret: str
    rights: tuple[str, Sequence[str]] | None = None

    def apply(self, db: Db, actor: Actor) -> tuple[None, AuditRow | None]:
        if (invited := invitations.invited(db, self.secret)) is not None:
            if invited.name != valid_name(self.name):
                raise ConflictError(f"That form has been used, for {invited.name}. Send it again to go on.")
            return None, None  # a second click
        if self.rights:
            users.require_the_books_key(db)
            _, row = AddUser(self.name, self.rights[0], None, self.rights[1]).apply(db, actor)
        else:
            row = AuditRow(users.RESET, _another(db, actor, self.name).name)
        invitations.invite(db, row.subject, self.secret)
        return None, row


@dataclass(frozen=True)
class ChangeUser(Command[str]):
    """Returns the user's rights in words. What is None stays, and no branch at all is the whole book."""

    name: str
    role: str | None = None
    branches: Sequence[str] | None = None
    was: str | None = None  # the `rights_digest` that the admin saw, so that an old tab undoes nothing

    def apply(self, db: Db, actor: Actor) -> tuple[str, AuditRow | None]:
        user = _another(db, actor, self.name)
        if user.provider_id:
            raise LoanlifeError(f"The identity provider sets the role and branches of {user.name}.")
        before = user.role, access.branches_of(user)
        role = before[0] if self.role is None else valid_role(self.role)
        branches = before[1] if self.branches is None else valid_branches(self.branches)
        rights = described(role, branches)
        if (role, branches) == before:
            return rights, None
        if self.was not in (None, rights_digest(*before)):
            raise ConflictError(
                f"Someone has since made {user.name} {described(*before)}. Nothing was saved."
            )
        access.change_user(db, user.name, role=role, branches=access.branches_text(branches))
        return rights, AuditRow("role_changed", user.name, f"{rights}; was {described(*before)}")


def rights_digest(role: str, branches: Branches) -> str:
    return digest(repr((role, branches)))


@dataclass(frozen=True)
class DisableUser(Command[None]):
    name: str

    def apply(self, db: Db, actor: Actor) -> tuple[None, AuditRow | None]:
        if (user := _another(db, actor, self.name)).disabled_at:
            return None, None
        access.change_user(db, user.name, disabled_at=clock.now())
        access.end_sessions_of(db, user.name)
        return None, AuditRow("user_disabled", user.name)


@dataclass(frozen=True)
class EnableUser(Command[None]):
    name: str

    def apply(self, db: Db, actor: Actor) -> tuple[None, AuditRow | None]:
        if not (user := _known(db, self.name)).disabled_at:
            return None, None
        access.change_user(db, user.name, disabled_at=None)
        return None, AuditRow("user_enabled", user.name)


class EncryptSecondFactors(Command[list[str]]):
    """Those from before they were encrypted, or under an earlier key. Returns whose cannot be read."""

    def apply(self, db: Db, actor: Actor) -> tuple[list[str], AuditRow | None]:
        unreadable, done = [], 0
        for name, stored in sorted(access.second_factors(db).items()):
            if secret_key.is_current(stored):
                continue
            try:
                secret = secret_key.decrypted(stored)
            except secret_key.SecretKeyError:
                unreadable.append(name)
            else:
                access.replace_second_factor(db, name, secret_key.encrypted(secret))
                done += 1
        return unreadable, AuditRow("second_factors_encrypted", detail=f"{done} in all") if done else None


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
        return secret, AuditRow("token_created", tokens.actor_name(name), described(role, branches))


@dataclass(frozen=True)
class RevokeToken(Command[None]):
    name: str
    created_at: str | None = (
        None  # of the one that was shown, so that an old tab spares a new one of that name
    )

    def apply(self, db: Db, actor: Actor) -> tuple[None, AuditRow | None]:
        name, now = valid_name(self.name), clock.now()
        for row in list(access.token_rows(db, now)):
            if (row["name"], row["created_at"]) == (name, self.created_at) and row["status"] != "active":
                return None, None
        if not access.revoke_token(db, name, now):
            raise LoanlifeError(f"No token named {name} is in force.")
        return None, AuditRow("token_revoked", tokens.actor_name(name))


def _known(db: Db, name: str) -> Any:
    if not (user := access.user(db, name := valid_name(name))):
        raise NotFoundError(f"There is no user {name}.")
    return user


def _another(db: Db, actor: Actor, name: str) -> Any:
    """So the last admin cannot shut everyone out."""
    if (user := _known(db, name)).name == actor.name:
        raise LoanlifeError("You cannot do this to your own user. Ask another admin.")
    return user
