"""Noticing that Redis has been set to evict keys since the worker connected."""

import logging
import math
import time
from contextlib import suppress

from ladderline_streams import metrics
from ladderline_streams.store.connection.client import REDIS_ERRORS, Client, eviction_risk, info_by_server

logger = logging.getLogger(__name__)
_LOOK_EVERY_S = 2.0


async def eviction_warning(redis: Client) -> str | None:
    for server, info in (await info_by_server(redis, "memory")).items():
        if (risk := eviction_risk(info)) is not None:
            return f"Redis at {server}: {risk}"
    return None


class EvictionWatch:
    """Shared by a worker's partitions, so that Redis is asked, and the log told, once for them all."""

    def __init__(self) -> None:
        self._warning: str | None = None
        self._looked_at = -math.inf

    async def look(self, redis: Client) -> None:
        if time.monotonic() - self._looked_at < _LOOK_EVERY_S:
            return
        self._looked_at = time.monotonic()
        # Commits report a Redis that is away.
        with suppress(*REDIS_ERRORS):
            if (warning := await eviction_warning(redis)) != self._warning:
                logger.log(logging.ERROR if warning else logging.INFO, "%s", warning or "Redis evicts no more keys")
            self._warning = warning
            metrics.REDIS_MAY_EVICT.set(warning is not None)
