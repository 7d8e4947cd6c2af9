"""One read of many pools. A partition's keys share a cluster slot, so one script covers those of one partition."""

from collections.abc import Sequence
from typing import Any

from ladderline.errors import check_format
from ladderline_streams.store.connection.client import Client, Script
from ladderline_streams.store.keys import FORMAT, PoolKeys

POOLS_AT_ONCE = 250
"""Redis and the event loop are each held for a few milliseconds by this many."""


class EachPool:
    """`body` gets each pool's `state`, and its other `parts` as `...`."""

    def __init__(self, parts: Sequence[str], body: str) -> None:
        self._parts = "state", *parts
        self._script = Script(f"""#!lua flags=no-writes
local partition, found = KEYS[1], {{}}
local function answer(state, ...) {body} end
for at = 2, #KEYS, {len(self._parts)} do found[#found + 1] = {{answer(unpack(KEYS, at, at + {len(parts)}))}} end
return {{redis.call('HGET', partition, 'format'), found}}
""")

    async def __call__(self, redis: Client, pools: Sequence[PoolKeys], *arguments: str) -> dict[str, Any]:
        found = []
        for some in (pools[first : first + POOLS_AT_ONCE] for first in range(0, len(pools), POOLS_AT_ONCE)):
            keys = [some[0].partition("state"), *(pool(part) for pool in some for part in self._parts)]
            stored_format, answers = await self._script(redis, keys, arguments)
            check_format("the data in Redis", int(stored_format or FORMAT), FORMAT)
            found += answers
        return {pool.name: answer for pool, answer in zip(pools, found, strict=True)}
