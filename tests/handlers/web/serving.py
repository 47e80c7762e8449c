"""The real server, on a free port of loopback, in a thread of this process."""

from contextlib import contextmanager
from threading import Thread

from handlers.web.server import Server


@contextmanager
def served(site, **options):
    with Server("127.0.0.1", 0, **options) as server:
        server.prepare(site)
        thread = Thread(target=server.serve)
        thread.start()
        try:
            yield server.url
        finally:
            server.stop()
            thread.join()
