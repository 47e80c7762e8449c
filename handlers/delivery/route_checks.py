"""Names in a route that match nothing. A misspelt one would silence the route with no sign of it.

They are only warned of: a branch may be about to open, and one slip must not stop the other routes.
"""

from collections.abc import Collection, Iterator
from difflib import get_close_matches
from functools import cache

import structlog

from events.errors import shown
from handlers.delivery.routes import Route
from lifecycle.rules.alert_kinds import alert_kinds
from lifecycle.rules.rulebook import Rulebook


def warning_for(route: Route, rulebook: Rulebook, branches: Collection[str] = ()) -> str | None:
    """`branches` are the book's. With none, as in a new book, the route's are not checked."""
    found = list(_unknown(route.kinds, alert_kinds(rulebook), f"a kind of alert in rulebook {rulebook.name}"))
    if branches:
        found += _unknown(route.branches, branches, "a branch in the book")
    return " ".join(found) or None


@cache
def log_once(route: str, warning: str) -> None:
    structlog.get_logger().warning("Check the route", route=route, warning=warning)


def _unknown(names: list[str], known: Collection[str], what: str) -> Iterator[str]:
    for name in names:
        if name not in known:
            folded = {each.casefold(): each for each in known}
            near = get_close_matches(name.casefold(), folded, 1)
            hint = f"; did you mean {shown(folded[near[0]])}?" if near else "."
            yield f"{shown(name)} is not {what}{hint}"
