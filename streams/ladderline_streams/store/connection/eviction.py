"""Noticing that Redis has been set to evict keys since the worker connected."""

import asyncio
import logging
from contextlib import suppress

from ladderline_streams import metrics
from ladderline_streams.store.connection.client import REDIS_ERRORS, Client, eviction_risk, info_by_server

logger = logging.getLogger(__name__)
_CHECK_EVERY_S = 2.0


async def eviction_warning(redis: Client) -> str | None:
    for server, info in (await info_by_server(redis, "memory")).items():
        if (risk := eviction_risk(info)) is not None:
            return f"Redis at {server}: {risk}"
    return None


async def watch_eviction(redis: Client) -> None:
    known = None
    while True:
        # Commits report a Redis that is away.
        with suppress(*REDIS_ERRORS):
            if (warning := await eviction_warning(redis)) != known:
                logger.log(logging.ERROR if warning else logging.INFO, "%s", warning or "Redis evicts no more keys")
            metrics.REDIS_MAY_EVICT.set((known := warning) is not None)
        await asyncio.sleep(_CHECK_EVERY_S)
