"""Deciding what a route is to be told. An escalation is marked in the transaction that queues it."""

import json
from collections.abc import Iterator
from datetime import datetime

from events.values import NEVER, Day
from handlers.delivery.messages import ALERTS_A_MESSAGE, Message, compose, daily_id
from handlers.delivery.routes import Route
from handlers.runtime import clock
from lifecycle.state.records import Alert
from projections.event_log import log
from projections.operations import delivery
from projections.storage import locks
from projections.storage.sql import batched
from projections.storage.store import Db, Store

_ALERTS_A_PAGE = 5000
_KEPT_MICROSECONDS = 30 * 86_400 * 10**6


def queue_for(store: Store, route: Route) -> None:
    now = datetime.fromtimestamp(clock.now() // 10**6, clock.lenders_zone())
    today = now.toordinal()
    if route.digest_at is None:
        _queue_escalations(store, route, today - route.max_age_days)
        _queue_backlog(store, route, today - route.max_age_days, daily_id("backlog", route.name, today))
    elif now.time() >= route.digest_at:
        _queue_digest(store, route, daily_id("digest", route.name, today))


def _queue_escalations(store: Store, route: Route, oldest: Day) -> None:
    # Looking first means that a quiet book is not written to.
    with store.reading() as db:
        if not delivery.not_yet_given(db, route.audience, log.closed_through(db), oldest, NEVER, 1):
            return
    with store.writing(shared=True) as db:
        closed = log.closed_through(db)
        for batch in batched(_taken(db, route, closed, oldest, NEVER), ALERTS_A_MESSAGE):
            _queue(db, compose("alerts", route.name, closed, batch))


def _queue_backlog(store: Store, route: Route, oldest: Day, message_id: str) -> None:
    """Loading history, or a late event, can open alerts that are long past. They get one message a day."""
    with store.reading() as db:
        closed = log.closed_through(db)
        if delivery.is_queued(db, message_id) or not delivery.not_yet_given(
            db, route.audience, closed, 0, oldest, 1
        ):
            return
    with store.writing(shared=True) as db:
        locks.claim(db, "route", [route.name])
        if delivery.is_queued(db, message_id):
            return
        closed = log.closed_through(db)
        message = compose("backlog", route.name, closed, _taken(db, route, closed, 0, oldest), message_id)
        if message["total"]:
            _queue(db, message)


def _queue_digest(store: Store, route: Route, message_id: str) -> None:
    with store.reading() as db:
        if delivery.is_queued(db, message_id) or not (closed := log.closed_through(db)):
            return
        alerts = delivery.open_alerts(db, route.audience, closed)
        message = compose("digest", route.name, closed, alerts, message_id)
    with store.writing(shared=True) as db:
        locks.claim(db, "route", [route.name])
        _queue(db, message)


def _taken(db: Db, route: Route, closed: Day, since: Day, before: Day) -> Iterator[Alert]:
    locks.claim(db, "route", [route.name])
    while page := delivery.not_yet_given(db, route.audience, closed, since, before, _ALERTS_A_PAGE):
        delivery.give(db, route.name, page)
        yield from page


def _queue(db: Db, message: Message) -> None:
    now = clock.now()
    delivery.forget(db, message["route"], now - _KEPT_MICROSECONDS)
    delivery.queue(db, message["message_id"], message["route"], json.dumps(message), now)
