"""Publication: what commits left pending goes to the public topics."""

import asyncio
import logging
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from msgspec.structs import astuple

from ladderline.games.batch import unpack_strings
from ladderline_streams import limits
from ladderline_streams.agents.partition_loop import PartitionLoop
from ladderline_streams.agents.publish_flags import DueFlags, due_flags, mark_flags
from ladderline_streams.encoding.packing import compress, decompress
from ladderline_streams.pool.partition import Partition
from ladderline_streams.pool.player_json import Names, rating_messages
from ladderline_streams.pool.rows import Summary
from ladderline_streams.pool.snapshots import snapshot_keys, snapshot_messages
from ladderline_streams.projections.base import blob_commands
from ladderline_streams.receipts.messages import ReceiptMessages
from ladderline_streams.runtime.tasks import in_thread
from ladderline_streams.store.connection.client import retry_redis
from ladderline_streams.store.partition_writer import OutboxItem, Published
from ladderline_streams.store.pool_writer import PoolWriter
from ladderline_streams.store.receipt_log import read_receipt_log
from ladderline_streams.transport.contract import Publisher

logger = logging.getLogger(__name__)

_SLICE_PLAYERS, _SLICE_TOMBSTONES = 1000, 5000
_LOG_BYTES = 3 << 20
"""Read at a time. It holds the receipt of the largest game."""


class PublishJob(NamedTuple):
    loop: PartitionLoop
    publisher: Publisher
    missing_receipts: set[tuple[str, int]]
    """The pools and places in their logs for which a rebuild has been tried."""
    outbox_only: bool = False
    """While a partition catches up, its ratings are older than those already published."""


class _Due(NamedTuple):
    """A copy of one pool's committed state, so that rating can go on while it is sent."""

    writer: PoolWriter
    summary: Summary
    names: Names
    changed: np.ndarray
    whole: np.ndarray | None


async def publish(work: PublishJob) -> None:
    """A crash before the last step repeats the round; nothing skips it."""
    loop, publisher, _, outbox_only = work

    async def take() -> tuple[list[OutboxItem], list[_Due], list[DueFlags]]:
        names = [] if outbox_only else list(islice(loop.writer.unpublished, limits.COMMIT_POOLS))
        for name in names:
            await loop.load(name)
            del loop.writer.unpublished[name]
        changed = [each for each in map(loop.writer.pools.get, names) if each and _has_changes(each)]
        flags = await due_flags(loop.writer, changed) if publisher.carries_ratings else []
        return list(loop.writer.outbox), await in_thread(lambda: [_due(each, publisher) for each in changed]), flags

    outbox, due, flags = await loop.call(take)
    if not outbox and not due:
        return
    marks = []
    async with publisher.round():
        await _send_outbox(loop.partition, publisher, outbox)
        for each in flags:
            await publisher.send("flags", each.messages)
        for pool in due:
            receipts = await _send_receipts(work, pool) if publisher.carries_ratings else pool.summary.receipt_bytes
            throttle = loop.throttle(pool.summary.pool)
            for first in range(0, len(pool.changed), _SLICE_PLAYERS):
                await throttle.rest()
                rows = pool.changed[first : first + _SLICE_PLAYERS]
                await publisher.send("ratings", await in_thread(rating_messages, rows, pool.names, pool.summary))
            if pool.whole is not None:
                await _send_snapshot(work, pool, pool.whole)
            marks.append(Published(pool.writer, pool.summary, receipts, pool.whole is not None))
    if flags:
        await loop.call(partial(mark_flags, loop.writer, flags))
    await loop.call(partial(loop.writer.mark_published, len(outbox), marks))


def _has_changes(writer: PoolWriter) -> bool:
    """A refit's snapshot waits for the adjustments that follow the refit."""
    summary, pending_since = writer.summary, writer.summary.pending_since
    is_adjusting = pending_since is not None and max(writer.published + 1, pending_since) <= summary.refit_version
    return not writer.pool.rebuilding and not is_adjusting and summary.version > writer.published


