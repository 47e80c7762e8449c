"""Listening, serving, and delivering alerts meanwhile."""

import signal
import socket
import ssl
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from threading import Event, Thread
from typing import Self

import structlog
import uvicorn

from events.errors import LoanlifeError
from handlers.access import local_actor
from handlers.access.secret_key import VARIABLE, SecretKeyError
from handlers.commands.execute import execute
from handlers.commands.users import EncryptSecondFactors
from handlers.delivery import deliver_due
from handlers.delivery.routes import load_routes
from handlers.queries import people
from handlers.queries.view import View
from handlers.runtime.logs import printable, set_up_logs
from handlers.web.app import create_app
from handlers.web.request import Site
from handlers.wiring import Store

logger = structlog.get_logger()

DELIVER_EVERY_SECONDS = 15
_SECONDS_TO_FINISH = 10


class Server:
    """The port is taken at once, so a busy one is reported before any other work is done."""

    def __init__(self, host: str, port: int, cert: Path | None = None, key: Path | None = None) -> None:
        _check_certificate(cert, key)
        self._cert, self._key = cert, key
        try:
            family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
            self._socket = socket.create_server(address, family=family)
        except (OSError, UnicodeError) as error:
            reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
            raise LoanlifeError(f"Cannot listen on {host} port {port}: {reason}.") from None
        # Accepted connections inherit this. Without it each answer on a kept connection waits 40 ms.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        bound, port = self._socket.getsockname()[:2]
        self._is_local = ip_address(bound).is_loopback
        name = "localhost" if ip_address(bound).is_unspecified else f"[{host}]" if ":" in host else host
        self.url = f"{'https' if cert else 'http'}://{name}:{port}"
        self._uvicorn: uvicorn.Server | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def run(self, site: Site, announce: str) -> None:
        """Serve until interrupted."""
        if site.alert_routes:
            load_routes(site.alert_routes)  # a bad file is refused now, not at the first alert
        set_up_logs(service=True)
        if not (self._is_local or self._cert):
            logger.warning("listening beyond loopback without TLS: use --tls-cert, or a proxy that has TLS")
        self.prepare(site)
        # Uvicorn finishes its requests and then raises the signal again, which is no failure here.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            print(announce, flush=True)
            self.serve()

    def prepare(self, site: Site) -> None:
        _encrypt_second_factors(site.store)
        config = uvicorn.Config(
            create_app(site),
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            lifespan="off",
            ssl_certfile=self._cert,
            ssl_keyfile=self._key,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        )
        self._site, self._uvicorn = site, uvicorn.Server(config)

    def serve(self) -> None:
        assert self._uvicorn
        stopped = Event()
        delivering = Thread(target=_deliver, args=(self._site, stopped), daemon=True)
        delivering.start()
        try:
            self._uvicorn.run([self._socket])
        finally:
            stopped.set()
            delivering.join(_SECONDS_TO_FINISH)

    def stop(self) -> None:
        assert self._uvicorn
        self._uvicorn.should_exit = True


def _check_certificate(cert: Path | None, key: Path | None) -> None:
    if key and not cert:
        raise LoanlifeError("--tls-key needs --tls-cert.")
    if cert:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert, key)
        except OSError as error:
            raise LoanlifeError(f"{cert}: cannot be used as a certificate with its key: {error}") from None


def _encrypt_second_factors(store: Store) -> None:
    """A missing key stops no one who has a token or single sign-on, so the server starts all the same."""
    actor = local_actor()
    with View(store, actor) as view:
        if not people.has_second_factors_to_encrypt(view):
            return
    try:
        if unreadable := execute(store, actor, EncryptSecondFactors()):
            logger.error(f"these users cannot sign in until {VARIABLE} has their key", users=unreadable[:20])
    except SecretKeyError as error:
        logger.error("the second factors are not encrypted", cause=str(error))


def _deliver(site: Site, stopped: Event) -> None:
    while site.alert_routes and not stopped.is_set():
        try:
            deliver_due(site.store, site.alert_routes)
        except Exception as error:  # the next round may succeed, and nothing else would restart this thread
            logger.error("alerts could not be delivered", cause=printable(str(error)))
        stopped.wait(DELIVER_EVERY_SECONDS)
