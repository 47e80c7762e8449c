"""From one seed: a book with every facility, framework and process, and what the model makes of it."""

from collections import defaultdict
from functools import partial
from typing import NamedTuple

from tests.model import daily, merging
from tests.model.random_books import START, RandomBook
from tests.model.random_facilities import FACILITIES
from tests.model.random_ledgers import ledger_events
from tests.model.random_resolutions import WINDOWS
from tests.model.recovery import add_random_recovery
from tests.model.recovery_processes import PROCESSES
from tests.support.story import days_after

EVERYTHING = frozenset((*FACILITIES, *WINDOWS, *PROCESSES))
# The latest framework opens years after the others, so its borrowers live in an era of their own.
LATER_START = "2026-06-01"
FIRST_DAY, LAST_DAY = "2019-01-01", "2027-06-30"
_ERAS = {START: 750, LATER_START: 390}
_IDS = ("event_id", "account_id", "borrower_id", "reverses", "merged_into")


class Part(NamedTuple):
    """The events of one borrower, or of ids that merge, and the days on which the model is asked."""

    events: list
    days: list
    model: object = daily

    def expected(self):
        return self.model.positions(self.events, self.days)


def generate(random):
    days = {
        start: [days_after(start, offset) for offset in sorted(random.sample(range(length), 12))]
        for start, length in _ERAS.items()
    }
    parts, missing = [Part(_merging_ids(random), days[START][:8], merging)], set(EVERYTHING)
    parts.append(Part(ledger_events(random, START), days[START][:8]))
    while missing:
        start = LATER_START if "calamity-2026" in missing else START
        options = {"windows": 1} if missing & WINDOWS.keys() else {"varied": 0.8, "early": True}
        # The best of a few keeps the book small, and so lets many seeds run.
        drawn = [each for _ in range(6) for each in _borrowers(random, start=start, **options)]
        wanted = missing & WINDOWS.keys() or missing & set(FACILITIES) or missing
        events = max(drawn, key=partial(_worth, wanted, missing))
        if wanted & features(events):
            missing -= features(events)
            parts.append(Part(events, days[start][: random.choice((4, 8, 12))]))
    return [part._replace(events=_renamed(part.events, number)) for number, part in enumerate(parts)]


def _worth(wanted, missing, events):
    """What a borrower adds, for each account that the model must then visit daily."""
    added, accounts = missing & features(events), sum(event["type"] == "account_opened" for event in events)
    return (2 * len(wanted & added) + len(added)) / accounts if wanted & added else 0


def features(events):
    undone = {event.get("reverses") for event in events}
    return {
        event.get(name)
        for event in events
        for name in ("facility", "framework", "process")
        if event["event_id"] not in undone
    }


def _borrowers(random, **options):
    events = RandomBook(random, **options).events
    if random.random() < 0.5:
        add_random_recovery(events, random)
    owners = {each["account_id"]: each["borrower_id"] for each in events if each["type"] == "account_opened"}
    found, owner_of_event = defaultdict(list), {}
    for event in events:
        owner = owner_of_event.get(event.get("reverses")) or owners.get(event.get("account_id"))
        owner_of_event[event["event_id"]] = owner = owner or event["borrower_id"]
        found[owner].append(event)
    return found.values()


def _merging_ids(random):
    while len(borrowers := list(_plain_borrowers(random))) < 2:
        pass
    day = days_after(START, random.randrange(700))
    merge = {
        "event_id": "M",
        "type": "borrower_merged",
        "date": day,
        "borrower_id": "B0",
        "merged_into": "B1",
    }
    return [*borrowers[0], *borrowers[1], merge]


def _plain_borrowers(random):
    return (each for each in _borrowers(random) if not any(event["event_id"][0] == "R" for event in each))


def _renamed(events, number):
    """The ending gives each id a shard of its own, so that merges cross shards."""
    return [event | {name: f"{number}-{event[name]}-x" for name in _IDS if name in event} for event in events]
