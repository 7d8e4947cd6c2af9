"""Rebuilding Redis from the archive and the journal, on request."""

import asyncio
import logging
import math
import time

from ladderline.errors import InputError
from ladderline_streams.agents.checkpoints import resume_lost_journal, starting_point
from ladderline_streams.errors import ServiceError
from ladderline_streams.runtime.tasks import until_one_ends
from ladderline_streams.service import Connected, Servers, Work, connected
from ladderline_streams.store.connection.client import retry_redis
from ladderline_streams.store.keys import PartitionKeys
from ladderline_streams.store.partition_writer import forget
from ladderline_streams.store.reads.progress import partition_state, stored_offset

logger = logging.getLogger(__name__)

_STALLED_S = 6 * 3600.0
"""Computing the last refit of a very large pool again moves no offset."""


async def rebuild(servers: Servers) -> None:
    """It runs a worker with no settings of its own, so the journal's stay in force."""
    if servers.redis is None and servers.kafka is None and not servers.data_dir.is_dir():
        raise InputError(f"there is no data folder {servers.data_dir}: give --data-dir, or --kafka and --redis")
    async with connected(servers) as parts:
        await resume_lost_journal(parts.transport, parts.archive)
        partitions = [PartitionKeys(servers.prefix, number) for number in range(parts.transport.partitions)]
        ends = [await parts.transport.end(keys.number) for keys in partitions]
        if servers.kafka is None and not any(ends):
            raise InputError("there is no journal here to rebuild from: if it is in Kafka, give --kafka")
        for keys in partitions:
            await starting_point(parts.transport, parts.archive, keys.number)
        for keys in partitions:
            await forget(parts.redis, keys)
        await until_one_ends(parts.worker(Work(refit_every_s=math.inf)).run(), _rebuilt(parts, partitions, ends))
        logger.info("rebuilt %d partitions from %d journal records", len(partitions), sum(ends))


async def _rebuilt(parts: Connected, partitions: list[PartitionKeys], ends: list[int]) -> None:
    async def all_done() -> bool:
        for keys, end in zip(partitions, ends, strict=True):
            if await stored_offset(parts.redis, keys) < end - 1 or await partition_state(parts.redis, keys) != "ready":
                return False
        return True

    async def offsets() -> list[int]:
        return [await stored_offset(parts.redis, keys) for keys in partitions]

    reached, moved_at = None, time.monotonic()
    while not await retry_redis(all_done):
        if (now := await retry_redis(offsets)) != reached:
            reached, moved_at = now, time.monotonic()
        elif time.monotonic() - moved_at > _STALLED_S:
            raise ServiceError(f"the rebuild has not moved for {_STALLED_S:g} seconds: see the workers' logs")
        await asyncio.sleep(0.1)
