"""A worker's hold on one partition in Redis: claiming it, loading it, and the commit."""

import asyncio
import secrets
from collections.abc import Iterable
from typing import NamedTuple
from zlib import crc32

import msgspec

from ladderline_streams.journal import records
from ladderline_streams.journal.records import Entry, SettingsChange
from ladderline_streams.packing import compress
from ladderline_streams.pool.partition import Partition
from ladderline_streams.pool.pool import Pool
from ladderline_streams.store.connection import Client, retry_redis
from ladderline_streams.store.fence import Command, Fence
from ladderline_streams.store.keys import FORMAT, PartitionKeys, partition_count_key
from ladderline_streams.store.loading import read_pool
from ladderline_streams.store.notices import Notice, encode_notice
from ladderline_streams.store.pool_writer import PoolWriter
from ladderline_streams.store.progress import stored_offset

ALIVE_MS = 6000


class OutboxItem(msgspec.Struct, array_like=True, frozen=True):
    """A publication that a commit left pending: a rejection, or with `pool`, a dropped pool's compressed names."""

    data: bytes
    pool: str | None = None


class Resume(NamedTuple):
    """The last record committed, and its checksum, by which a worker knows that the journal is still the same one."""

    offset: int
    checksum: int


async def forget(redis: Client, keys: PartitionKeys) -> None:
    """Fence the partition's worker, and have the next owner rebuild it from the journal."""
    await stored_offset(redis, keys)
    await redis.hset(keys("state"), mapping={"token": "", "torn": 1, "offset": -1})
    await redis.delete(keys("alive"))


class PartitionWriter:
    def __init__(self, redis: Client, keys: PartitionKeys) -> None:
        self.keys = keys
        self._token = secrets.token_hex(8)
        self.fence = Fence(redis, keys("state"), self._token)
        self.pools: dict[str, PoolWriter] = {}
        self.outbox: list[OutboxItem] = []
        self.resume = Resume(-1, 0)

    async def claim(self, partitions: int) -> Partition:
        """Fence every earlier owner, then load what they committed."""
        fence, keys = self.fence, self.keys
        partition = Partition(keys.prefix, keys.number)
        await fence.read("SET", partition_count_key(keys.prefix), partitions)
        await fence.read("HSET", keys("state"), "token", self._token, "sequence", 0, "format", FORMAT)
        offset, checksum, settings, torn = await fence.read(
            "HMGET", keys("state"), "offset", "checksum", "rules", "torn"
        )
        names = sorted(name.decode() for name in await fence.read("SMEMBERS", keys("pools")))
        if offset is None or torn is not None:
            wipe = [("UNLINK", *keys.pool(name).all()) for name in names]
            await fence.write(
                [*wipe, ("UNLINK", keys("pools"), keys("outbox")), ("HDEL", keys("state"), "offset", "rules")]
            )
            return partition
        self.resume = Resume(int(offset), int(checksum))
        partition.offset = self.resume.offset
        if settings is not None and isinstance(change := records.decode(settings), SettingsChange):
            partition.settings = change
        outbox = await fence.read("LRANGE", keys("outbox"), 0, -1)
        self.outbox = [msgspec.msgpack.decode(each, type=OutboxItem) for each in outbox]
        for name in names:
            partition.pools[name] = await self._load(name)
        await fence.check()
        return partition

    async def commit(self, partition: Partition, last: Entry | None, also: Iterable[str] = ()) -> int:
        """Make all records applied so far visible, in one write with their offset. Returns the games among them."""
        keys, pending = self.keys, partition.take_pending()
        commands: list[Command] = []
        outbox = [OutboxItem(data) for data in pending.rejections]
        # 1. Dropped pools leave.
        for name, players in pending.dropped:
            self.pools.pop(name, None)
            notice = encode_notice(Notice(partition.offset, -1, None, False, False, dropped=True))
            commands += [("UNLINK", *keys.pool(name).all()), ("SREM", keys("pools"), name)]
            commands.append(("PUBLISH", keys.pool(name).channel, notice))
            outbox.append(OutboxItem(compress(players), name))
        # 2. Each changed pool stages what is large, and adds its log entries, rows, boards and summary.
        for name in dict.fromkeys([*pending.logs, *also]):
            if name not in self.pools:
                self.pools[name] = PoolWriter(self.fence, keys.pool(name), partition.pools[name])
            commands += await self.pools[name].commands(pending.logs.get(name, ()))
        # 3. What must be published, and where to resume.
        commands += [("RPUSH", keys("outbox"), msgspec.msgpack.encode(each)) for each in outbox]
        if pending.settings is not None:
            commands.append(("HSET", keys("state"), "rules", pending.settings))
        if last is not None:
            self.resume = Resume(last.offset, crc32(last.data))
        commands.append(("HSET", keys("state"), "offset", self.resume.offset, "checksum", self.resume.checksum))
        # 4. The one write. If it is refused, this object is of no further use.
        await self.fence.write(commands)
        self.outbox += outbox
        return pending.games

    async def mark_published(self, outbox: int, versions: dict[PoolWriter, int], snapshots: list[PoolWriter]) -> None:
        """Record a round of publication: this many of the outbox, these pools' versions, and their staged snapshots."""
        commands: list[Command] = [("LTRIM", self.keys("outbox"), outbox, -1)]
        for writer, version in versions.items():
            keys = writer.keys
            if self.pools.get(keys.name) is not writer:
                commands.append(("UNLINK", keys.scratch("snapshot")))
                continue
            commands.append(("HSET", keys("state"), "published", version))
            if writer in snapshots:
                commands.append(("SWAP", keys.scratch("snapshot"), keys("snapshot")))
            writer.published = version
        await self.fence.write(commands)
        del self.outbox[:outbox]

    async def beat(self, *, ready: bool) -> None:
        """Tell readers that the partition has a working owner. Being fenced, it also notices lost data."""
        await self.fence.write([("SET", self.keys("alive"), "ready" if ready else "behind", "PX", ALIVE_MS)])

    async def _load(self, name: str) -> Pool:
        keys = self.keys.pool(name)
        stored = await retry_redis(lambda: read_pool(self.fence.redis, keys))
        named, published = (
            await self.fence.read("HLEN", keys("names")),
            await self.fence.read("HGET", keys("state"), "published"),
        )
        await self.fence.check()
        pool = await asyncio.to_thread(Pool.restore, *stored)
        self.pools[name] = PoolWriter(self.fence, keys, pool, named, int(published or -1))
        return pool
