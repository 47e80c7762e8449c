"""Keeping Python's cycle collector out of bulk work, where it would take a sixth of the time."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# More than a batch holds at once. Batches make no cycles, so reference counting frees them.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


@contextmanager
def defer_gc() -> Iterator[None]:
    before = gc.get_threshold()
    # Not where the collector is off, or an outer call or another thread has already done this.
    if not 0 < before[0] < _OBJECTS_BETWEEN_COLLECTIONS:
        yield
        return
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*before)
