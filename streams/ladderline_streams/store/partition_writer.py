"""A worker's hold on one partition in Redis: claiming it, loading it, and the commit."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable
from typing import NamedTuple
from zlib import crc32

import msgspec

from ladderline.games.batch import SEPARATOR
from ladderline_streams import limits
from ladderline_streams.archive.lookup import ArchivedIds
from ladderline_streams.archive.replay import replay_pool
from ladderline_streams.encoding.packing import compress
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Configure, Entry, SettingsChange
from ladderline_streams.pool.partition import Partition, Pending
from ladderline_streams.pool.pool import Pool
from ladderline_streams.pool.quarantine import Quarantine
from ladderline_streams.pool.rows import Summary
from ladderline_streams.store import archive_faults
from ladderline_streams.store.connection.client import Client, retry_redis
from ladderline_streams.store.fence import Command, Fence
from ladderline_streams.store.keys import FORMAT, PartitionKeys, partition_count_key
from ladderline_streams.store.loading import read_pool
from ladderline_streams.store.notices import Notice, encode_notice
from ladderline_streams.store.pool_writer import PoolWriter, Stored
from ladderline_streams.store.reads.progress import stored_offset
from ladderline_streams.store.upkeep import record_older_keys, wipe

ALIVE_MS = 6000
_REFUSED_S = 900


class OutboxItem(msgspec.Struct, array_like=True, frozen=True):
    """A publication that a commit left pending: a rejection, or with `pool`, a dropped pool's compressed names."""

    data: bytes
    pool: str | None = None
    kind: str | None = None
    """Or `erased`, with a player's id, and an empty `pool` for all of them; or `receipts`, compressed, to resend."""
    born: int = -1
    """Of the pool that those receipts belong to."""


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
        self.outbox_sent = 0
        self.resume = Resume(-1, 0)
        self.faults = archive_faults.ArchiveFaults(self.fence, keys("state"))
        self.erased_until = -1

    async def claim(
        self, partitions: int, ids: ArchivedIds | None = None, restore: Callable[[Fence], Awaitable[bool]] | None = None
    ) -> Partition:
        """Fence every earlier owner, then load what they committed. `restore` may fill a partition that is empty."""
        fence, keys = self.fence, self.keys
        partition, self.sealed_ids = Partition(keys.prefix, keys.number), ids or ArchivedIds(None)
        await fence.read("SET", partition_count_key(keys.prefix), partitions)
        await fence.read("HSET", keys("state"), "token", self._token, "sequence", 0, "format", FORMAT)
        offset, torn = await fence.read("HMGET", keys("state"), "offset", "torn")
        if offset is None or torn is not None:
            await wipe(fence, keys, ALIVE_MS)
            if restore is None or not await restore(fence):
                return partition
        offset, checksum, settings, erased_at, erased_until, faults = await fence.read(
            "HMGET", keys("state"), "offset", "checksum", "rules", "erased_at", "erased_until", archive_faults.FIELD
        )
        names = sorted(name.decode() for name in await fence.read("SMEMBERS", keys("pools")))
        await record_older_keys(fence, keys, names)
        await fence.audit_all()
        partition.erased_at, self.erased_until = int(erased_at or -1), int(erased_until or -1)
        self.faults.faults = archive_faults.faults_of(faults)
        self.resume = Resume(int(offset), int(checksum))
        partition.offset = self.resume.offset
        if settings is not None and isinstance(change := records.decode(settings), SettingsChange):
            partition.settings = change
        outbox = await fence.read("LRANGE", keys("outbox"), 0, -1)
        self.outbox = [msgspec.msgpack.decode(each, type=OutboxItem) for each in outbox]
        stored = await fence.read("HGETALL", keys("quarantined"))
        partition.quarantined = {
            name.decode(): msgspec.json.decode(each, type=Quarantine) for name, each in stored.items()
        }
        for name in sorted(set(names) - partition.quarantined.keys()):
            if (writer := await self.load(partition, name)) is not None:
                partition.pools[name], self.pools[name] = writer.pool, writer
                partition.erased_at = max(partition.erased_at, writer.pool.history.erased_at)
        await fence.check()
        return partition

    async def load(self, partition: Partition, name: str) -> PoolWriter | None:
        """A pool as last committed. None if it never was, or if it raises, which quarantines it."""
        keys = self.keys.pool(name)
        stored = await retry_redis(lambda: read_pool(self.fence.redis, keys))
        named = await self.fence.read("HLEN", keys("names"))
        fields = "published", "receipts", "summary", "restored"
        published, receipts, summary, restored = await self.fence.read("HMGET", keys("state"), *fields)
        version = msgspec.json.decode(summary).get("format", 1) if summary and not restored else 0
        held = Stored(named, int(published or -1), int(receipts or 1), version)
        await self.fence.write([("EXISTS", keys("names"), keys("state"))])
        waiting = partition.quarantined.get(name)
        if waiting is not None and stored.checkpoint is None and not stored.log:
            return None
        try:
            return await asyncio.to_thread(
                lambda: PoolWriter(self.fence, keys, replay_pool(*stored, self.sealed_ids), held)
            )
        except Exception as error:
            if waiting is partition.quarantined.get(name):
                partition.quarantine(name, partition.offset + 1 if waiting is None else waiting.since, error)
            return None

    async def commit(self, partition: Partition, pending: Pending, last: Entry | None) -> None:
        """Make all records applied so far visible, in one write with their offset."""
        keys = self.keys
        commands: list[Command] = []
        outbox = [OutboxItem(data) for data in pending.rejections]
        outbox += [OutboxItem(player.encode(), pool, "erased") for pool, player in pending.erased]
        # 1. Dropped and quarantined pools leave.
        for name, players in pending.dropped:
            self.pools.pop(name, None)
            notice = encode_notice(Notice(partition.offset, -1, None, False, False, dropped=True))
            commands += [("UNLINK", *keys.pool(name).all()), ("SREM", keys("pools"), name)]
            commands.append(("PUBLISH", keys.pool(name).channel, notice))
            players = await self._stored_names(name) if players is None else players
            outbox.append(OutboxItem(await asyncio.to_thread(compress, players), name))
        for name in pending.quarantines:
            commands += self._quarantine_commands(partition, name)
        # 2. Each changed pool writes ahead what is large, and adds its log entries, rows, boards and summary.
        changed = sum(len(each.changes.rows) for each in pending.updates.values() if each.changes is not None)
        crowded = changed > limits.COMMIT_PLAYERS
        for name, update in pending.updates.items():
            if name not in self.pools:
                self.pools[name] = PoolWriter.new(self.fence, keys.pool(name), update.pool)
            commands += await self.pools[name].commands(pending.logs.get(name, ()), update, crowded=crowded)
        # 3. What must be published, and where to resume.
        commands += [("RPUSH", keys("outbox"), msgspec.msgpack.encode(each)) for each in outbox]
        for offset, refused in pending.refused.items():
            commands.append(("SET", keys.refused(offset), msgspec.msgpack.encode(refused), "EX", _REFUSED_S))
        if pending.settings is not None:
            commands.append(("HSET", keys("state"), "rules", pending.settings))
        if partition.erased_at > self.erased_until:
            commands.append(("HSET", keys("state"), "erased_at", partition.erased_at))
        if last is not None:
            self.resume = Resume(last.offset, crc32(last.data))
        commands.append(("HSET", keys("state"), "offset", self.resume.offset, "checksum", self.resume.checksum))
        # 4. The one write. If it is refused, this object is of no further use.
        await self.fence.write(commands)
        self.outbox += outbox

    async def add_to_outbox(self, item: OutboxItem) -> None:
        await self.fence.write([("RPUSH", self.keys("outbox"), msgspec.msgpack.encode(item))])
        self.outbox.append(item)

    async def note_erased(self, until: int) -> None:
        await self.fence.write([("HSET", self.keys("state"), "erased_until", until)])
        self.erased_until = until

    async def mark_published(
        self, outbox: int, summaries: dict[PoolWriter, Summary], snapshots: list[PoolWriter]
    ) -> None:
        """Record a publication: this many of the outbox, these pools up to here, and their staged snapshots."""
        commands: list[Command] = [("LTRIM", self.keys("outbox"), outbox, -1)]
        for writer, summary in summaries.items():
            keys = writer.keys
            if self.pools.get(keys.name) is not writer:
                commands.append(("UNLINK", keys.scratch("snapshot")))
                continue
            commands.append(("HSET", keys("state"), "published", summary.version, "receipts", summary.receipt_bytes))
            if writer in snapshots:
                commands.append(("SWAP", keys.scratch("snapshot"), keys("snapshot")))
                writer.published_covers = summary.refit_covers
            writer.published, writer.receipts_published = summary.version, summary.receipt_bytes
        await self.fence.write(commands)
        del self.outbox[:outbox]
        self.outbox_sent += outbox

    async def beat(self, *, ready: bool) -> None:
        """Tell readers that the partition has a working owner. Being fenced, it also notices lost data."""
        await self.fence.write([("SET", self.keys("alive"), "ready" if ready else "behind", "PX", ALIVE_MS)])

    def _quarantine_commands(self, partition: Partition, name: str) -> list[Command]:
        keys, state = self.keys, self.keys.pool(name)("state")
        if name not in partition.pools:
            self.pools.pop(name, None)
        if (quarantine := partition.quarantined.get(name)) is None:
            return [("HDEL", keys("quarantined"), name), ("HDEL", state, "quarantined")]
        data = msgspec.json.encode(quarantine)
        # A pool that failed at its first record still has a status, in which the cause can be read.
        empty = Pool.born(-1, Configure(name, {})).summary()
        return [
            ("HSET", keys("quarantined"), name, data),
            ("HSET", state, "quarantined", data),
            ("HSETNX", state, "summary", msgspec.json.encode(empty)),
            ("SADD", keys("pools"), name),
        ]

    async def _stored_names(self, pool: str) -> bytes:
        cursor, names = 0, set[bytes]()
        while True:
            cursor, found = await self.fence.read("HSCAN", self.keys.pool(pool)("names"), cursor, "COUNT", 5000)
            names.update(found.values())
            if not cursor:
                return SEPARATOR.join([*names, b""])
