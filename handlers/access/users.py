"""Users: their passwords, second factors and sessions."""

import secrets
from functools import cache
from hmac import compare_digest

import pyotp
import structlog
from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from events.errors import LoanlifeError
from handlers.access import MOST_NAME_CHARACTERS, SECOND, Actor, digest, record, secret_key
from handlers.runtime import clock
from projections.operations import access
from projections.storage.store import Db, Store

logger = structlog.get_logger()

SESSION_SECONDS = 8 * 3600
MOST_FAILURES = 5
LOCKED_SECONDS = 15 * 60
LEAST_PASSWORD_CHARACTERS = 12
MOST_PASSWORD_CHARACTERS = 256
ISSUER = "loanlife"
UNKNOWN = "(no such user)"
_TOTP_SECONDS = 30
_FAILED, _SIGNED_IN, RESET = "sign_in_failed", "signed_in", "user_reset"

_hasher = PasswordHasher()


class RefusedError(LoanlifeError):
    """The name, password or code is wrong. It never says which."""


class LockedError(LoanlifeError):
    """Too many sign-ins under this name have failed."""


def set_credentials(db: Db, name: str, password: str | None) -> str:
    """Returns the address to enter in an authenticator app. With no password, the user cannot sign in yet."""
    if access.user(db, name).provider_id:
        raise LoanlifeError(f"{name} signs in through the identity provider, and has no password here.")
    secret, hash_ = pyotp.random_base32(), None if password is None else hashed(password)
    stored = secret_key.encrypted(secret)
    access.change_user(db, name, password_hash=hash_, totp_secret=stored, totp_step=0, disabled_at=None)
    access.end_sessions_of(db, name)
    return pyotp.TOTP(secret).provisioning_uri(name, issuer_name=ISSUER)


def require_the_books_key(db: Db) -> None:
    """A command run under another login would make a key of its own, which the server could not read."""
    fault = None
    for stored in filter(secret_key.is_encrypted, access.second_factors(db).values()):
        try:
            secret_key.decrypted(stored)
            return
        except secret_key.SecretKeyError as error:
            fault = error
    if fault:
        raise secret_key.SecretKeyError(f"{fault} If that key is lost, start with `loanlife user reset`.")


def valid_password(password: str) -> str:
    if not LEAST_PASSWORD_CHARACTERS <= len(password) <= MOST_PASSWORD_CHARACTERS:
        raise LoanlifeError(
            f"A password needs {LEAST_PASSWORD_CHARACTERS} to {MOST_PASSWORD_CHARACTERS} characters."
        )
    return password


def hashed(password: str) -> str:
    return _hasher.hash(valid_password(password).encode(errors="replace"))


def sign_in(store: Store, name: str, password: str, code: str, address: str | None) -> str:
    """Returns the secret of a new session."""
    actor = Actor(name.strip().lower()[:MOST_NAME_CHARACTERS], "", address)
    _prove(store, actor, password, code)
    return start_session(store, actor)


def change_password(store: Store, actor: Actor, password: str, code: str, new_password: str) -> None:
    """Ends every session of the user, this one too."""
    new_hash = hashed(new_password)
    _prove(store, actor, password, code)
    with store.writing(shared=True) as db:
        access.change_user(db, actor.name, password_hash=new_hash)
        access.end_sessions_of(db, actor.name)
        record(db, actor, "password_changed", actor.name)


def _prove(store: Store, actor: Actor, password: str, code: str) -> None:
    # An unknown name is counted, and costs a hash, like any other, so no answer shows which names exist.
    with store.reading() as db:
        user, since = access.user(db, actor.name), clock.now() - LOCKED_SECONDS * SECOND
        # What is no user's name may be a password, typed in the wrong box.
        subject = actor.name if user else f"unknown:{secret_key.pseudonym(actor.name)}"
        failures = access.count_since(db, subject, _FAILED, since, (_SIGNED_IN, RESET))
    who = actor if user else actor._replace(name=UNKNOWN)
    if failures >= MOST_FAILURES:
        with store.writing(shared=True) as db:
            record(db, who, "sign_in_locked", subject)
        raise LockedError(f"Too many attempts have failed. Try again in {LOCKED_SECONDS // 60} minutes.")
    usable = bool(user and user.password_hash and not user.disabled_at)
    matches = _matches(user.password_hash if usable else _nobodys_hash(), password)
    step = step_of(_second_factor(user.totp_secret), code) if usable and matches else None
    with store.writing(shared=True) as db:
        if step is not None and access.use_totp_step(db, actor.name, step):
            return
        record(db, who, _FAILED, subject)
    raise RefusedError("The name, password or code is wrong. Each code works once.")


def _second_factor(stored: str) -> str:
    try:
        return secret_key.decrypted(stored)
    except secret_key.SecretKeyError as error:
        logger.error("a second factor cannot be read", cause=str(error))
        raise RefusedError(
            "This server lacks the key to your second factor. Tell an administrator."
        ) from None


@cache
def _nobodys_hash() -> str:
    return _hasher.hash(secrets.token_bytes())


def _matches(stored: str, password: str) -> bool:
    try:
        return _hasher.verify(stored, password.encode(errors="replace"))
    except VerificationError:
        return False


def step_of(secret: str, code: str) -> int | None:
    """A phone's clock may be one step out."""
    now, given = clock.now() // SECOND // _TOTP_SECONDS, code.replace(" ", "").encode(errors="replace")
    totp = pyotp.TOTP(secret)
    steps = (
        step for step in (now + 1, now, now - 1) if compare_digest(totp.generate_otp(step).encode(), given)
    )
    return next(steps, None)


def start_session(store: Store, actor: Actor, how: str = "") -> str:
    secret, now = secrets.token_urlsafe(32), clock.now()
    with store.writing(shared=True) as db:
        access.start_session(db, digest(secret), actor.name, now, now + SESSION_SECONDS * SECOND)
        record(db, actor, _SIGNED_IN, actor.name, how)
    return secret


def holder(store: Store, secret: str, address: str | None) -> Actor | None:
    with store.reading() as db:
        found = access.session_holder(db, digest(secret), clock.now())
    return Actor(found.name, found.role, address, secret, access.branches_of(found)) if found else None


def is_of_the_provider(store: Store, actor: Actor) -> bool:
    with store.reading() as db:
        return bool((user := access.user(db, actor.name)) and user.provider_id)
