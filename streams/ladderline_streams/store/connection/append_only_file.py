"""Having Redis write its append-only file afresh, so that it no longer holds what has been removed."""

import asyncio
import logging
import time

from redis.exceptions import ResponseError

from ladderline_streams import limits
from ladderline_streams.errors import ServiceError
from ladderline_streams.store.connection.client import Client

logger = logging.getLogger(__name__)
_POLL_S = 0.05


async def rewrite_append_only_file(redis: Client) -> None:
    """Returns when a rewrite that began after this call has ended."""
    if not (await redis.info("persistence")).get("aof_enabled"):
        return
    deadline = time.monotonic() + limits.STALLED_S
    while not await _started(redis):
        await _pause(deadline)
    while (found := await redis.info("persistence"))["aof_rewrite_in_progress"] or found["aof_rewrite_scheduled"]:
        await _pause(deadline)
    if found["aof_last_bgrewrite_status"] != "ok":
        raise ServiceError("Redis could not rewrite its append-only file: see its log")


async def _started(redis: Client) -> bool:
    try:
        await redis.bgrewriteaof()
    except ResponseError as error:
        if "in progress" in str(error):
            return False
        logger.warning("Redis's files may still hold an erased id: run BGREWRITEAOF yourself (%s)", error)
    return True


async def _pause(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise ServiceError("Redis has not finished rewriting its append-only file")
    await asyncio.sleep(_POLL_S)
