"""Reads across pools."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from typing import Any, NamedTuple

import msgspec

from ladderline_streams.pool.rows import Summary
from ladderline_streams.store.each_pool import POOLS_AT_ONCE, EachPool
from ladderline_streams.store.kept_keys import KeyLost
from ladderline_streams.store.keys import PartitionKeys, PoolKeys
from ladderline_streams.store.reads.reader import STATUS_LUA, Reader, Status

_STATUSES = EachPool(
    ["snapshot"], f"local snapshot = ... {STATUS_LUA} return redis.call('HGET', state, 'summary'), status()"
)
_PRESENCE = EachPool(
    ["rows", "profiles"],
    """
local rows, profiles = ...
local summary, rebuilding, quarantined = unpack(redis.call('HMGET', state, 'summary', 'rebuilding', 'quarantined'))
local current = summary and not rebuilding and not quarantined
return redis.call('HEXISTS', rows, ARGV[1]) + redis.call('HEXISTS', profiles, ARGV[1]), current
""",
)


class Presence(NamedTuple):
    known: list[str]
    """The pools that have a row or a profile for the player. An id that was merged into another keeps its row."""
    outdated: list[str]
    """Pools being rebuilt or quarantined, whose newest events show in no row yet."""


async def pool_names(reader: Reader, containing: str = "") -> list[str]:
    """Sorted. The search ignores case."""
    members = await asyncio.gather(*(reader.redis.smembers(keys("pools")) for keys in await reader.partitions()))
    names, text = (name.decode() for some in members for name in some), containing.lower()
    return sorted(name for name in names if text in name.lower())


async def pool_statuses(reader: Reader, names: Sequence[str], limit: int | None = None) -> AsyncIterator[Status]:
    """In order, of the first `limit` that can be read. Those just dropped, or not rebuilt yet, are left out."""
    first, wanted = 0, len(names) if limit is None else limit
    while wanted and (batch := names[first : first + min(wanted, POOLS_AT_ONCE)]):
        first += len(batch)
        found: dict[str, Any] = {}
        for some in await asyncio.gather(*(_statuses(reader, each) for each in await _by_partition(reader, batch))):
            found |= some
        for summary, *fields in filter(None, map(found.get, batch)):
            if summary is not None:
                wanted -= 1
                yield Status.of(msgspec.json.decode(summary, type=Summary), *fields)


async def find_player(reader: Reader, player: str) -> Presence:
    names, found = await pool_names(reader), dict[str, Any]()
    for pools in await _by_partition(reader, names):
        found |= await _PRESENCE(reader.redis, pools, player)
    return Presence([name for name in names if found[name][0]], [name for name in names if not found[name][1]])


async def _statuses(reader: Reader, pools: list[PoolKeys]) -> dict[str, Any]:
    try:
        return await _STATUSES(reader.redis, pools)
    except KeyLost:
        # A pool that has lost a key must not hide the others of its batch.
        half = len(pools) // 2
        return await _statuses(reader, pools[:half]) | await _statuses(reader, pools[half:]) if half else {}


async def _by_partition(reader: Reader, names: Sequence[str]) -> list[list[PoolKeys]]:
    groups: dict[PartitionKeys, list[PoolKeys]] = defaultdict(list)
    for name in names:
        keys = await reader.keys(name)
        groups[keys.partition].append(keys)
    return list(groups.values())
