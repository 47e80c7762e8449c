"""Real workers share a day-end through the real consumer group. `make workers` runs it with eight."""

import os
import signal

import pytest

from benchmarks import workloads
from projections.event_log import shards
from tests.handlers.stream.site import Site

pytestmark = [pytest.mark.xdist_group("kafka"), pytest.mark.stores("postgresql")]

WORKERS = int(os.environ.get("TEST_WORKERS", "2"))
PARTITIONS = max(3, WORKERS)
DAY = workloads.day(2, 28)


@pytest.fixture
def site(broker, loanlife, location):
    with Site(broker, loanlife, location, "shared", PARTITIONS) as made:
        yield made


def test_a_day_end_is_shared_and_outlasts_its_workers_and_its_database(site, postgres):
    site.loanlife.env |= {"LOANLIFE_KAFKA_SESSION_SECONDS": "3" if WORKERS == 2 else "10"}
    events = list(workloads.microloans(300 * WORKERS, 2))
    site.book.ingest(events)
    workers = [site.worker() for _ in range(WORKERS)]
    for worker in workers:
        worker.ready()
    site.settle()
    frozen, *others = workers
    site.send([{"event_id": "close", "type": "day_end", "date": DAY}] * 3)
    others[-1].until(lambda: site.read(shards.under_way) or site.book.closed_through)
    frozen.process.send_signal(signal.SIGSTOP)
    postgres.restart(crash=True)
    if len(others) > 1:
        others[0].kill()
    others[-1].until(lambda: site.book.closed_through)
    frozen.process.send_signal(signal.SIGCONT)
    site.assert_whole(events, DAY)
    assert others[-1].metric("notices_total") > 0
