"""Mail through Apprise, which sends one for each address and reports only that something failed."""

import logging
from dataclasses import dataclass, field
from threading import Lock
from typing import Any

_CAUSE, _PARTLY, _FAILED = "Socket Exception: ", "SMTP recipient ", "Sending email to "
_CERTIFICATE_ADVICE = (
    "Name its authority in SSL_CERT_FILE. From Python 3.13 the certificates must also have key "
    "identifiers, and the authority's a key usage."
)
# Apprise has one log for the whole process.
_listening = Lock()


@dataclass
class Reach:
    """Who has a message already, so that another try spares them a second copy."""

    addresses: set[str] = field(default_factory=set)
    is_spent: bool = False  # no one is left for another try


class _Hearing(logging.Handler):
    def __init__(self, reach: Reach) -> None:
        super().__init__()
        self.said: list[str] = []
        self._reach, self._went_to_some = reach, False

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        # The cause itself, such as a certificate's fault, is logged only for debugging.
        if record.levelno >= logging.WARNING or text.startswith(_CAUSE):
            self.said.append(text.removeprefix(_CAUSE))
        if text.startswith(_FAILED):
            if self._went_to_some and isinstance(record.args, tuple):
                self._reach.addresses.add(str(record.args[0]))
            self._went_to_some = False
        # One of a mail's `cc` was refused, and the rest have it.
        self._went_to_some |= text.startswith(_PARTLY)


def send_mail(service: Any, title: str, body: str, reach: Reach) -> str | None:
    """None once everyone has it. Otherwise the reason."""
    import apprise

    service.notify_format = apprise.NotifyFormat.TEXT
    service.is_delivered, service.mark_delivered = reach.addresses.__contains__, reach.addresses.add
    log, hearing = logging.getLogger("apprise"), _Hearing(reach)
    with _listening:
        level = log.level
        log.setLevel(logging.DEBUG)
        log.addHandler(hearing)
        try:
            if apprise.Apprise(service).notify(body, title, body_format=apprise.NotifyFormat.TEXT):
                return None
        finally:
            log.removeHandler(hearing)
            log.setLevel(level)
    reach.is_spent = bool(service.targets) and all(
        address in reach.addresses for _, address in service.targets
    )
    said = " ".join(dict.fromkeys(hearing.said)) or "The mail server did not accept the message."
    if "certificate verify failed" in said:
        said = (
            f"{said[said.index('certificate verify failed') :].partition(' (_ssl')[0]}. {_CERTIFICATE_ADVICE}"
        )
    return said.replace(service.password, "***") if service.password else said
