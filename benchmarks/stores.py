"""Where a benchmark keeps its books, and the clock that is fair to each store."""

import itertools
import time
from contextlib import contextmanager
from functools import partial


class Sqlite:
    name = "SQLite"
    judged = True
    server_pid = None
    scale = 1.0
    clock, unit = staticmethod(time.process_time), "CPU"

    def __init__(self, folder):
        self._places = (folder / f"book{number}.db" for number in itertools.count())

    def new(self):
        return str(next(self._places))


class Postgresql:
    """The server works in another process, so only the time on the wall counts all of it."""

    name = "PostgreSQL"
    judged = False
    scale = 0.3  # its figures are reported and not judged, and it loads more slowly
    clock, unit = staticmethod(time.perf_counter), "wall"

    def __init__(self, server):
        self.new = partial(server.new_database, migrated=False)
        self.server_pid = server._process.pid


@contextmanager
def postgresql():
    """A server that is as durable as a lender's, which the tests' own is not."""
    from tests.support.postgresql import PostgresServer

    with PostgresServer(durable=True) as server:
        yield Postgresql(server)


def timed(clock, work, *args):
    """The seconds that the work took, and its result."""
    start = clock()
    result = work(*args)
    return clock() - start, result
