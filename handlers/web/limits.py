"""Limits on rate, on the size of a body, and on work that waits."""

from collections import Counter
from collections.abc import Callable
from time import monotonic
from typing import TypeVar

from anyio import CapacityLimiter, to_thread
from starlette.requests import Request
from starlette.types import Message

from handlers.web.request import HttpError
from handlers.web.routes import Lane

T = TypeVar("T")

ANONYMOUS_REQUESTS_A_MINUTE = 120
# One thread for passwords bounds Argon2's memory, and lets no attempt race past the limit on failures.
_THREADS: dict[Lane, int] = {"reading": 6, "slow": 2, "writing": 3, "passwords": 1, "provider": 4}
_MOST_WAITING = 100


class Rates:
    """Counts by the minute, so it never holds more than a minute's callers."""

    def __init__(self) -> None:
        self._since = monotonic()
        self._counts = Counter[str]()

    def count(self, caller: str, most: int) -> None:
        if (elapsed := monotonic() - self._since) >= 60:
            self._since, self._counts, elapsed = monotonic(), Counter(), 0
        self._counts[caller] += 1
        if self._counts[caller] > most:
            wait = str(61 - int(elapsed))
            message = f"The limit is {most} requests a minute. Try again in {wait} seconds."
            raise HttpError(429, message, {"Retry-After": wait})


class Lanes:
    def __init__(self) -> None:
        self._limiters = {lane: CapacityLimiter(threads) for lane, threads in _THREADS.items()}

    async def run(self, lane: Lane, work: Callable[[], T]) -> T:
        limiter = self._limiters[lane]
        if limiter.statistics().tasks_waiting >= _MOST_WAITING:
            raise HttpError(503, "The server is busy. Try again shortly.", {"Retry-After": "5"})
        return await to_thread.run_sync(work, limiter=limiter)


def with_body_limit(request: Request, most_bytes: int) -> Request:
    """Refuses at once where the length is declared, and otherwise as soon as the limit is passed."""
    too_large = HttpError(413, f"The body is over the limit of {most_bytes:,} bytes.")
    declared, received = request.headers.get("content-length", ""), 0
    if declared.isdecimal() and int(declared) > most_bytes:
        raise too_large

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if received > most_bytes:
            raise too_large
        return message

    return Request(request.scope, receive)
