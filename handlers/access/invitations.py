"""A link with which a user chooses a password and takes a second factor, so that no admin knows either."""

from typing import Any

import pyotp

from events.errors import NotFoundError
from handlers.access import SECOND, Actor, digest, record, secret_key, users
from handlers.runtime import clock
from projections.operations import access
from projections.storage.store import Db, Store

HOURS = 24


def _key(secret: str) -> str:
    """It is stored among the sessions, under a key that no cookie's digest can equal."""
    return f"invitation:{digest(secret)}"


def invite(db: Db, name: str, secret: str) -> None:
    """The user's password, second factor, sessions and earlier link all stop working."""
    users.set_credentials(db, name, None)
    now = clock.now()
    access.start_session(db, _key(secret), name, now, now + HOURS * 3600 * SECOND)


def invited(db: Db, secret: str) -> Any:
    return access.session_holder(db, _key(secret), clock.now())


def second_factor(store: Store, secret: str) -> pyotp.TOTP:
    with store.reading() as db:
        return _totp(_user(db, secret))


def accept(store: Store, secret: str, password: str, code: str, address: str | None) -> str:
    """Returns the secret of a new session. The code shows that the authenticator app has been set up."""
    step = users.step_of(second_factor(store, secret).secret, code)
    hashed = users.hashed(password)
    if step is None:
        raise users.RefusedError("The code is wrong. Scan the picture, and type the code that the app shows.")
    with store.writing() as db:
        actor = Actor(_user(db, secret).name, "", address)
        access.change_user(db, actor.name, password_hash=hashed, totp_step=step)
        access.end_sessions_of(db, actor.name)
        record(db, actor, "invitation_accepted", actor.name)
    return users.start_session(store, actor)


def _user(db: Db, secret: str) -> Any:
    if user := invited(db, secret):
        return user
    raise NotFoundError(
        f"This link has been used, or is over {HOURS} hours old. Sign in, or ask an admin for another."
    )


def _totp(user: Any) -> pyotp.TOTP:
    return pyotp.TOTP(secret_key.decrypted(user.totp_secret), name=user.name, issuer=users.ISSUER)
