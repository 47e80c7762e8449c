"""One seed from start to end: deliver a book badly, then audit it."""

from contextlib import closing
from datetime import UTC, datetime
from random import Random

from handlers.runtime.gc_tuning import defer_gc
from tests.model.random_books import START
from tests.simulator import audit, world
from tests.simulator.site import Site
from tests.support.story import days_after

_CLOSES = 3
_LATE_DAYS = (0,) * 40 + (-60, 3, 20, 120, 900)


@defer_gc()
def simulate(seed, location):
    """Raises AssertionError where the book went wrong. Returns how many failures it lived through."""
    random = Random(seed)
    parts = world.generate(random)
    events = [event for part in parts for event in part.events]
    arrivals = [
        (days_after(event["date"], random.choice(_LATE_DAYS)), random.random(), event)
        for event in events + random.sample(events, len(events) // 5)
    ]
    closes = [days_after(START, offset) for offset in sorted(random.sample(range(800), _CLOSES))]
    closes += [days_after(world.LATER_START, random.randrange(300)), days_after(world.LAST_DAY, -1)]
    watched, views, ledger, posted_from = random.choice(closes), [], [], world.FIRST_DAY
    with closing(Site(location, random)) as site:
        for day in closes:
            due = [each for each in arrivals if each[0] <= day or day == closes[-1]]
            arrivals = [each for each in arrivals if each[0] > day]
            sent = [event for *_, event in sorted(due, key=lambda each: each[1])]
            in_time = round(len(sent) * random.choice((0.7, 0.7, 1)))
            site.publish(sent[:in_time])
            site.work(3)
            site.publish([{"event_id": f"close {day}", "type": "day_end", "date": day}] * 2)
            if in_time < len(sent):
                site.get_into_the_day_end()
                site.publish(sent[in_time:])
            site.work(8)
            audit.no_day_is_half_shown(site)
            if day == watched or random.random() < 0.5:
                site.catch_up()
                audit.the_consumer_agrees(site)
            if (closed := site.book.closed_through) and closed >= posted_from:
                ledger += site.book.report("journal", since=posted_from, by="branch")
                posted_from = days_after(closed, 1)
            if day == watched:
                views.append((datetime.now(UTC), audit.view_of(site.book)))
        site.catch_up()
        # One more day, on which the last corrections are posted.
        site.publish([{"event_id": "last", "type": "day_end", "date": world.LAST_DAY}])
        site.catch_up()
        ledger += site.book.report("journal", since=posted_from, by="branch")
        audit.everything(site, parts, ledger, views, random)
        return site.failures
