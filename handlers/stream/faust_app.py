"""The Faust app: one agent, fed a whole fetch at a time.

Faust's own topic streams acknowledge a message whether or not it was stored, and cost more for each than
storing it does. So the app keeps Faust's consumer, group membership and agent, and replaces the part
between them: it reads from the offsets in the book, and commits only what the book holds.
"""

import asyncio
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from aiokafka import errors
from faust.app.base import BootStrategy

from events.kafka.cluster import RefusedError
from events.kafka.messages import Offsets
from handlers.feed.intake import Stretch
from handlers.stream import faust_adapter
from handlers.stream.monitoring import READING
from handlers.stream.reader import Follower, Reader

_COMMIT_SECONDS = 1
_REFUSALS = (
    errors.GroupAuthorizationFailedError,
    errors.TopicAuthorizationFailedError,
    errors.InvalidSessionTimeoutError,
    errors.InconsistentGroupProtocolError,
    errors.UnsupportedCodecError,
)


class _Services(BootStrategy):
    def server(self) -> Iterable[Any]:
        return [self.app.consumer, self.app.agents]


class _App(faust_adapter.App):
    ConsumerThread = Reader
    BootStrategy = _Services

    def __init__(self, follower: Follower) -> None:
        self.follower, settings = follower, follower.settings
        super().__init__(
            settings.group,
            broker=[f"kafka://{address}" for address in settings.addresses],
            stream_wait_empty=False,
            web_enabled=False,
        )

    async def on_first_start(self) -> None:
        """It keeps no tables, so it makes no folders."""

    async def on_stop(self) -> None:
        """Nothing is buffered, so there is nothing to flush."""


def follow(follower: Follower) -> None:
    """Returns once the follower is stopping."""
    # Not `asyncio.run`, which would wait for ever on a task of Faust's that ignores its cancellation.
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    loop.run_until_complete(_follow(follower))


async def _follow(follower: Follower) -> None:
    app = _App(follower)
    batches = app.channel()

    @app.agent(batches, name="store_events")
    async def store_events(stream: Any) -> None:
        async for batch in stream:
            # An error goes back to the reader, so the supervisor never restarts this past a batch.
            try:
                offsets = await asyncio.to_thread(follower.store, batch.stretches, batch.more_waiting)
            except Exception as error:
                batch.stored.set_exception(error)
            else:
                batch.stored.set_result(offsets)

    await app.start()
    app.flow_control.resume()
    feed = _Feed(app.consumer_thread, batches, follower)
    try:
        await feed.run()
    finally:
        await asyncio.to_thread(follower.hold, set())
        await feed.leave()
        await asyncio.wait([asyncio.ensure_future(app.stop())], timeout=1)


class _Batch(NamedTuple):
    stretches: list[Stretch]
    more_waiting: bool
    stored: asyncio.Future[Offsets]


class _Feed:
    """Hands the agent one batch at a time, and reads on from wherever the book says."""

    def __init__(self, reader: Any, batches: Any, follower: Follower) -> None:
        self._reader, self._batches, self._follower = reader, batches, follower
        self._uncommitted: Offsets = {}
        self._commit_at = 0.0

    async def run(self) -> None:
        follower, joined = self._follower, False
        while not follower.stopping:
            try:
                if not joined or self._reader.topics != follower.topics:
                    await self._reader.call_thread(self._reader.join)
                    joined = True
                await self._step()
            except _REFUSALS as error:
                raise RefusedError(f"Kafka at {follower.settings.broker}: {error}") from None
            except (errors.NoOffsetForPartitionError, errors.OffsetOutOfRangeError, TimeoutError):
                # If messages are gone, the worker's watch on the topic says so and stops it.
                await asyncio.sleep(0.2)
            except (errors.KafkaError, OSError, asyncio.CancelledError) as error:
                follower.monitor.failing(READING, f"Kafka at {follower.settings.broker}: {error!r}")
                joined = False
                await asyncio.sleep(1)

    async def _step(self) -> None:
        if self._reader.must_seek:
            await self._seek()
        stretches, more_waiting = await self._reader.call_thread(self._reader.fetch)
        if stretches:
            batch = _Batch(stretches, more_waiting, asyncio.Future())
            await self._batches.put(batch)
            stored = await batch.stored
            self._uncommitted |= stored
            if any(stored.get(each.partition) != each.end for each in stretches):
                await self._seek()
        if self._reader.is_member:
            self._follower.monitor.working(READING)
        if time.monotonic() > self._commit_at:
            await self._commit()

    async def _seek(self) -> None:
        self._uncommitted = await asyncio.to_thread(self._follower.offsets)
        await self._reader.call_thread(self._reader.go_to, self._uncommitted)

    async def leave(self) -> None:
        await self._commit()
        await self._reader.call_thread(self._reader.leave)

    async def _commit(self) -> None:
        self._commit_at = time.monotonic() + _COMMIT_SECONDS
        if self._uncommitted and await self._reader.call_thread(
            self._reader.commit_to_group, self._uncommitted
        ):
            self._uncommitted = {}
