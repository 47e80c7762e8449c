"""What a route is. Each says who may use it, and `guard` enforces that before its body is read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from starlette.responses import Response

from handlers.access import READERS, Actor
from handlers.web.request import WebRequest

Handler = Callable[[WebRequest], Response]
# Each lane has threads of its own, so that a download or a waiting write never holds up a page.
Lane = Literal["reading", "slow", "writing", "passwords", "provider"]

MOST_FORM_BYTES = 64 * 1024
OPEN = frozenset[str]()


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    handle: Handler
    roles: frozenset[str]  # or OPEN, which needs no credentials
    lane: Lane
    menu: tuple[int, str] | None = None  # its place and label in the navigation
    needs_a_day: bool = False  # until a day is closed, it shows how to start instead
    users_only: bool = False  # refuses tokens
    whole_book: bool = False  # refuses an actor who has only some branches, and is left out of their menu
    is_form: bool = False
    most_bytes: int = MOST_FORM_BYTES
    # Only in the API, which refuses any other parameter.
    parameters: tuple[str, ...] | None = None
    openapi: Mapping[str, Any] = field(default_factory=dict)

    def admits(self, actor: Actor) -> bool:
        return actor.role in self.roles and not (self.whole_book and actor.branches is not None)


ROUTES: list[Route] = []


def menu_for(actor: Actor) -> list[tuple[str, str]]:
    """The label and path of each page that the actor may open, in order."""
    listed = sorted((route.menu, route.path) for route in ROUTES if route.menu and route.admits(actor))
    return [(label, path) for (_, label), path in listed]


def declared(method: str, path: str, **fields: Any) -> Callable[[Handler], Handler]:
    def declare(handle: Handler) -> Handler:
        ROUTES.append(Route(method, path, handle, **fields))
        return handle

    return declare


def page(
    path: str,
    roles: frozenset[str] = READERS,
    menu: tuple[int, str] | None = None,
    needs_a_day: bool = True,
    lane: Lane = "reading",
    whole_book: bool = False,
) -> Callable[[Handler], Handler]:
    return declared(
        "GET", path, roles=roles, menu=menu, needs_a_day=needs_a_day, lane=lane, whole_book=whole_book
    )


def action(
    path: str,
    roles: frozenset[str],
    most_bytes: int = MOST_FORM_BYTES,
    lane: Lane = "writing",
    whole_book: bool = False,
) -> Callable[[Handler], Handler]:
    """A form's target. It takes only a signed-in user, and only with that session's CSRF value."""
    return declared(
        "POST",
        path,
        roles=roles,
        most_bytes=most_bytes,
        lane=lane,
        users_only=True,
        is_form=True,
        whole_book=whole_book,
    )
