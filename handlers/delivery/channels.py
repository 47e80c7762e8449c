"""Handing one message to a mail server, a chat service or a webhook."""

import base64
import hmac
import json
import logging
import re
import urllib.error
import urllib.request
from http.client import HTTPException
from urllib.parse import unquote

from handlers.delivery import messages
from handlers.delivery.mail import Reach, send_mail
from handlers.delivery.messages import Message
from handlers.delivery.routes import Route
from handlers.runtime import clock
from handlers.runtime.logs import printable

_TIMEOUT_SECONDS = 15
_LONGEST_FAILURE = 300


def send(route: Route, message: Message, reach: Reach | None = None) -> str | None:
    """None once it is accepted. Otherwise the reason, which is safe to show and to log."""
    if route.url is not None:
        failure = _notify(route.url.get_secret_value(), message, reach or Reach())
    else:
        assert route.webhook is not None and route.secret is not None
        failure = _post(route.webhook.get_secret_value(), route.secret.get_secret_value(), message)
    return failure and printable(failure)[:_LONGEST_FAILURE]


def _post(address: str, secret: str, message: Message) -> str | None:
    body, seconds = json.dumps(message).encode(), clock.now() // 10**6
    # The id and the time are signed too, so that a receiver can refuse a request that is replayed.
    signed = f"{message['message_id']}.{seconds}.".encode() + body
    signature = base64.b64encode(hmac.digest(secret.encode(errors="surrogateescape"), signed, "sha256"))
    headers = {
        "content-type": "application/json",
        "user-agent": "loanlife",
        "webhook-id": message["message_id"],
        "webhook-timestamp": str(seconds),
        "webhook-signature": f"v1,{signature.decode()}",
    }
    request = urllib.request.Request(address, body, headers)
    try:
        urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT_SECONDS).close()
    except urllib.error.HTTPError as error:
        error.close()
        return f"The webhook answered with status {error.code}."
    except (OSError, HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        return (
            f"The webhook could not be reached: {getattr(cause, 'strerror', None) or type(cause).__name__}."
        )
    return None


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirected POST becomes a GET, which would succeed and deliver nothing."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def _notify(url: str, message: Message, reach: Reach) -> str | None:
    import apprise

    # Apprise's own log can quote an address, and an address holds the password or token.
    logging.getLogger("apprise").propagate = False
    asset = apprise.AppriseAsset(app_id="loanlife", app_desc="loanlife", image_url_mask="", image_url_logo="")
    if (service := apprise.Apprise.instantiate(url, asset)) is None:
        return "The url is not one that Apprise can use."
    title, body = messages.subject(message), messages.text(message)
    if url.lower().startswith("mailto"):
        return send_mail(service, title, body, reach)
    title, body = _without_mentions(title), _without_mentions(body)
    service.overflow_mode = apprise.OverflowMode.SPLIT
    result = apprise.Apprise(service, asset).notify(body, title, body_format=apprise.NotifyFormat.TEXT)
    if result:
        return None
    said = " ".join(dict.fromkeys(entry.message for entry in result.logs()))
    return _without_secrets(said, url) or f"{service.service_name} did not accept the message."


def _without_mentions(words: str) -> str:
    """In chat, an id such as @everyone or <!channel> would call the whole room."""
    return re.sub("[@<]", "\\g<0>\N{ZERO WIDTH SPACE}", words)


def _without_secrets(said: str, url: str) -> str:
    """Any part of the address may be the secret, depending on the service."""
    parts = re.split(r"[:/@?&=#]", url.partition("://")[2])
    for part in sorted({*parts, *map(unquote, parts)}, key=len, reverse=True):
        if len(part) > 3:
            said = said.replace(part, "***")
    return said
