"""What the API reads. Each answer comes from one script, so its rows and its summary are of the same commit."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
import orjson

from ladderline.errors import check_format
from ladderline.models.conditions import Conditions, label_keys
from ladderline_streams.archive.curve_files import sealed_curve
from ladderline_streams.archive.files import Archive
from ladderline_streams.errors import NoSuchPool, ServiceError, no_archive
from ladderline_streams.journal.sealing import Catalog
from ladderline_streams.limits import PLAYERS_PER_POOL
from ladderline_streams.pool import curves
from ladderline_streams.pool.boards import BAND, RANKED
from ladderline_streams.pool.quarantine import Quarantine
from ladderline_streams.pool.rows import Summary, row_type
from ladderline_streams.store import archive_faults
from ladderline_streams.store.archive_faults import Fault
from ladderline_streams.store.blobs import READ_TRIES, Replaced, read_blob
from ladderline_streams.store.connection.client import Client, Script
from ladderline_streams.store.keys import FORMAT, PartitionKeys, PoolKeys
from ladderline_streams.store.loading import StoredPool, read_pool
from ladderline_streams.store.reads import progress
from ladderline_streams.store.reads.players import Players

_SCAN_PLAYERS = 1000
_FIELDS_AT_ONCE = 5000
"""Lua unpacks no more than 7,999 values."""

_FRAME = f"""#!lua flags=no-writes
local partition, alive, state, rows = KEYS[1], KEYS[2], KEYS[3], KEYS[4]
local BAND, RANKED = {BAND}, {RANKED}
local profiles = KEYS[#KEYS]
local function values_of(key, fields)
  local values = {{}}
  for first = 0, #fields - 1, {_FIELDS_AT_ONCE} do
    local some = redis.call('HMGET', key, unpack(fields, first + 1, math.min(first + {_FIELDS_AT_ONCE}, #fields)))
    if #some == #fields then return some end
    for at = 1, #some do values[first + at] = some[at] end
  end
  return values
end
local function top_of_tie(score) return score - score % {PLAYERS_PER_POOL} + {PLAYERS_PER_POOL - 1} end
local function players(names, board)
  local found, ranks, places = values_of(rows, names), {{}}, {{}}
  local function from(score) return redis.call('ZCOUNT', board, string.format('%.0f', score), '+inf') end
  local described = redis.call('EXISTS', profiles) == 1 and values_of(profiles, names) or {{}}
  for at, name in ipairs(board and names or {{}}) do
    local score = tonumber(redis.call('ZSCORE', board, name) or 0)
    ranks[at] = score >= RANKED * BAND and redis.call('ZREVRANK', board, name) + 1 or 0
    places[at] = score >= RANKED * BAND and from(top_of_tie(score) + 1) + 1 or 0
  end
  return {{names, found, described, ranks, board and from(RANKED * BAND) or 0, places}}
end
local function answer() BODY end
local format, offset = unpack(redis.call('HMGET', partition, 'format', 'offset'))
-- With no offset, the record of which keys must exist has gone too, and so no key can be trusted.
local summary = offset and redis.call('HGET', state, 'summary')
if summary then return {{format, summary, answer()}} end
local owner = redis.call('GET', alive)
local emptied = not owner and not offset
return {{format, false, emptied or owner == 'behind' or redis.call('EXISTS', state) == 1}}
"""


def pool_script(body: str) -> Script:
    """A script for `Reader.run`. The parts that it is given start at KEYS[5]. `players` gives a `Players`."""
    return Script(_FRAME.replace("BODY", body))


STATUS_LUA = f"""
local function status()
  local failure, rebuilding, held = unpack(redis.call('HMGET', state, 'refit_failure', 'rebuilding', 'quarantined'))
  return failure, rebuilding, held, redis.call('HGET', snapshot, 'version'),
    redis.call('HGET', partition, '{archive_faults.FIELD}')
end
"""
"""Its `status()` gives the arguments of `Status.of` after the summary."""
_STATUS = pool_script(f"local snapshot = KEYS[5] {STATUS_LUA} return status()")
_PLAYERS = pool_script("return players(ARGV, #KEYS > 5 and KEYS[5])")
_NUMBERED = pool_script("""
local names = {}
for number = ARGV[1], ARGV[2], ARGV[3] or 1 do names[#names + 1] = redis.call('HGET', KEYS[5], number) or nil end
return players(names)
""")
_NUMBER_AT = row_type().fields["number"][1]  # type: ignore[index]
_NUMBER_OF = f"local function number_of(row) return row and struct.unpack('<i4', row, {_NUMBER_AT + 1}) or -1 end"
_WITH_STRENGTHS = pool_script(f"""{_NUMBER_OF}
local found, numbers = players(ARGV, KEYS[6]), {{}}
for at, row in ipairs(redis.call('EXISTS', KEYS[5]) == 1 and found[2] or {{}}) do numbers[at] = number_of(row) end
return found, values_of(KEYS[5], numbers)
""")
# ARGV are the number of players, their names, each one's labels with spaces between, and the keys of the pool's items.
_UNDER_CONDITIONS = pool_script(f"""{_NUMBER_OF}
local count, names, keys, offsets = tonumber(ARGV[1]), {{}}, {{}}, {{}}
for at = 1, count do names[at] = ARGV[1 + at] end
for at = 2 * count + 2, #ARGV do keys[#keys + 1] = ARGV[at] end
local found = players(names)
for at, row in ipairs(found[2]) do
  offsets[at] = ''
  for label in string.gmatch(ARGV[1 + count + at], '%S+') do
    offsets[at] = offsets[at] .. (redis.call('HGET', KEYS[5], number_of(row) .. ':' .. label) or '')
  end
end
return found, offsets, values_of(KEYS[5], keys)
""")
_FIELDS = pool_script("return values_of(KEYS[5], ARGV)")
_OPPONENTS_AT = row_type().fields["recent_opponent"][1]  # type: ignore[index]
_RECENT = pool_script(f"""
local row, opponents = redis.call('HGET', rows, ARGV[1]), {{}}
for slot = 1, row and {row_type()["recent_opponent"].shape[0]} or 0 do
  opponents[slot] = redis.call('HGET', KEYS[5], (struct.unpack('<i4', row, {_OPPONENTS_AT} + 4 * slot - 3))) or ''
end
return players(ARGV), players(opponents)
""")
_CURVE = pool_script(f"""
local row = redis.call('HGET', rows, ARGV[1])
if not row then return players({{ARGV[1]}}), false end
local block = math.floor(struct.unpack('<i4', row, {_NUMBER_AT + 1}) / {curves.BLOCK_PLAYERS})
return players({{ARGV[1]}}), redis.call('HGET', KEYS[5], ARGV[2] .. ':' .. block)
""")
_OF_STATE = pool_script("return redis.call('HGET', state, ARGV[1])")
_VALUE = pool_script("return redis.call('GET', KEYS[5])")


class Status(NamedTuple):
    summary: Summary
    refit_failure: dict[str, Any] | None
    rebuilding: bool
    snapshot_version: int | None
    quarantine: Quarantine | None
    archive_faults: Sequence[Fault] = ()

    @classmethod
    def of(cls, summary: Summary, *stored: Any) -> "Status":
        failure, rebuilding, quarantine, snapshot, faults = stored
        return cls(
            summary,
            failure and orjson.loads(failure),
            bool(rebuilding),
            snapshot and int(snapshot),
            quarantine and msgspec.json.decode(quarantine, type=Quarantine),
            archive_faults.faults_of(faults, summary.pool),
        )


class Reader:
    """Raises NoSuchPool for a pool that is not there, and ServiceError for one that is still being rebuilt."""

    def __init__(self, redis: Client, prefix: str, archive: Archive | None = None) -> None:
        self.redis, self.prefix, self.archive = redis, prefix, archive
        self._catalogs: dict[str, tuple[int, Catalog]] = {}
        self._partitions: int | None = None

    async def partitions(self) -> list[PartitionKeys]:
        self._partitions = await progress.stored_partitions(self.redis, self.prefix)
        return [PartitionKeys(self.prefix, number) for number in range(self._partitions or 0)]

    async def keys(self, pool: str) -> PoolKeys:
        if not (count := self._partitions or len(await self.partitions())):
            raise NoSuchPool(pool)
        return PoolKeys.of(self.prefix, count, pool)

    async def run(
        self, script: Script, pool: str, parts: Sequence[str] = (), arguments: Sequence[Any] = ()
    ) -> tuple[Summary, list[Any]]:
        keys = await self.keys(pool)
        names = [*_key_names(keys, *parts), keys("profiles")]
        stored_format, summary, *answer = await script(self.redis, names, arguments)
        check_format("the data in Redis", int(stored_format or FORMAT), FORMAT)
        if summary is not None:
            return _decode_summary(summary), answer
        if answer[0]:
            # Redis may be being filled anew, from a journal with another number of partitions.
            self._partitions = await progress.stored_partitions(self.redis, self.prefix) or self._partitions
            raise ServiceError(f"no worker has caught up with the pool {pool!r} yet")
        await self.partitions()
        raise NoSuchPool(pool)

    async def fields(self, pool: str, part: str, fields: Sequence[Any]) -> list[Any]:
        """Of one of the pool's hashes, with None for each that it lacks."""
        return (await self.run(_FIELDS, pool, [part], fields))[1][0]

    async def value(self, pool: str, part: str) -> tuple[Summary, bytes | None]:
        summary, (stored,) = await self.run(_VALUE, pool, [part])
        return summary, stored

    async def status(self, pool: str) -> Status:
        summary, stored = await self.run(_STATUS, pool, ["snapshot"])
        return Status.of(summary, *stored)

    async def sealed(self, summary: Summary) -> tuple[Archive, Catalog]:
        """Where the pool's sealed history is, as of `summary` or later."""
        if self.archive is None:
            raise no_archive()
        if (known := self._catalogs.get(summary.pool)) is None or known[0] != summary.refit_version:
            now, (stored,) = await self.run(_OF_STATE, summary.pool, [], ["catalog"])
            if stored is None:
                raise ServiceError(f"the pool {summary.pool!r} changed while it was being read")
            self._catalogs[summary.pool] = known = now.refit_version, msgspec.msgpack.decode(stored, type=Catalog)
        return self.archive, known[1]

    async def players(self, pool: str, names: Sequence[str], ranked_by: str | None = None) -> Players:
        summary, (found,) = await self.run(_PLAYERS, pool, [ranked_by] if ranked_by else [], names)
        return Players.of(summary, *found)

    async def with_strengths(self, pool: str, names: Sequence[str], ranked_by: str) -> Players:
        """A label's name never changes, so those may come from a second read."""
        summary, (found, strengths) = await self.run(_WITH_STRENGTHS, pool, ["strengths", ranked_by], names)
        keys = list({key for own in strengths if own for key in label_keys(own)})
        labels = await self.fields(pool, "offsets", keys) if keys else []
        return Players.of(summary, *found)._replace(strengths=strengths, labels=dict(zip(keys, labels, strict=True)))

    async def under(self, conditions: Conditions | None, pool: str, names: Sequence[str]) -> Players:
        """`conditions` has a row for each name."""
        if not conditions:
            return await self.players(pool, names)
        labels = (" ".join(map(str, filter(None, own))) for own in conditions.rows["labels"].tolist())
        arguments = [len(names), *names, *labels, *(keys := conditions.table_keys())]
        summary, (found, offsets, values) = await self.run(_UNDER_CONDITIONS, pool, ["offsets"], arguments)
        known = conditions.knowing(offsets, dict(zip(keys, values, strict=True)))
        return Players.of(summary, *found)._replace(conditions=known)

    async def scan(self, pool: str) -> AsyncIterator[Players]:
        """All players, a slice at a time. Each slice is whole, but a later one may be of a later version."""
        first = 0
        while True:
            summary, (found,) = await self.run(_NUMBERED, pool, ["names"], [first, first + _SCAN_PLAYERS - 1])
            yield Players.of(summary, *found)
            if len(found[0]) < _SCAN_PLAYERS:
                return
            first += _SCAN_PLAYERS

    async def sample(self, pool: str, stride: int, count: int) -> Players:
        """Up to `count` players, whose numbers are multiples of `stride`."""
        summary, (found,) = await self.run(_NUMBERED, pool, ["names"], [0, stride * (count - 1), stride])
        return Players.of(summary, *found)

    async def recent(self, pool: str, player: str) -> tuple[Players, Players]:
        """The player, and each of the row's `recent_opponent`."""
        summary, (found, opponents) = await self.run(_RECENT, pool, ["names"], [player])
        return Players.of(summary, *found), Players.of(summary, *opponents)

    async def curve(self, pool: str, player: str, model: str) -> tuple[Players, list[curves.Point]]:
        """The player now, and their smoothed curve as of the last refit."""
        summary, (own, block) = await self.run(_CURVE, pool, ["curves"], [player, model])
        found = Players.of(summary, *own)
        number = int(found.rows["number"][0])
        points = [] if block is None else curves.unpack_curve(block, number)
        if summary.sealed_games and number >= 0:
            archive, catalog = await self.sealed(summary)
            earlier = await asyncio.to_thread(sealed_curve, archive, catalog.curves, model, number)
            points = sorted({point[0]: point for point in (*earlier, *points)}.values())
        return found, points

    async def restatement(self, pool: str) -> tuple[Summary, dict[str, Any] | None]:
        summary, report = await self.value(pool, "restatement")
        return summary, orjson.loads(report) if report else None

    async def seasons(self, pool: str) -> tuple[Summary, list[dict[str, Any]]]:
        """Oldest first. The last is running."""
        summary, (seasons,) = await self.run(_OF_STATE, pool, [], ["seasons"])
        return summary, orjson.loads(seasons or b"[]")

    async def snapshot(self, pool: str) -> list[bytes]:
        """The newest snapshot's compressed messages, all of one version."""
        key = (await self.keys(pool))("snapshot")
        for _ in range(READ_TRIES):
            with suppress(Replaced):
                return await read_blob(self.redis, key)
        raise ServiceError(f"the snapshot of the pool {pool!r} is replaced faster than it can be read")

    async def stored(self, pool: str, *, ratings: bool) -> StoredPool:
        await self.status(pool)
        stored = await read_pool(self.redis, await self.keys(pool), ratings=ratings)
        if stored.checkpoint is None and not stored.log:
            raise NoSuchPool(pool)
        return stored


@lru_cache(maxsize=1024)
def _key_names(keys: PoolKeys, *parts: str) -> tuple[str, ...]:
    return keys.partition("state"), keys.partition("alive"), *map(keys, ("state", "rows", *parts))


@lru_cache(maxsize=256)
def _decode_summary(data: bytes) -> Summary:
    return msgspec.json.decode(data, type=Summary)
