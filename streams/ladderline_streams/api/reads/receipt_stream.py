"""A pool's receipt log, read forwards as server-sent events. The log only grows, so a position in it can be resumed."""

import asyncio
import re
import zlib
from bisect import bisect_right
from typing import Any, NamedTuple

import msgspec

from ladderline.errors import InputError
from ladderline_streams.archive.segments import read_log
from ladderline_streams.errors import ServiceError
from ladderline_streams.pool.rows import Summary
from ladderline_streams.receipts import layout
from ladderline_streams.store.reads.reader import Reader, pool_script
from ladderline_streams.store.reads.receipts import describe_receipts
from ladderline_streams.store.receipt_log import read_receipt_log

_FIRST_POSITION = 1
_EVENT_BYTES = 16_384
"""Of the log. A larger receipt has an event to itself."""
_AGENDA = pool_script("return redis.call('HGET', state, 'agenda')")
_EVENT_ID = re.compile(r"([0-9a-f]{1,16})-([0-9a-f]{1,16})-[0-9a-f]{8}")


class Cursor(NamedTuple):
    pool: str
    born: int
    """The offset at which the pool began. It tells a pool from an earlier one of the same name."""
    position: int
    """Of the next receipt."""

    @property
    def event_id(self) -> str:
        """The checksum keeps a mistyped id, or another pool's, from pointing into the middle of a receipt."""
        place = f"{self.born:x}-{self.position:x}"
        return f"{place}-{zlib.crc32(f'{self.pool}-{place}'.encode()):08x}"


class _AgendaStart(msgspec.Struct, array_like=True):
    born: int


async def open_cursor(reader: Reader, pool: str, event_id: str | None) -> Cursor:
    """Just after that event, or at the end of the log."""
    summary, born = await _state(reader, pool)
    if not event_id:
        return Cursor(pool, born, summary.receipt_bytes)
    parts = _EVENT_ID.fullmatch(event_id)
    if not parts or (cursor := Cursor(pool, int(parts[1], 16), int(parts[2], 16))).event_id != event_id:
        raise InputError("Last-Event-ID or after: must be the id of an earlier event of this pool")
    if cursor.born != born:
        return Cursor(pool, born, _FIRST_POSITION)
    if cursor.position > summary.receipt_bytes:
        raise ServiceError(f"the receipts of the pool {pool!r} have not been rebuilt up to that event yet")
    return cursor


async def read_after(reader: Reader, cursor: Cursor) -> tuple[list[dict[str, Any]], Cursor, bool]:
    """The next receipts, the cursor after them, and whether more are waiting."""
    summary, born = await _state(reader, cursor.pool)
    start, end = cursor.position, summary.receipt_bytes
    if born != cursor.born or start >= end:
        return [], cursor, False
    log = await _read(reader, summary, start, min(start + _EVENT_BYTES, end))
    if (size := layout.receipt_bytes(log)) > len(log):
        log = await _read(reader, summary, start, start + size)
    packed, at = [], 0
    while at + layout.HEADER_BYTES <= len(log) and (stop := at + layout.receipt_bytes(log, at)) <= len(log):
        packed.append(log[at:stop])
        at = stop
    receipts = await describe_receipts(reader, cursor.pool, packed)
    return receipts, cursor._replace(position=start + at), start + at < end


async def _state(reader: Reader, pool: str) -> tuple[Summary, int]:
    summary, (agenda,) = await reader.run(_AGENDA, pool)
    if agenda is None:
        raise ServiceError(f"no worker has loaded the pool {pool!r} since the upgrade")
    return summary, msgspec.msgpack.decode(agenda, type=_AgendaStart).born


async def _read(reader: Reader, summary: Summary, start: int, stop: int) -> bytes:
    """From the archive it ends early, with its segment. No receipt spans two."""
    if log := await read_receipt_log(reader.redis, await reader.keys(summary.pool), start, stop):
        return log
    # The pages may have been sealed since `summary` was read.
    if (summary := (await reader.status(summary.pool)).summary).sealed_games:
        archive, catalog = await reader.sealed(summary)
        for segment in catalog.segments[bisect_right(catalog.segments, start, key=lambda each: each.log_stop) :]:
            return await asyncio.to_thread(read_log, archive, segment, start, stop)
    raise ServiceError(f"Redis lacks some receipts of the pool {summary.pool!r}: run `ladderline replay`")
