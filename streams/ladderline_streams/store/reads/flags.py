"""Reading the open flags, and who is banned, hidden or held."""

from collections.abc import Iterable

import msgspec
import numpy as np

from ladderline.fairplay.flag import Flag
from ladderline_streams.errors import ServiceError
from ladderline_streams.pool.boards import held
from ladderline_streams.pool.rows import HIDDEN, Summary
from ladderline_streams.store.reads.players import Players
from ladderline_streams.store.reads.reader import Reader, pool_script

_MODERATED = pool_script("""
local numbers = redis.call('ZRANGEBYSCORE', KEYS[6], ARGV[1], '+inf', 'LIMIT', 0, ARGV[2])
for at = 3, #ARGV do numbers[#numbers + 1] = ARGV[at] end
return players(values_of(KEYS[5], numbers))
""")


async def read_flags(reader: Reader, pool: str) -> tuple[Summary, list[Flag]]:
    summary, stored = await reader.value(pool, "flags")
    return summary, msgspec.msgpack.decode(stored, type=list[Flag]) if stored else []


async def read_ids(reader: Reader, pool: str, players: Iterable[int]) -> dict[int, str]:
    numbers = list(set(players))
    names = await reader.fields(pool, "names", numbers)
    if None in names:
        raise ServiceError(f"the pool {pool!r} changed while its flags were being read")
    return {number: name.decode() for number, name in zip(numbers, names, strict=True)}


async def read_moderated(reader: Reader, pool: str, first: int, count: int) -> Players:
    """Up to `count` of them in order of number, from `first` on."""
    summary, flags = await read_flags(reader, pool)
    flagged = sorted({each.player for each in flags if each.player >= first and summary.hold_flagged})[:count]
    summary, (rows,) = await reader.run(_MODERATED, pool, ["names", "moderated"], [first, count, *flagged])
    found = Players.of(summary, *rows)
    order = np.unique(found.rows["number"], return_index=True)[1]
    is_listed = (found.rows["flags"] & HIDDEN > 0) | held(found.rows, summary)
    return found.take(order[is_listed[order]][:count])
