"""Turning a pool's notices into server-sent events. Rows are read and encoded once, however many listen."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

import orjson

from ladderline.errors import LadderlineError
from ladderline_streams import limits, metrics
from ladderline_streams.api.reads import views
from ladderline_streams.api.reads.receipt_stream import Cursor, read_after
from ladderline_streams.errors import Busy, NoSuchPool, ServiceError
from ladderline_streams.pool import rows
from ladderline_streams.store.connection.client import REDIS_ERRORS
from ladderline_streams.store.notices import Notice
from ladderline_streams.store.reads.players import Players
from ladderline_streams.store.reads.reader import Reader
from ladderline_streams.store.reads.subscriptions import Subscriptions

logger = logging.getLogger(__name__)

_MERGE_S = 0.05
_POLL_S = 0.5
_HEARTBEAT_S = 10.0


def frame(event: str, content: dict[str, Any], event_id: str | None = None) -> bytes:
    # JSON may hold these raw, but some clients take them for ends of lines.
    data = orjson.dumps(content)
    if not data.isascii():
        for character in "\x85\u2028\u2029":
            data = data.replace(character.encode(), b"\\u%04x" % ord(character))
    id_line = b"id: %s\n" % event_id.encode() if event_id else b""
    return b"%sevent: %s\ndata: %s\n\n" % (id_line, event.encode(), data)


def ratings_frame(found: Players, version: int) -> bytes:
    """`version` is how far the stream is complete. The rows may be newer."""
    summary, changed = found.summary, rows.describe(found.rows, found.names, found.summary, aged=False)
    return frame("ratings", views.versioned(summary, version=version, games=summary.games, players=changed))


class Listener:
    """The frames that one reader has yet to be sent."""

    def __init__(self, feed: "Feed", wants_players: bool) -> None:
        self.feed, self.wants_players, self.ended = feed, wants_players, False
        self.overrun, self.readable = asyncio.Event(), asyncio.Event()
        self._frames: deque[bytes] = deque()
        self._bytes = 0

    def put(self, data: bytes) -> None:
        if self._bytes > limits.STREAM_BACKLOG_BYTES:
            self.overrun.set()
        else:
            self._frames.append(data)
            self._bytes += len(data)
            self.readable.set()

    def take(self) -> bytes:
        data, self._bytes = b"".join(self._frames), 0
        self._frames.clear()
        self.readable.clear()
        return data

    def end(self) -> None:
        self.ended = True
        self.readable.set()


class Feed:
    """One pool's listeners."""

    def __init__(self, reader: Reader, pool: str) -> None:
        self._reader, self._pool = reader, pool
        self.listeners: set[Listener] = set()
        self.subscribed = asyncio.Event()
        self._notices: deque[Notice | None] = deque(maxlen=limits.FEED_NOTICES)
        self._notified = asyncio.Event()
        self._version = self._stored_version = -1
        self._receipt_reads: dict[tuple[Cursor, int], asyncio.Task[tuple[bytes, Cursor, bool]]] = {}

    def on_notice(self, notice: Notice | None) -> None:
        self._notices.append(notice)
        self._notified.set()

    async def run(self, stopping: Callable[[], bool]) -> None:
        """Until nobody listens, or the listeners have to start again."""
        self._version = (await self._reader.status(self._pool)).summary.version
        self.subscribed.set()
        heartbeat_at = time.monotonic() + _HEARTBEAT_S
        while self.listeners and not stopping():
            if self._notices:
                await self._forward_notices()
                await asyncio.sleep(_MERGE_S)
            else:
                self._notified.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_POLL_S):
                        await self._notified.wait()
            if time.monotonic() >= heartbeat_at:
                await self._heartbeat()
                heartbeat_at = time.monotonic() + _HEARTBEAT_S

    def broadcast(self, data: bytes) -> None:
        for listener in self.listeners:
            listener.put(data)

    async def receipts(self, cursor: Cursor) -> tuple[bytes, Cursor, bool]:
        """As `read_after`, with the receipts as a frame. Listeners at the same place share one read."""
        # A read that began before the newest commit may lack its receipts.
        key = cursor, self._version
        if (task := self._receipt_reads.get(key)) is None:
            task = self._receipt_reads[key] = asyncio.create_task(self._read_receipts(cursor))
            task.add_done_callback(lambda _: self._receipt_reads.pop(key))
        return await asyncio.shield(task)

    async def _read_receipts(self, cursor: Cursor) -> tuple[bytes, Cursor, bool]:
        try:
            receipts, cursor, more = await read_after(self._reader, cursor)
        except NoSuchPool:
            # `dropped` is on its way.
            return b"", cursor, False
        content = {"pool": self._pool, "receipts": receipts}
        return frame("receipts", content, cursor.event_id) if receipts else b"", cursor, more

    async def _heartbeat(self) -> None:
        """A connection can die in silence. Then Redis holds a version of which no notice has come by the next beat."""
        if self._stored_version > self._version and not self._notices:
            raise ServiceError("Redis has stopped sending notices")
        self._stored_version = (await self._reader.status(self._pool)).summary.version
        self.broadcast(b": alive\n\n")

    async def _forward_notices(self) -> None:
        notices = list(self._notices)
        self._notices.clear()
        complete, names, causes = self._version, set[str](), set[str]()
        for notice in notices:
            if notice is None:
                raise ServiceError("the connection to Redis was lost")
            if notice.dropped and notice.version > self._version:
                raise NoSuchPool(self._pool)
            if notice.version > self._version:
                causes |= {cause for cause, holds in _causes(notice, self._version).items() if holds}
                names.update(notice.players or ())
                self._version = notice.version
        if len(names) > limits.LOOKUP_PLAYERS:
            causes.add("bulk")
        if reason := next((each for each in ("gap", "refit", "bulk") if each in causes), None):
            self.broadcast(
                frame("reset", {"pool": self._pool, "version": self._version, "since": complete, "reason": reason})
            )
        elif self._version > complete:
            await self._send_ratings(list(names))
        if "period" in causes:
            self.broadcast(frame("period", views.pool_headline((await self._reader.status(self._pool)).summary)))

    async def _send_ratings(self, names: list[str]) -> None:
        # Whoever joins while the rows are read is greeted with a version that is at least this new.
        listeners = list(self.listeners)
        found = await self._reader.players(self._pool, names if any(each.wants_players for each in listeners) else [])
        full, bare = (ratings_frame(each, self._version) for each in (found, Players.of(found.summary)))
        for listener in listeners:
            listener.put(full if listener.wants_players else bare)


