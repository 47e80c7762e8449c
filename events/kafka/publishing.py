"""Events from files to the topic."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from events.codec.parsing import Arrival, Received, Rejection
from events.kafka.cluster import Cluster
from events.kafka.sender import Sender
from events.kafka.settings import KafkaSettings
from events.models.notices import EVENTS, MOST_MESSAGE_BYTES, Outgoing
from events.models.servicing import DayEnd

EVENTS_A_MESSAGE = 100
# One key puts every message on one partition. The first of two conflicting events stands, so only that
# gives the same book as `ingest` whatever the files hold.
_IN_ORDER_KEY = "loanlife publish"
_BYTES_AN_ARRAY = 400_000
_PATIENCE_SECONDS = 60
_MOST_LISTED = 100


@dataclass
class Published:
    """`rejections` lists the first hundred."""

    sent: int = 0
    rejected: int = 0
    rejections: list[Rejection] = field(default_factory=list)


def publish(
    settings: KafkaSettings,
    arrivals: Iterable[Arrival],
    spread: bool = False,
    progress: Callable[[int], None] = lambda _: None,
) -> Published:
    """With `spread`, one event to a message, keyed by its account or borrower."""
    Cluster(settings).create_topics((EVENTS,))
    sender, result, day_ends = Sender(settings, _PATIENCE_SECONDS), Published(), list[Received]()

    def events() -> Iterator[Received]:
        for arrival in map(_unless_too_long, arrivals):
            if isinstance(arrival, Rejection):
                result.rejected += 1
                result.rejections += [arrival][: _MOST_LISTED - len(result.rejections)]
                continue
            result.sent += 1
            if result.sent % 1000 == 0:
                progress(result.sent)
            if type(arrival.event) is DayEnd:
                day_ends.append(arrival)
            else:
                yield arrival

    sender.send(_singly(events()) if spread else _in_arrays(events()))
    # Only once the rest is acknowledged, so that each day-end finds it in the topic.
    sender.send(_in_arrays(day_ends))
    return result


def _unless_too_long(arrival: Arrival) -> Arrival:
    if isinstance(arrival, Received) and len(arrival.body.encode()) > MOST_MESSAGE_BYTES:
        return arrival.rejected("", f"a message may have {MOST_MESSAGE_BYTES:,} bytes")
    return arrival


def _singly(events: Iterable[Received]) -> Iterator[Outgoing]:
    for each in events:
        key = getattr(each.event, "account_id", None) or each.event.subject[1]
        yield Outgoing(EVENTS, key, each.body.encode())


def _in_arrays(events: Iterable[Received]) -> Iterator[Outgoing]:
    bodies, size = list[bytes](), 0
    for each in events:
        body = each.body.encode()
        if len(bodies) == EVENTS_A_MESSAGE or (bodies and size + len(body) > _BYTES_AN_ARRAY):
            yield _array(bodies)
            bodies, size = [], 0
        bodies.append(body)
        size += len(body)
    if bodies:
        yield _array(bodies)


def _array(bodies: list[bytes]) -> Outgoing:
    value = bodies[0] if len(bodies) == 1 else b"[" + b",".join(bodies) + b"]"
    return Outgoing(EVENTS, _IN_ORDER_KEY, value)
