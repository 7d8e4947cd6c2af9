"""How far the workers have got, as anyone with Redis can see."""

from typing import Any, NamedTuple

import msgspec
import orjson

from ladderline.errors import check_format
from ladderline_streams.pool.quarantine import Quarantine
from ladderline_streams.store.connection import Client, Script
from ladderline_streams.store.keys import FORMAT, PartitionKeys, PoolKeys, partition_count_key

_REFIT = Script("""#!lua flags=no-writes
return {redis.call('HGET', KEYS[1], 'offset'), redis.call('EXISTS', KEYS[2]),
        unpack(redis.call('HMGET', KEYS[2], 'summary', 'refit_failure', 'quarantined'))}
""")


class RefitProgress(NamedTuple):
    offset: int
    exists: bool
    covers: int
    failure: dict[str, Any] | None
    """`covers`, `error` and `at_ms` of a refit that failed since the last good one."""
    quarantine: Quarantine | None


async def stored_partitions(redis: Client, prefix: str) -> int | None:
    """None until a worker has started."""
    count = await redis.get(partition_count_key(prefix))
    return None if count is None else int(count)


async def stored_offset(redis: Client, keys: PartitionKeys) -> int:
    """The last journal record committed, or -1."""
    offset, version = await redis.hmget(keys("state"), ["offset", "format"])
    check_format("the data in Redis", int(version or FORMAT), FORMAT)
    return int(offset or -1)


async def partition_state(redis: Client, keys: PartitionKeys) -> str:
    """`ready`; `behind` while its worker catches up after a start or a rebuild; `unowned` if none is writing."""
    return (await redis.get(keys("alive")) or b"unowned").decode()


async def refit_progress(redis: Client, keys: PoolKeys) -> RefitProgress:
    offset, exists, summary, failure, quarantine = await _REFIT(redis, [keys.partition("state"), keys("state")])
    covers = -1 if summary is None else orjson.loads(summary)["refit_covers"]
    quarantine = quarantine and msgspec.json.decode(quarantine, type=Quarantine)
    return RefitProgress(int(offset or -1), bool(exists), covers, failure and orjson.loads(failure), quarantine)
