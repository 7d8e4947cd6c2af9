"""Publication: what commits left pending goes to the public topics."""

import asyncio
import logging
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec.structs import astuple

from ladderline.games.batch import unpack_strings
from ladderline_streams.claim import PartitionClaim
from ladderline_streams.encoding.packed_messages import PackedMessages
from ladderline_streams.encoding.packing import compress, decompress
from ladderline_streams.pool.player_json import Names, rating_messages
from ladderline_streams.pool.rows import Summary
from ladderline_streams.pool.snapshots import snapshot_keys, snapshot_messages
from ladderline_streams.pool.view import RowsCopy
from ladderline_streams.receipts.messages import ReceiptMessages
from ladderline_streams.runtime.tasks import computed, throttled
from ladderline_streams.store.connection.client import retry_redis
from ladderline_streams.store.partition_writer import OutboxItem
from ladderline_streams.store.pool_writer import PoolWriter
from ladderline_streams.store.receipt_log import read_receipt_log
from ladderline_streams.transport.contract import Publisher

logger = logging.getLogger(__name__)

_SLICE_PLAYERS, _SLICE_TOMBSTONES = 1000, 5000
_FEW_PLAYERS = 5000
_SMALL_LOG_BYTES = 50_000
_LOG_BYTES = 3 << 20
"""Read at a time. It holds the receipt of the largest game."""


class PublishJob(NamedTuple):
    claim: PartitionClaim
    publisher: Publisher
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
    claim, publisher, outbox_only = work
    large = [each for each in claim.writer.pools.values() if each.pool.is_large and _needs_snapshot(each)]
    copies = {each: await computed(partial(RowsCopy, each.pool.view), slow=True) for each in large if not outbox_only}
    async with claim.lock:
        outbox = list(claim.writer.outbox)
        changed = [] if outbox_only else [each for each in claim.writer.pools.values() if _has_changes(each)]
        slow = any(
            each.pool.is_large and (len(each.unpublished) > _FEW_PLAYERS or _needs_snapshot(each)) for each in changed
        )
        due = await computed(lambda: [_due(each, publisher, copies.get(each)) for each in changed], slow=slow)
    if not outbox and not due:
        return
    async with publisher.round():
        await _send_outbox(claim, publisher, outbox)
        for pool in due:
            if publisher.carries_ratings:
                await _send_receipts(work, pool)
            async for messages in throttled(_rating_messages(pool), claim.is_live):
                await publisher.send("ratings", messages)
            if pool.whole is not None:
                await _send_snapshot(work, pool, pool.whole)
    async with claim.lock:
        summaries = {pool.writer: pool.summary for pool in due}
        await claim.writer.mark_published(
            len(outbox), summaries, [pool.writer for pool in due if pool.whole is not None]
        )


def _has_changes(writer: PoolWriter) -> bool:
    return not writer.pool.rebuilding and writer.summary.version > writer.published


def _needs_snapshot(writer: PoolWriter) -> bool:
    return not writer.pool.rebuilding and writer.pool.snapshot_at > writer.published


def _due(writer: PoolWriter, publisher: Publisher, copy: RowsCopy | None) -> _Due:
    pool, players = writer.pool, writer.unpublished.take()
    whole = (copy or RowsCopy(pool.view)).exact(pool.view, players) if _needs_snapshot(writer) else None
    if whole is not None and publisher.carries_ratings and pool.refit_version > writer.published:
        changed = whole
    else:
        changed = pool.view.gather(players if publisher.carries_ratings else players[:0])
    return _Due(writer, writer.summary, pool.history.ledger.names.arrays(), changed, whole)


async def _send_outbox(claim: PartitionClaim, publisher: Publisher, outbox: list[OutboxItem]) -> None:
    if rejections := [(None, each.data) for each in outbox if each.pool is None]:
        await publisher.send("rejected", rejections)
    if erased := [each for each in outbox if each.kind == "erased"]:
        await publisher.forget_rejections([(each.pool or None, each.data.decode()) for each in erased])
    for data, pool, kind, born in map(astuple, outbox) if publisher.carries_ratings else ():
        if pool and kind == "erased":
            await publisher.send("ratings", [(f"{pool}/".encode() + data, None)])
        elif pool and kind == "receipts" and pool in claim.pools and claim.pools[pool].history.born == born:
            messages = ReceiptMessages(pool, decompress(data), claim.pools[pool].history.ledger.names.arrays())
            while some := await computed(messages.take, slow=True):
                await publisher.send("receipts", some)
        elif pool and kind is None:
            names = await asyncio.to_thread(unpack_strings, decompress(data))
            for first in range(0, len(names), _SLICE_TOMBSTONES):
                chosen = names[first : first + _SLICE_TOMBSTONES]
                await publisher.send("ratings", ((f"{pool}/{name}".encode(), None) for name in chosen))
            await publisher.send("snapshots", ((key.encode(), None) for key in snapshot_keys(pool, len(names))))


async def _send_receipts(work: PublishJob, pool: _Due) -> None:
    """From the log in Redis, so that nothing waits in memory."""
    writer, fence = pool.writer, work.claim.writer.fence
    history, stop = writer.pool.history, pool.summary.receipt_bytes
    start = max(writer.receipts_published, history.ladder.published)
    while start < stop:
        read = partial(read_receipt_log, fence.redis, writer.keys, start, min(start + _LOG_BYTES, stop))
        log = await retry_redis(read)
        if work.claim.writer.pools.get(writer.keys.name) is not writer:
            return
        if log is None:
            await fence.check()
            logger.error("pool %s: Redis lacks some receipts: run `ladderline replay`", writer.keys.name)
            return
        messages = ReceiptMessages(writer.keys.name, log, pool.names)
        take = partial(computed, messages.take, slow=len(log) > _SMALL_LOG_BYTES)
        some = await take()
        while some:
            # The next messages are written while the broker takes these.
            some, _ = await asyncio.gather(take(), work.publisher.send("receipts", some))
        start += messages.used


def _rating_messages(pool: _Due) -> Iterator[PackedMessages]:
    for first in range(0, len(pool.changed), _SLICE_PLAYERS):
        yield rating_messages(pool.changed[first : first + _SLICE_PLAYERS], pool.names, pool.summary)


async def _send_snapshot(work: PublishJob, pool: _Due, rows: np.ndarray) -> None:
    stored = []
    async for key, value in throttled(snapshot_messages(rows, pool.names, pool.summary), work.claim.is_live):
        await work.publisher.send("snapshots", [(key.encode(), value)])
        stored.append(compress(value))
    # A chunk that the last snapshot had beyond this one's would stay on the topic, with whatever ids it holds.
    before = int(await work.claim.writer.fence.read("HGET", pool.writer.keys("snapshot"), "count") or 0)
    if surplus := [(f"{pool.summary.pool}/{index}".encode(), None) for index in range(len(stored) - 1, before - 1)]:
        await work.publisher.send("snapshots", surplus)
    await pool.writer.stage_snapshot(pool.summary.version, stored)
