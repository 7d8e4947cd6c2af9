"""Which of the rights that a worker needs this Redis user lacks. Finding out changes nothing in Redis."""

from collections.abc import Awaitable
from typing import Any, NamedTuple

from redis.exceptions import NoPermissionError

from ladderline_streams.store.connection.client import Client, is_cluster
from ladderline_streams.store.keys import PartitionKeys, partition_count_key

# An example of each command, since Redis judges only whole ones. K stands for a key.
_ON_KEYS = """
DEL K, EXISTS K, PTTL K, RENAME K K, UNLINK K, GET K, MGET K, SET K v, LRANGE K 0 0, LTRIM K 0 0, RPUSH K v,
HDEL K f, HEXISTS K f, HGET K f, HGETALL K, HINCRBY K f 1, HLEN K, HMGET K f, HSCAN K 0, HSET K f v, HSETNX K f v,
SADD K m, SMEMBERS K, SREM K m, XADD K * f v, XLEN K, XRANGE K - +, XREAD STREAMS K 0, XREVRANGE K + -, XTRIM K MINID 0,
ZADD K 0 m, ZCOUNT K 0 0, ZLEXCOUNT K - +, ZRANGEBYLEX K - +, ZRANGEBYSCORE K 0 0, ZREM K m, ZREVRANGEBYLEX K + -,
ZREVRANGEBYSCORE K 0 0, ZREVRANK K m, ZSCORE K m
"""
_KEYLESS = "EVAL s 0, EVAL_RO s 0, EVALSHA s 0, EVALSHA_RO s 0, SCAN 0, UNSUBSCRIBE"
_IN_A_CLUSTER = "ASKING"

_MAY = "#!lua flags=no-writes\nreturn redis.acl_check_cmd(unpack(ARGV))"
_NOTHING = "#!lua flags=no-writes\nreturn 1"


class MissingRights(NamedTuple):
    commands: list[str]
    keys: list[str]
    channels: list[str]
    """Patterns, as are `keys`."""
    complete: bool
    """False if some commands can be tried only once these rights have been given."""


async def missing_rights(redis: Client, prefix: str) -> MissingRights:
    pool = PartitionKeys(prefix, 0).pool("")
    examples = {f"{prefix}:*": partition_count_key(prefix), f"{{{prefix}:*": pool("state")}
    commands, channels = await _missing_for_notices(redis, pool.channel)
    # Any user who may run scripts can ask in one what else is allowed. ACL DRYRUN is only for administrators.
    runners = [name for name in ("EVAL", "EVAL_RO") if not await _refusal(redis.execute_command(name, _NOTHING, 0))]
    if not runners:
        return MissingRights([*commands, "eval", "eval_ro"], [], channels, complete=False)
    keys = [
        pattern
        for pattern, key in examples.items()
        if await _refusal(redis.execute_command(runners[0], _NOTHING, 1, key))
    ]
    allowed = [key for pattern, key in examples.items() if pattern not in keys]
    for example in ",".join([_KEYLESS, *[_ON_KEYS] * bool(allowed), *[_IN_A_CLUSTER] * is_cluster(redis)]).split(","):
        words = [allowed[-1] if word == "K" else word for word in example.split()]
        if not await redis.execute_command(runners[0], _MAY, 0, *words):
            commands.append(words[0].lower())
    return MissingRights(sorted(commands), keys, channels, complete=bool(allowed))


async def _missing_for_notices(redis: Client, channel: str) -> tuple[list[str], list[str]]:
    """The commands and the channels. The channel is that of a pool with no name, to which nobody listens."""

    async def subscribe() -> None:
        async with redis.pubsub() as connection:
            await connection.subscribe(channel)
            await connection.get_message(timeout=5)

    refusals = {"publish": await _refusal(redis.publish(channel, "")), "subscribe": await _refusal(subscribe())}
    commands = [name for name, refusal in refusals.items() if f"'{name}'" in refusal]
    return commands, [f"{channel}*"] if any(refusals[name] for name in refusals.keys() - commands) else []


async def _refusal(attempt: Awaitable[Any]) -> str:
    """Empty if it was allowed."""
    try:
        await attempt
    except NoPermissionError as error:
        return str(error)
    return ""
