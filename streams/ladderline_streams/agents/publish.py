"""Publication: what commits left pending goes to the ratings, snapshots and rejected topics."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import orjson

from ladderline.batch import unpack_strings
from ladderline_streams.agents.rating import Tenure
from ladderline_streams.pool.packing import compress, decompress
from ladderline_streams.pool.rows import Summary, describe
from ladderline_streams.pool.snapshots import snapshot_keys, snapshot_messages
from ladderline_streams.store.partition_writer import Owed
from ladderline_streams.store.pool_writer import PoolWriter
from ladderline_streams.tasks import giving_way
from ladderline_streams.transport.contract import Message, Outlet

_SLICE_PLAYERS = 250


class Round(NamedTuple):
    tenure: Tenure
    outlet: Outlet


class _Due(NamedTuple):
    """A copy of one pool's committed state, so that rating can go on while it is sent."""

    writer: PoolWriter
    summary: Summary
    names: list[str]
    changed: np.ndarray
    whole: np.ndarray | None


async def publish(work: Round) -> None:
    """A crash before the last step repeats the round; nothing skips it."""
    tenure, outlet = work
    async with tenure.lock:
        owed = list(tenure.writer.outbox)
        due = [_due(each, outlet) for each in tenure.writer.pools.values() if _has_news(each)]
    if not owed and not due:
        return
    async with outlet.round():
        await _send_owed(outlet, owed)
        for pool in due:
            async for messages in giving_way(_rating_messages(pool), tenure.is_live):
                await outlet.send("ratings", messages)
            if pool.whole is not None:
                await _send_snapshot(work, pool, pool.whole)
    async with tenure.lock:
        versions = {pool.writer: pool.summary.version for pool in due}
        await tenure.writer.mark_published(len(owed), versions, [pool.writer for pool in due if pool.whole is not None])


def _has_news(writer: PoolWriter) -> bool:
    return not writer.pool.owed and writer.summary.version > writer.published


def _due(writer: PoolWriter, outlet: Outlet) -> _Due:
    pool, players = writer.pool, writer.unpublished.take()
    whole = pool.edition.gather(np.arange(len(pool.edition.rows))) if pool.snapshot_at > writer.published else None
    if whole is not None and outlet.carries_ratings and pool.refit_version > writer.published:
        changed = whole
    else:
        changed = pool.edition.gather(players if outlet.carries_ratings else players[:0])
    return _Due(writer, writer.summary, pool.history.ledger.players, changed, whole)


async def _send_owed(outlet: Outlet, owed: list[Owed]) -> None:
    if rejections := [(None, each.data) for each in owed if each.pool is None]:
        await outlet.send("rejected", rejections)
    for dropped in owed:
        if dropped.pool is not None and outlet.carries_ratings:
            names = unpack_strings(decompress(dropped.data))
            await outlet.send("ratings", ((f"{dropped.pool}/{name}".encode(), None) for name in names))
            await outlet.send("snapshots", ((key.encode(), None) for key in snapshot_keys(dropped.pool, len(names))))


def _rating_messages(pool: _Due) -> Iterator[list[Message]]:
    for first in range(0, len(pool.changed), _SLICE_PLAYERS):
        rows = pool.changed[first : first + _SLICE_PLAYERS]
        names = [pool.names[player] for player in rows["number"].tolist()]
        players = describe(rows, names, pool.summary, aged=False)
        keys = [f"{pool.summary.pool}/{name}".encode() for name in names]
        yield list(zip(keys, map(orjson.dumps, players), strict=True))


async def _send_snapshot(work: Round, pool: _Due, rows: np.ndarray) -> None:
    stored = []
    async for key, value in giving_way(snapshot_messages(rows, pool.names, pool.summary), work.tenure.is_live):
        await work.outlet.send("snapshots", [(key.encode(), value)])
        stored.append(compress(value))
    await pool.writer.stage_snapshot(pool.summary.version, stored)
