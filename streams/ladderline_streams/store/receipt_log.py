"""A pool's receipt log in Redis: reading a stretch of it, and removing what the archive holds."""

from collections.abc import AsyncIterator

from ladderline.games.batch import SEPARATOR
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.segments import game_blocks
from ladderline_streams.journal.sealing import Segment
from ladderline_streams.projections.base import slices
from ladderline_streams.receipts.layout import PAGE_BYTES
from ladderline_streams.runtime.tasks import in_thread
from ladderline_streams.store.connection.client import Client
from ladderline_streams.store.fence import Command, Fence
from ladderline_streams.store.keys import PoolKeys


async def sealed_removals(
    fence: Fence, keys: PoolKeys, archive: Archive, segments: list[Segment], published: int
) -> AsyncIterator[list[Command]]:
    """Writes that remove these segments' receipts. Pages stay until they have been published."""
    page, game = (int(each or 0) for each in await fence.read("HMGET", keys("state"), "first_page", "first_indexed"))
    last = min(segments[-1].log_stop, published) // PAGE_BYTES
    for pages in slices(range(page, last)):
        yield [("HDEL", keys("receipts"), *pages), ("HSET", keys("state"), "first_page", pages.stop)]
    for segment in (each for each in segments if each.last > game):
        blocks = game_blocks(archive, segment)
        while (block := await in_thread(next, blocks, None)) is not None:
            for ids in slices(block.ids.split(SEPARATOR)[:-1]):
                yield [("HDEL", keys("ids"), *ids)]
        yield [("HSET", keys("state"), "first_indexed", segment.last)]


async def read_receipt_log(redis: Client, keys: PoolKeys, start: int, stop: int) -> bytes | None:
    """None if Redis does not hold all of it."""
    pages = await redis.hmget(keys("receipts"), range(start // PAGE_BYTES, (stop - 1) // PAGE_BYTES + 1))
    text = b"".join(pages)[start % PAGE_BYTES :][: stop - start] if all(pages) else b""
    return text if len(text) == stop - start else None