def _due(writer: PoolWriter, publisher: Publisher) -> _Due:
    pool, players = writer.pool, writer.unpublished.take()
    whole = pool.view.gather(np.arange(len(pool.view.rows))) if pool.snapshot_at > writer.published else None
    if whole is not None and publisher.carries_ratings and pool.refit_version > writer.published:
        changed = whole
    else:
        changed = pool.view.gather(players if publisher.carries_ratings else players[:0])
    return _Due(writer, writer.summary, pool.history.ledger.names.arrays(), changed, whole)


async def _send_outbox(partition: Partition, publisher: Publisher, outbox: list[OutboxItem]) -> None:
    if rejections := [(None, each.data) for each in outbox if each.pool is None]:
        await publisher.send("rejected", rejections)
    if erased := [each for each in outbox if each.kind == "erased"]:
        await publisher.forget_rejections([(each.pool or None, each.data.decode()) for each in erased])
    for data, pool, kind, born in map(astuple, outbox) if publisher.carries_ratings else ():
        if pool and kind == "erased":
            await publisher.send("ratings", [(f"{pool}/".encode() + data, None)])
        elif pool and kind == "receipts" and (own := partition.pools.get(pool)) and own.history.born == born:
            messages = ReceiptMessages(pool, decompress(data), own.history.ledger.names.arrays())
            while some := await in_thread(messages.take):
                await publisher.send("receipts", some)
        elif kind == "flags":
            await publisher.send("flags", [(key, None) for key in data.split()])
        elif pool and kind is None:
            names = await in_thread(unpack_strings, decompress(data))
            for first in range(0, len(names), _SLICE_TOMBSTONES):
                chosen = names[first : first + _SLICE_TOMBSTONES]
                await publisher.send("ratings", ((f"{pool}/{name}".encode(), None) for name in chosen))
            await publisher.send("snapshots", ((key.encode(), None) for key in snapshot_keys(pool, len(names))))


async def _send_receipts(work: PublishJob, pool: _Due) -> int:
    """From the log in Redis, so that nothing waits in memory. Returns how much of it has now been sent."""
    writer, owner, stop = pool.writer, work.loop.writer, pool.summary.receipt_bytes
    start = max(writer.receipts_published, writer.pool.history.ladder.published)
    while start < stop:
        read = partial(read_receipt_log, owner.fence.redis, writer.keys, start, min(start + _LOG_BYTES, stop))
        log = await retry_redis(read)
        if owner.pools.get(writer.keys.name) is not writer:
            break
        if log is None:
            logger.error("pool %s: Redis lacks some receipts, which wait for a rebuild", writer.keys.name)
            if (writer.keys.name, start) not in work.missing_receipts:
                await owner.fence.check()
                work.missing_receipts.add((writer.keys.name, start))
                await work.loop.call(owner.demand_rebuild)
            break
        messages = ReceiptMessages(writer.keys.name, log, pool.names)
        some = await in_thread(messages.take)
        while some:
            # The next messages are written while the broker takes these.
            some, _ = await asyncio.gather(in_thread(messages.take), work.publisher.send("receipts", some))
        start += messages.used
    return min(start, stop)


async def _send_snapshot(work: PublishJob, pool: _Due, rows: np.ndarray) -> None:
    fence, keys, stored = work.loop.writer.fence, pool.writer.keys, []
    throttle = work.loop.throttle(keys.name)
    messages = ((key, value, compress(value)) for key, value in snapshot_messages(rows, pool.names, pool.summary))
    while (message := await in_thread(next, messages, None)) is not None:
        await work.publisher.send("snapshots", [(message[0].encode(), message[1])])
        stored.append(message[2])
        await throttle.rest()
    # A chunk that the last snapshot had beyond this one's would stay on the topic, with whatever ids it holds.
    before = int(await fence.read("HGET", keys("snapshot"), "count") or 0)
    if surplus := [(f"{pool.summary.pool}/{index}".encode(), None) for index in range(len(stored) - 1, before - 1)]:
        await work.publisher.send("snapshots", surplus)
    staged = keys.staged("snapshot")
    await fence.write_each([("UNLINK", staged), *blob_commands(staged, pool.summary.version, stored)], throttle)
