"""Reading a stretch of a pool's receipt log."""

from ladderline_streams.receipts.layout import PAGE_BYTES
from ladderline_streams.store.connection import Client
from ladderline_streams.store.keys import PoolKeys


async def read_receipt_log(redis: Client, keys: PoolKeys, start: int, stop: int) -> bytes | None:
    """None if Redis does not hold all of it."""
    pages = await redis.hmget(keys("receipts"), range(start // PAGE_BYTES, (stop - 1) // PAGE_BYTES + 1))
    text = b"".join(pages)[start % PAGE_BYTES :][: stop - start] if all(pages) else b""
    return text if len(text) == stop - start else None
