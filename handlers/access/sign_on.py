"""Single sign-on by OpenID Connect: the authorisation code flow, with PKCE."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import structlog
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.base_client import BaseApp, OAuth2Mixin, OpenIDMixin
from authlib.integrations.requests_client import OAuth2Session
from joserfc.errors import JoseError
from requests import RequestException

from events.errors import LoanlifeError, StoreError, shown
from handlers.access import Actor, described, digest, record, users
from handlers.access.sign_on_settings import Rights, SignOnSettings, secure_address
from handlers.runtime import clock
from handlers.runtime.logs import printable
from projections.operations import access
from projections.storage.store import Db, Store

logger = structlog.get_logger()

CALLBACK = "/sign-in/callback"
_WAIT_SECONDS = 10
_ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")


class ProviderError(LoanlifeError):
    """The identity provider cannot be reached, or its answer cannot be believed."""


class _Client(OAuth2Mixin, OpenIDMixin, BaseApp):  # type: ignore[misc]
    client_cls = OAuth2Session


class SignOn:
    """An attempt is a random text in the browser's cookie. Its state, nonce and verifier come from that."""

    def __init__(self, settings: SignOnSettings, client_secret: str) -> None:
        self.settings, self._secret = settings, client_secret
        self._callback = settings.site.rstrip("/") + CALLBACK

    def address(self, attempt: str) -> str:
        """Where to send the browser."""
        proofs = {name: _part(attempt, name) for name in ("state", "nonce", "code_verifier")}
        with self._provider() as client:
            return str(client.create_authorization_url(self._callback, **proofs)["url"])

    def claims(self, attempt: str, state: str, code: str) -> dict[str, Any]:
        """Of whoever has signed in, from the ID token and the user-info endpoint."""
        if not attempt or state != _part(attempt, "state"):
            raise users.RefusedError("That sign-in has expired, or was begun in another tab. Start again.")
        with self._provider() as client:
            verifier = _part(attempt, "code_verifier")
            token = client.fetch_access_token(self._callback, code=code, code_verifier=verifier)
            expected = {"iss": self.settings.issuer, "aud": self.settings.client_id}
            checks = {name: {"essential": True, "value": value} for name, value in expected.items()}
            if not (signed := client.parse_id_token(token, _part(attempt, "nonce"), checks)):
                raise ValueError("its answer has no ID token")
            has_more = "userinfo_endpoint" in client.server_metadata
            more = client.userinfo(token=token) if has_more else signed
            if more.get("sub") != signed["sub"]:
                raise ValueError("its user-info is another user's")
            return {**more, **signed}

    @contextmanager
    def _provider(self) -> Iterator[Any]:
        """Its description and keys are read afresh each time, so a change there needs no restart."""
        settings = self.settings
        client = _Client(
            None,
            client_id=settings.client_id,
            client_secret=self._secret,
            server_metadata_url=f"{settings.issuer.rstrip('/')}/.well-known/openid-configuration",
            client_kwargs={
                "scope": " ".join(dict.fromkeys(["openid", *settings.scopes])),
                "code_challenge_method": "S256",
                "default_timeout": _WAIT_SECONDS,
            },
        )
        try:
            found = client.load_server_metadata()
            if found["issuer"] != settings.issuer:
                raise ValueError(f"its issuer is {shown(found['issuer'])}, not {settings.issuer}")
            for name in _ENDPOINTS:
                secure_address(found[name])
            yield client
        except (RequestException, AuthlibBaseError, JoseError, ValueError, KeyError, TypeError) as error:
            logger.error("single sign-on failed", cause=printable(f"{type(error).__name__}: {error}"))
            raise ProviderError(
                "The identity provider did not complete the sign-in. The server's log has the cause."
            ) from None


def _part(attempt: str, name: str) -> str:
    return digest(f"{name} {attempt}")


def sign_in(store: Store, settings: SignOnSettings, claims: Mapping[str, Any], address: str | None) -> str:
    """Returns the secret of a new session. The user takes the role and branches that the claims give now."""
    provider_id, name = f"{settings.issuer} {claims['sub']}", ""
    try:
        with store.reading() as db:
            known = access.user_of_provider(db, provider_id)
        # A user who is renamed there keeps the name here, so that a maker cannot come back as a checker.
        name = known.name if known else settings.name_in(claims)
        actor, rights = Actor(name, "", address), settings.rights_in(claims)
        store.write(lambda db: _admit(db, actor, provider_id, rights, settings.adopt_users), shared=True)
    except StoreError:
        raise
    except LoanlifeError as error:
        with store.writing(shared=True) as db:
            if known:  # whose rights have been taken away
                access.end_sessions_of(db, name)
            record(db, Actor(name or users.UNKNOWN, "", address), "sign_on_refused", name, str(error))
        raise users.RefusedError(str(error)) from None
    return users.start_session(store, actor, "by single sign-on")


def _admit(db: Db, actor: Actor, provider_id: str, rights: Rights, adopts: bool) -> None:
    name, user = actor.name, access.user(db, actor.name)
    if user is None:
        access.add_user(db, name, *rights, clock.now())
        record(db, actor, "user_added", name, f"{described(*rights)}, by single sign-on")
    elif user.disabled_at:
        raise LoanlifeError(f"The user {name} is disabled here.")
    elif user.provider_id != provider_id and (user.provider_id or not adopts):
        raise LoanlifeError(f"The name {name} belongs to another user here. Ask an administrator.")
    elif (user.role, access.branches_of(user), user.provider_id) != (*rights, provider_id):
        record(db, actor, "role_changed", name, f"{described(*rights)}, by single sign-on")
    if user and not user.provider_id:
        access.end_sessions_of(db, name)
    given = {"role": rights.role, "branches": access.branches_text(rights.branches)}
    access.change_user(db, name, **given, provider_id=provider_id, password_hash=None, totp_secret=None)
