"""What this server is doing for its users and has just done: progress, and the answer to a second click."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from threading import Lock
from time import monotonic

from starlette.responses import RedirectResponse, Response

from events.values import grouped
from handlers.runtime.progress import Progress

_REMEMBERED_SECONDS = 60


@dataclass
class _Sent:
    forget_at: float
    lock: Lock = field(default_factory=Lock)
    led_to: str | None = None


class Work:
    def __init__(self) -> None:
        self._lock = Lock()
        self._sent: dict[Hashable, _Sent] = {}
        self._standing: dict[str, str] = {}

    def once(self, form: Hashable, handle: Callable[[], Response]) -> Response:
        """The same form sent again waits for the first, and is led to the same result."""
        with self._lock:
            now = monotonic()
            self._sent = {
                key: each for key, each in self._sent.items() if each.forget_at > now or each.lock.locked()
            }
            sent = self._sent.setdefault(form, _Sent(now + _REMEMBERED_SECONDS))
        with sent.lock:
            if sent.led_to:
                return RedirectResponse(sent.led_to, 303)
            response = handle()
            if response.status_code == 303 and "set-cookie" not in response.headers:
                sent.led_to, sent.forget_at = response.headers["location"], monotonic() + _REMEMBERED_SECONDS
            return response

    @contextmanager
    def watching(self, user: str) -> Iterator[Progress]:
        def note(task: str, done: int, total: int | None) -> None:
            self._standing[user] = f"{task}: {grouped(str(done))}" + (
                f" of {grouped(str(total))}" if total else ""
            )

        try:
            yield note
        finally:
            self._standing.pop(user, None)

    def standing(self, user: str) -> str:
        return self._standing.get(user, "")
