"""A pool's receipt log in Redis: reading a stretch of it, and removing what the archive holds."""

from collections.abc import AsyncIterator

from ladderline_streams.receipts.layout import PAGE_BYTES
from ladderline_streams.store.connection.client import Client
from ladderline_streams.store.fence import Command, Fence
from ladderline_streams.store.keys import PoolKeys

_PAGES_IN_A_WRITE = 2000


async def page_removals(fence: Fence, keys: PoolKeys, before: int) -> AsyncIterator[list[Command]]:
    """Writes that remove the pages that lie wholly before this position."""
    first, last = int(await fence.read("HGET", keys("state"), "first_page") or 0), before // PAGE_BYTES
    for start in range(first, last, _PAGES_IN_A_WRITE):
        stop = min(start + _PAGES_IN_A_WRITE, last)
        yield [("HDEL", keys("receipts"), *range(start, stop)), ("HSET", keys("state"), "first_page", stop)]


async def read_receipt_log(redis: Client, keys: PoolKeys, start: int, stop: int) -> bytes | None:
    """None if Redis does not hold all of it."""
    pages = await redis.hmget(keys("receipts"), range(start // PAGE_BYTES, (stop - 1) // PAGE_BYTES + 1))
    text = b"".join(pages)[start % PAGE_BYTES :][: stop - start] if all(pages) else b""
    return text if len(text) == stop - start else None
