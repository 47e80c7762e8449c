"""Working through a route's queue. No transaction is open while a message is on its way."""

import json
from typing import Any

import structlog

from handlers.delivery.channels import send
from handlers.delivery.mail import Reach
from handlers.delivery.routes import Route
from handlers.runtime import clock
from projections.operations import delivery
from projections.storage import locks
from projections.storage.store import Store

_MINUTE = 60 * 10**6
# Far longer than a send can take. After it, the process that took the message is presumed dead.
_HELD_MINUTES = 10
_LONGEST_WAIT_MINUTES = 60
MOST_ATTEMPTS = 78  # about three days


def send_queued(store: Store, route: Route) -> int:
    """Stops at a message that reaches no one, because the rest would likely wait out the same timeout."""
    sent = 0
    while queued := _take(store, route):
        message = json.loads(queued.content)
        reach = Reach(set(had := message.pop("reached", [])))
        failure = send(route, message, reach)
        with store.writing(shared=True) as db:
            if failure is None:
                delivery.record_sent(db, queued.message_id, clock.now())
            else:
                next_try = None if reach.is_spent else _next_try(queued.attempts + 1)
                content = json.dumps(message | {"reached": sorted(reach.addresses)})
                delivery.record_failure(db, queued.message_id, failure, next_try, content)
        if failure is not None:
            structlog.get_logger().warning("An alert was not delivered", route=route.name, reason=failure)
            if len(reach.addresses) == len(had):
                break
        sent += failure is None
    return sent


def _take(store: Store, route: Route) -> Any:
    with store.reading() as db:
        if not delivery.next_due(db, route.name, clock.now()):
            return None
    # The time is read first: waiting behind a long day-end must not make another's hold seem stale.
    now = clock.now()
    with store.writing(shared=True) as db:
        locks.claim(db, "route", [route.name])
        if queued := delivery.next_due(db, route.name, now):
            delivery.begin_attempt(db, queued.message_id, clock.now() + _HELD_MINUTES * _MINUTE)
    return queued


def _next_try(attempts: int) -> int | None:
    if attempts >= MOST_ATTEMPTS:
        return None
    return clock.now() + min(1 << (attempts - 1), _LONGEST_WAIT_MINUTES) * _MINUTE
