"""What a partition's owner does about keys that have gone, are left over, or were stored with no record of them."""

from collections.abc import Sequence

from ladderline_streams.store import kept_keys
from ladderline_streams.store.connection.client import Client, on_node_of, retry_redis
from ladderline_streams.store.fence import IGNORE_MISSING_KEYS, Command, Fence
from ladderline_streams.store.keys import PartitionKeys

_KEYS_IN_A_COMMAND = 1000
_SCAN_KEYS = 5000


async def wipe(fence: Fence, keys: PartitionKeys, alive_ms: int) -> None:
    """Remove all that was computed from the journal. The lists of keys and pools may be among what was lost."""
    doomed, cursor = {keys(part) for part in ("pools", "outbox", "quarantined", "everywhere")}, None
    while cursor != 0:
        cursor, recorded = await fence.recorded(cursor or 0)
        doomed.update(recorded)
    doomed |= await retry_redis(lambda: _pool_keys(fence.redis, keys))
    while doomed:
        names = list(doomed)
        commands: list[Command] = [
            ("UNLINK", *names[first : first + _KEYS_IN_A_COMMAND]) for first in range(0, len(names), _KEYS_IN_A_COMMAND)
        ]
        # Readers must take a missing pool for one that is being rebuilt.
        commands.append(("HDEL", keys("state"), "offset", "rules", "erased_at", "erased_until"))
        commands += [("SET", keys("alive"), "behind", "PX", alive_ms)]
        await fence.write([IGNORE_MISSING_KEYS, *commands])
        # A scan misses keys that are on their way to another node. The write has waited for them to arrive.
        doomed = await retry_redis(lambda: _pool_keys(fence.redis, keys))


async def record_older_keys(fence: Fence, keys: PartitionKeys, pools: Sequence[str]) -> None:
    """Begin the record for a partition that an older release stored: all that is there, and all that a pool needs."""
    if not pools or await fence.read("HEXISTS", keys("state"), kept_keys.field_of(keys("pools"))):
        return
    for pool in map(keys.pool, pools):
        refit, quarantine = await fence.read("HMGET", pool("state"), "refit_version", "quarantined")
        needed = ["state", *(["history", "ratings"] if refit else []), *([] if quarantine else ["log"])]
        fields = [word for part in needed for word in (kept_keys.field_of(pool(part)), 1)]
        await fence.write([("HSET", keys("state"), *fields)])
        await fence.write([("EXISTS", *pool.all())])
    await fence.write([("EXISTS", *map(keys, ("pools", "outbox", "quarantined")))])


async def _pool_keys(redis: Client, keys: PartitionKeys) -> set[str]:
    found = redis.scan_iter(match=keys("pool:*"), count=_SCAN_KEYS, **on_node_of(redis, keys("state"), "target_nodes"))
    return {key.decode() async for key in found}
