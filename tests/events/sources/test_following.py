"""The short way for a new row, against the general one."""

import json
from random import Random

import msgspec
import pytest

from events.codec.parsing import Received
from events.sources.changes import Origin
from events.sources.following import Following, Row
from events.sources.loading import load_sources
from tests.events.sources.messages import change, row, write_sources


class TheLongWay(Following):
    def _first_event(self, change):
        return None


class Memory:
    def __init__(self):
        self.kept, self.log, self.reversed = {}, {}, set()

    def rows(self, names):
        return {name: msgspec.msgpack.decode(self.kept[name], type=Row) for name in self.kept.keys() & names}

    def events(self, event_ids):
        return {each: self.log[each] for each in self.log.keys() & event_ids}

    def reversed_among(self, event_ids):
        return self.reversed.intersection(event_ids)

    def follow(self, way, batch):
        following = way(batch, self)
        arrivals = following.arrivals()
        self.kept |= {name: msgspec.msgpack.encode(each) for name, each in following.changed.items()}
        for each in arrivals:
            if isinstance(each, Received):
                self.log.setdefault(each.event.event_id, each.stored)
                self.reversed.add(getattr(each.event, "reverses", ""))
        return arrivals


def _messages(random):
    """Inserts, snapshots, updates, deletes, bounces, skips, rejects and repeats, under each kind of key."""
    sent, column = [], random.choice(("txn_id", "txn_id", "id", None))
    for lsn in range(1, 31):
        number, op = random.randrange(8), random.choice("cccrrud")
        given = row(
            number,
            id=number,
            of=random.randrange(8),
            txn_type=random.choice(("RCPT", "RCPT", "RCPT", "BNC", "MEMO", "OTHER")),
            amount=random.choice((10, "10.00", 300)),
        )
        value = json.dumps(change(op, given, random.choice((lsn, lsn, None)))).encode()
        key = column and json.dumps({column: number}).encode()
        sent.append(random.choice(sent) if sent and random.random() < 0.15 else (value, key))
    return [Origin("topic", 1, *each, (), 0, offset, offset) for offset, each in enumerate(sent)]


@pytest.mark.parametrize("seed", range(4))
def test_a_new_row_gives_the_same_events_and_memory_by_either_way(tmp_path, seed):
    random, source = Random(seed), load_sources(write_sources(tmp_path)).named(None)
    for _ in range(25):
        short, long, origins = Memory(), Memory(), _messages(random)
        while origins:
            size = random.choice((1, 3, 30))
            batch = [each for origin in origins[:size] for each in source.read(origin)]
            del origins[:size]
            assert short.follow(Following, batch) == long.follow(TheLongWay, batch)
            assert short.kept == long.kept
