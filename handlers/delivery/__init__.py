"""Getting alerts to people: by e-mail, chat or a signed webhook, at once or in a daily digest."""

from pathlib import Path

from events.errors import LoanlifeError
from events.rows import Row, timestamp
from handlers.delivery import messages
from handlers.delivery.channels import send
from handlers.delivery.queueing import queue_for
from handlers.delivery.route_checks import log_once, warning_for
from handlers.delivery.routes import ROUTES_VARIABLE, load_routes
from handlers.delivery.sending import send_queued
from lifecycle.rules.rulebook import Rulebook, load_rulebook
from projections.event_log import log
from projections.operations import delivery
from projections.reading.lookup import segments
from projections.storage.store import Store

__all__ = ["deliver_due", "delivery_health", "try_routes"]

NO_ROUTES = f"No routes are set. Name their file with --routes or {ROUTES_VARIABLE}."


def deliver_due(store: Store, routes_path: str | Path | None = None) -> int:
    """Queue what is new and send what is due. Returns how many messages went; with no routes, 0.

    A route that fails is recorded and tried again later. Only a bad routes file or the database raises.
    """
    sent = 0
    for route in load_routes(routes_path):
        if route.kinds and (warning := warning_for(route, _rulebook(store))):
            log_once(route.name, warning)
        queue_for(store, route)
        sent += send_queued(store, route)
    return sent


def delivery_health(store: Store, routes_path: str | Path | None = None) -> list[Row]:
    """A row for each route. Where this process has none set, those that another has used on the book."""
    try:
        routes = load_routes(routes_path)
    except LoanlifeError as error:
        return [_health("routes file", delivery.Standing(failure=str(error)))]
    with store.reading() as db:
        standings = delivery.standings(db)
        branches = segments(db, "branch") if any(route.branches for route in routes) else ()
    rulebook = _rulebook(store)
    warnings = {route.name: warning_for(route, rulebook, branches) for route in routes}
    return [
        _health(name, standings.get(name, delivery.Standing()), warnings.get(name))
        for name in warnings or sorted(standings)
    ]


def _rulebook(store: Store) -> Rulebook:
    with store.reading() as db:
        return log.rulebook(db) or load_rulebook()


def _health(name: str, standing: delivery.Standing, warning: str | None = None) -> Row:
    return {
        "route": name,
        "ok": standing.failure is None,
        "waiting": standing.waiting,
        "given_up": standing.given_up,
        "last_sent_at": timestamp(standing.last_sent_at) if standing.last_sent_at else None,
        "detail": standing.failure,
        "warning": warning,
    }


def try_routes(routes_path: str | Path | None = None) -> list[Row]:
    """Send each route a test message. No book is needed, and nothing is kept."""
    if not (routes := load_routes(routes_path)):
        raise LoanlifeError(NO_ROUTES)
    rulebook = load_rulebook()
    failures = [send(route, messages.trial(route.name)) for route in routes]
    return [
        {
            "route": route.name,
            "ok": failure is None,
            "detail": failure or "A test message was sent.",
            "warning": warning_for(route, rulebook),
        }
        for route, failure in zip(routes, failures, strict=True)
    ]