def _causes(notice: Notice, version: int) -> dict[str, bool]:
    return {
        "gap": notice.previous > version,
        "refit": notice.refit,
        "bulk": notice.players is None,
        "period": notice.closed,
    }


class Feeds:
    """All the event streams of a process."""

    def __init__(self, reader: Reader, stopping: Callable[[], bool]) -> None:
        self._reader, self._stopping = reader, stopping
        self._subscriptions = Subscriptions(reader.redis)
        self._feeds: dict[str, Feed] = {}
        self._running: set[asyncio.Task[None]] = set()
        self._open = 0

    @asynccontextmanager
    async def listen(self, pool: str, *, wants_players: bool) -> AsyncIterator[Listener]:
        """The listener is told of every commit after this has been entered."""
        if self._open >= limits.EVENT_STREAMS:
            raise Busy(f"this process has its limit of {limits.EVENT_STREAMS} event streams open")
        if (feed := self._feeds.get(pool)) is None:
            feed = self._feeds[pool] = Feed(self._reader, pool)
            self._running.add(task := asyncio.create_task(self._run(pool, feed)))
            task.add_done_callback(self._running.discard)
        feed.listeners.add(listener := Listener(feed, wants_players))
        self._count(1)
        try:
            await feed.subscribed.wait()
            if listener.ended:
                await self._reader.status(pool)
                raise ServiceError("the pool's changes cannot be followed just now")
            yield listener
        finally:
            feed.listeners.discard(listener)
            self._count(-1)

    async def close(self) -> None:
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)
        await self._subscriptions.close()

    def _count(self, change: int) -> None:
        self._open += change
        metrics.EVENT_STREAMS.inc(change)

    async def _run(self, pool: str, feed: Feed) -> None:
        try:
            async with self._subscriptions.follow(await self._reader.keys(pool), feed.on_notice):
                try:
                    await feed.run(self._stopping)
                finally:
                    # Leaving the subscription takes a moment, in which nobody may join.
                    del self._feeds[pool]
        except NoSuchPool:
            feed.broadcast(frame("dropped", {"pool": pool}))
        except (LadderlineError, *REDIS_ERRORS) as error:
            logger.warning("pool %s: its event streams end: %s", pool, error)
        finally:
            if self._feeds.get(pool) is feed:
                del self._feeds[pool]
            for listener in feed.listeners:
                listener.end()
            feed.subscribed.set()
