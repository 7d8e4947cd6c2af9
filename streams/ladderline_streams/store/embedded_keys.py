"""The Redis keys that stand in for Kafka in embedded mode: the journal, the workers' group and the rejected topic."""

from collections.abc import Callable, Iterable

from ladderline_streams import limits
from ladderline_streams.journal.records import Entry
from ladderline_streams.store.connection.client import Client, Script
from ladderline_streams.store.kept_keys import KeyLost
from ladderline_streams.store.keys import PartitionKeys

LEASE_MS = 5000
_REJECTED_KEPT = 10_000
_READ_RECORDS = limits.BACKLOG_RECORDS // 8

_HOLD = Script("""#!lua flags=allow-oom
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
""")
_EDGE = Script("""#!lua flags=no-writes
local found = redis.call(ARGV[1], KEYS[1], ARGV[2], ARGV[3], 'COUNT', 1)[1]
return found and found[1]
""")
_START_WITH = Script("""#!lua
if redis.call('EXISTS', KEYS[1]) == 1 then return false end
return redis.call('XADD', KEYS[1], ARGV[1], 'r', ARGV[2])
""")
# XDEL would only mark an entry, and leave its bytes.
_WITHOUT = Script("""#!lua flags=allow-oom
local entries, unwanted = redis.call('XRANGE', KEYS[1], '-', '+'), {}
for _, id in ipairs(ARGV) do unwanted[id] = true end
redis.call('DEL', KEYS[1])
for _, entry in ipairs(entries) do
  if not unwanted[entry[1]] then redis.call('XADD', KEYS[1], entry[1], unpack(entry[2])) end
end
""")


class JournalStream:
    """A record's offset is the sequence part of its id, less one."""

    def __init__(self, redis: Client, keys: PartitionKeys) -> None:
        self._redis, self._key = redis, keys("journal")

    async def append(self, record: bytes) -> int:
        return _offset(await self._redis.xadd(self._key, {"r": record}, id="0-*"))

    async def end(self) -> int:
        last = await _EDGE(self._redis, [self._key], ["XREVRANGE", "+", "-"])
        return _offset(last) + 1 if last else 0

    async def start(self) -> int:
        first = await _EDGE(self._redis, [self._key], ["XRANGE", "-", "+"])
        return _offset(first) if first else 0

    async def trim(self, offset: int) -> None:
        await self._redis.xtrim(self._key, minid=f"0-{offset + 1}", approximate=False)

    async def start_with(self, entry: Entry) -> bool:
        """Returns whether the stream was empty."""
        return bool(await _START_WITH(self._redis, [self._key], [f"0-{entry.offset + 1}", entry.data]))

    async def read(self, offset: int, wait_s: float) -> list[Entry]:
        found = await self._redis.xread({self._key: f"0-{offset}"}, _READ_RECORDS, max(1, int(wait_s * 1000)))
        if not found and await self.end() < offset:
            raise KeyLost(self._key)
        return [Entry(_offset(name), fields[b"r"]) for _, entries in found for name, fields in entries]


async def hold_lease(redis: Client, prefix: str, holder: str, for_ms: int = LEASE_MS) -> bool:
    """Take or renew the right to be the one worker, unless another has it."""
    return bool(await _HOLD(redis, [_lease_key(prefix)], [holder, for_ms]))


async def break_lease(redis: Client, prefix: str) -> None:
    await redis.delete(_lease_key(prefix))


async def keep_rejections(redis: Client, prefix: str, messages: Iterable[bytes]) -> None:
    async with redis.pipeline(transaction=False) as pipeline:
        for message in messages:
            pipeline.xadd(f"{prefix}:rejected", {"r": message}, maxlen=_REJECTED_KEPT)
        await pipeline.execute()


async def newest_rejections(redis: Client, prefix: str, limit: int) -> list[bytes]:
    return [fields[b"r"] for _, fields in await redis.xrevrange(f"{prefix}:rejected", count=limit)]


async def remove_rejections(redis: Client, prefix: str, unwanted: Callable[[bytes], bool]) -> None:
    key = f"{prefix}:rejected"
    if found := [name for name, fields in await redis.xrange(key) if unwanted(fields[b"r"])]:
        await _WITHOUT(redis, [key], found)


def _lease_key(prefix: str) -> str:
    return f"{prefix}:worker"


def _offset(stream_id: bytes) -> int:
    return int(stream_id.partition(b"-")[2]) - 1
