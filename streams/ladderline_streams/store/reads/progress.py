"""How far the workers have got, as anyone with Redis can see."""

from typing import Any, NamedTuple

import msgspec
import orjson

from ladderline.errors import check_format
from ladderline_streams.journal import records
from ladderline_streams.journal.records import SettingsChange
from ladderline_streams.pool.quarantine import Quarantine
from ladderline_streams.settings import Settings
from ladderline_streams.store.connection.client import Client, Script
from ladderline_streams.store.keys import FORMAT, PartitionKeys, PoolKeys, partition_count_key

_POOL = Script("""#!lua flags=no-writes
return {redis.call('HGET', KEYS[1], 'offset'), redis.call('EXISTS', KEYS[2]),
        unpack(redis.call('HMGET', KEYS[2], 'summary', 'refit_failure', 'quarantined', 'rebuilding'))}
""")


class PoolProgress(NamedTuple):
    offset: int
    exists: bool
    covers: int
    full_covers: int
    refit_version: int
    pending_since: int | None
    failure: dict[str, Any] | None
    """`covers`, `error` and `at_ms` of a refit that failed since the last good one."""
    quarantine: Quarantine | None
    rebuilding: bool

    def shows(self, offset: int) -> bool:
        """Whether readers get all that came of the record at `offset`, with its receipts."""
        settled = self.pending_since is None or self.pending_since > offset
        waiting = self.quarantine is not None and self.quarantine.since <= offset
        return self.offset >= offset and settled and not waiting and not self.rebuilding


async def stored_partitions(redis: Client, prefix: str) -> int | None:
    """None until a worker has started."""
    count = await redis.get(partition_count_key(prefix))
    return None if count is None else int(count)


async def stored_offset(redis: Client, keys: PartitionKeys) -> int:
    """The last journal record committed, or -1."""
    offset, version = await redis.hmget(keys("state"), ["offset", "format"])
    check_format("the data in Redis", int(version or FORMAT), FORMAT)
    return int(offset or -1)


async def erasure_progress(redis: Client, keys: PartitionKeys) -> tuple[int, dict[str, Quarantine]]:
    """The offset up to which every erasure has been carried through, and the pools that hold later ones up."""
    until, waiting = await redis.hget(keys("state"), "erased_until"), await redis.hgetall(keys("quarantined"))
    return int(until or -1), {
        name.decode(): msgspec.json.decode(each, type=Quarantine) for name, each in waiting.items()
    }


async def partition_state(redis: Client, keys: PartitionKeys) -> str:
    """`ready`; `behind` while its worker catches up after a start or a rebuild; `unowned` if none is writing."""
    return (await redis.get(keys("alive")) or b"unowned").decode()


async def pool_progress(redis: Client, keys: PoolKeys) -> PoolProgress:
    offset, exists, summary, failure, quarantine, rebuilding = await _POOL(
        redis, [keys.partition("state"), keys("state")]
    )
    known = orjson.loads(summary) if summary else {}
    covers = known.get("refit_covers", -1)
    versions = covers, known.get("full_covers", covers), known.get("refit_version", -1), known.get("pending_since")
    faults = failure and orjson.loads(failure), quarantine and msgspec.json.decode(quarantine, type=Quarantine)
    return PoolProgress(int(offset or -1), bool(exists), *versions, *faults, bool(rebuilding))


async def refused_games(redis: Client, keys: PartitionKeys, offsets: list[int]) -> list[dict[int, str]]:
    """For each of these recent records, the reasons for which games were refused, by their place in it."""
    stored = await redis.mget([keys.refused(offset) for offset in offsets])
    return [dict(msgspec.msgpack.decode(each)) if each else {} for each in stored]


async def stored_settings(redis: Client, keys: PoolKeys) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the workers set for the pool, and what was set over that through HTTP."""
    record, summary = await redis.hget(keys.partition("state"), "rules"), await redis.hget(keys("state"), "summary")
    change = records.decode(record) if record else None
    workers = Settings(change.defaults, change.pools) if isinstance(change, SettingsChange) else Settings()
    return workers.values_for(keys.name), orjson.loads(summary).get("overrides", {}) if summary else {}
