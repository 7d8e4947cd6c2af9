"""A worker's hold on one partition in Redis: claiming it, loading it, and the commit."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import NamedTuple
from zlib import crc32

import msgspec

from ladderline.games.batch import SEPARATOR
from ladderline_streams import limits
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.lookup import ArchivedIds
from ladderline_streams.archive.replay import replay_pool
from ladderline_streams.encoding.packing import compress
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Configure, Entry, SettingsChange
from ladderline_streams.pool.agenda import Agenda
from ladderline_streams.pool.partition import Partition, Pending
from ladderline_streams.pool.pool import Pool, PoolChange
from ladderline_streams.pool.quarantine import Quarantine
from ladderline_streams.pool.rows import Summary
from ladderline_streams.projections.base import set_fields
from ladderline_streams.runtime.tasks import in_thread
from ladderline_streams.settings import LINK
from ladderline_streams.store import archive_faults
from ladderline_streams.store.connection.client import Client, retry_redis
from ladderline_streams.store.each_pool import EachPool
from ladderline_streams.store.fence import Command, Fence, Fenced
from ladderline_streams.store.keys import FORMAT, LINKS_FIELD, PartitionKeys, partition_count_key
from ladderline_streams.store.loading import read_pool
from ladderline_streams.store.notices import Notice, encode_notice
from ladderline_streams.store.pool_writer import PoolWriter, ahead_commands
from ladderline_streams.store.reads.progress import stored_offset
from ladderline_streams.store.upkeep import record_older_keys, wipe

ALIVE_MS = 6000
_REFUSED_S = 900
_AGENDAS = EachPool([], "return unpack(redis.call('HMGET', state, 'agenda', 'published'))")
_HAS_ROW = EachPool(["rows"], "return redis.call('HEXISTS', ..., ARGV[1])")


class OutboxItem(msgspec.Struct, array_like=True, frozen=True):
    """A publication that a commit left pending: a rejection, or with `pool`, a dropped pool's compressed names."""

    data: bytes
    pool: str | None = None
    kind: str | None = None
    """Or `erased`, with a player's id, and an empty `pool` for all of them; or `receipts`, compressed, to resend;
    or `flags`, with the keys of a dropped pool's on their topic."""
    born: int = -1
    """Of the pool that those receipts belong to."""


class Published(NamedTuple):
    writer: PoolWriter
    summary: Summary
    receipt_bytes: int
    has_snapshot: bool


class Resume(NamedTuple):
    """The last record committed, and its checksum, by which a worker knows that the journal is still the same one."""

    offset: int
    checksum: int

    @classmethod
    def of(cls, entry: Entry) -> "Resume":
        return cls(entry.offset, crc32(entry.data))


async def forget(redis: Client, keys: PartitionKeys) -> None:
    """Fence the partition's worker, and have the next owner rebuild it from the journal."""
    await stored_offset(redis, keys)
    await redis.hset(keys("state"), mapping={"token": "", "torn": 1, "offset": -1})
    await redis.delete(keys("alive"))


class PartitionWriter:
    def __init__(self, redis: Client, keys: PartitionKeys, archive: Archive | None = None) -> None:
        self.keys, self.sealed_ids = keys, ArchivedIds(archive)
        self._token = secrets.token_hex(8)
        self.fence = Fence(redis, keys, self._token)
        self.pools: dict[str, PoolWriter] = {}
        """Those that are loaded."""
        self.agendas: dict[str, Agenda] = {}
        """As committed, of every pool that is not quarantined."""
        self.unpublished: dict[str, None] = {}
        """Pools with commits that may not have been published, oldest first."""
        self.outbox: list[OutboxItem] = []
        self.outbox_sent = 0
        self.resume = Resume(-1, 0)
        self.faults = archive_faults.ArchiveFaults(self.fence, keys("state"))
        self.erased_until = -1
        self._links: dict[str, str] = {}
        self._ahead: dict[str, PoolChange] = {}
        """The parts of pools' changes that have been written ahead of the next commit."""
        self._writing_ahead: asyncio.Task[None] | None = None

    async def claim(self, partitions: int, restore: Callable[[Fence], Awaitable[bool]] | None = None) -> Partition:
        """Fence every earlier owner, then load what they committed. `restore` may fill a partition that is empty."""
        fence, keys, partition = self.fence, self.keys, Partition(self.keys.prefix, self.keys.number)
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
        self._links = msgspec.json.decode(await fence.read("HGET", keys("state"), LINKS_FIELD) or b"{}")
        self.resume = Resume(int(offset), int(checksum))
        partition.offset = self.resume.offset
        if settings is not None and isinstance(change := records.decode(settings), SettingsChange):
            partition.settings = change
        outbox = await fence.read("LRANGE", keys("outbox"), 0, -1)
        self.outbox = [msgspec.msgpack.decode(each, type=OutboxItem) for each in outbox]
        async for found in fence.scan(keys("everywhere")):
            partition.everywhere.by_digest |= found
        stored = await fence.read("HGETALL", keys("quarantined"))
        partition.quarantined = {
            name.decode(): msgspec.json.decode(each, type=Quarantine) for name, each in stored.items()
        }
        pools = [keys.pool(name) for name in names if name not in partition.quarantined]
        for name, (data, published) in (await retry_redis(lambda: _AGENDAS(fence.redis, pools))).items():
            agenda = Agenda.decode(data)
            if agenda and agenda.lazy_load and agenda.erased_at <= self.erased_until:
                self.agendas[name] = agenda
                partition.unloaded.add(name)
                self.unpublished |= {name: None} if agenda.version > int(published or -1) else {}
            else:
                await self.load(partition, name)
        await fence.check()
        return partition

    async def load(self, partition: Partition, name: str) -> None:
        """A pool as last committed, if it ever was. If it raises, it is quarantined."""
        keys, waiting = self.keys.pool(name), partition.quarantined.get(name)
        await self.fence.write([("EXISTS", *map(keys, ("state", "log", "history", "ratings")))])
        stored = await retry_redis(lambda: read_pool(self.fence.redis, keys))
        published, receipts, agenda = await self.fence.read("HMGET", keys("state"), "published", "receipts", "agenda")
        if waiting is not None and stored.checkpoint is None and not stored.log:
            return
        partition.unloaded.discard(name)
        try:
            pool = await in_thread(replay_pool, *stored, self.sealed_ids)
            writer = await in_thread(PoolWriter, self.fence, keys, pool, int(published or -1), int(receipts or 1))
            self.agendas[name] = Agenda.of(pool, writer.summary)
        except Exception as error:
            partition.quarantine(name, partition.offset + 1 if waiting is None else waiting.since, error)
            return
        partition.pools[name], self.pools[name], self.unpublished[name] = pool, writer, None
        partition.erased_at = max(partition.erased_at, pool.history.erased_at)
        if Agenda.decode(agenda) is None:
            writer.is_outdated, partition.pending.logs[name] = True, []

    async def pools_with(self, player: str, among: Iterable[str]) -> list[str]:
        pools = list(map(self.keys.pool, among))
        found = await retry_redis(lambda: _HAS_ROW(self.fence.redis, pools, player))
        return [name for name, (has_row,) in found.items() if has_row]

    async def write_ahead(self, partition: Partition) -> None:
        """Give Redis the names and receipts so far to take in while later records are applied, unless it is busy."""

        def take() -> list[Command]:
            commands = []
            for pool in map(partition.pools.__getitem__, partition.pending.logs):
                earlier, self._ahead[pool.name] = self._ahead.get(pool.name), pool.additions()
                commands += ahead_commands(self.keys.pool(pool.name), pool, self._ahead[pool.name].after(earlier))
            return commands

        async def write(commands: Sequence[Command]) -> None:
            # Each write is as long as a commit, since under a backlog each waits long for the event loop.
            at_once = max(limits.COMMIT_PLAYERS // limits.WRITE_PLAYERS, 1)
            for first in range(0, len(commands), at_once):
                await self.fence.write(commands[first : first + at_once])

        if self._writing_ahead is not None:
            if not self._writing_ahead.done():
                return
            await self._writing_ahead
        self._writing_ahead = asyncio.create_task(write(await in_thread(take)))
        # If the claim ends first, nobody awaits it.
        self._writing_ahead.add_done_callback(lambda done: done.cancelled() or done.exception())

    async def commit(self, partition: Partition, pending: Pending, last: Entry | None) -> None:
        """Make all records applied so far visible, in one write with their offset."""
        if self._writing_ahead is not None:
            await self._writing_ahead
        keys, ahead, self._ahead = self.keys, self._ahead, {}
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
            outbox.append(OutboxItem(await in_thread(compress, players), name))
            if flag_keys := await self.fence.read("HGET", keys.pool(name)("state"), "flag_keys"):
                outbox.append(OutboxItem(flag_keys, name, "flags"))
        for name in pending.quarantines:
            commands += self._quarantine_commands(partition, name)
        # 2. Each changed pool writes ahead what is large, and adds its log entries, rows, boards and summary.
        changed = sum(len(each.change.ratings.rows) for each in pending.updates.values() if each.change.ratings)
        crowded = changed > limits.COMMIT_PLAYERS
        for name, update in pending.updates.items():
            if name not in self.pools:
                self.pools[name] = PoolWriter(self.fence, keys.pool(name), partition.pools[name])
            commands += await self.pools[name].commands(pending.logs.get(name, ()), update, ahead.get(name), crowded)
        # 3. What must be published, and where to resume.
        commands += [("RPUSH", keys("outbox"), msgspec.msgpack.encode(each)) for each in outbox]
        for offset, refused in pending.refused.items():
            commands.append(("SET", keys.refused(offset), msgspec.msgpack.encode(refused), "EX", _REFUSED_S))
        commands += set_fields(keys("everywhere"), pending.everywhere.items(), limits.WRITE_PLAYERS)
        commands += self._link_commands(pending)
        if pending.settings is not None:
            commands.append(("HSET", keys("state"), "rules", pending.settings))
        if partition.erased_at > self.erased_until:
            commands.append(("HSET", keys("state"), "erased_at", partition.erased_at))
        resume = self.resume if last is None else Resume.of(last)
        commands.append(("HSET", keys("state"), "offset", resume.offset, "checksum", resume.checksum))
        # 4. The one write. If it is refused, this object is of no further use.
        await self.fence.write(commands)
        self.resume = resume
        self.outbox += outbox
        for name in [*pending.quarantines - self.pools.keys(), *(each.pool for each in pending.dropped)]:
            self.agendas.pop(name, None)
        self.agendas |= {name: update.agenda for name, update in pending.updates.items()}
        self.unpublished |= dict.fromkeys(pending.updates)

    async def add_to_outbox(self, item: OutboxItem) -> None:
        await self.fence.write([("RPUSH", self.keys("outbox"), msgspec.msgpack.encode(item))])
        self.outbox.append(item)

    async def note_erased(self, until: int) -> None:
        await self.fence.write([("HSET", self.keys("state"), "erased_until", until)])
        self.erased_until = until

    async def mark_published(self, outbox: int, pools: list[Published]) -> None:
        """Record a publication: this many of the outbox, these pools up to here, and their staged snapshots."""
        commands: list[Command] = [("LTRIM", self.keys("outbox"), outbox, -1)]
        for writer, summary, receipts, has_snapshot in pools:
            keys = writer.keys
            if self.pools.get(keys.name) is not writer:
                commands.append(("UNLINK", keys.staged("snapshot")))
                continue
            commands.append(("HSET", keys("state"), "published", summary.version, "receipts", receipts))
            if has_snapshot:
                commands.append(("SWAP", keys.staged("snapshot"), keys("snapshot")))
                writer.published_covers = summary.refit_covers
            writer.published, writer.receipts_published = summary.version, receipts
        await self.fence.write(commands)
        del self.outbox[:outbox]
        self.outbox_sent += outbox

    async def demand_rebuild(self) -> None:
        """Refuse every further write, and have the next claim start from the journal."""
        await self.fence.write([("HSET", self.keys("state"), "token", "lost"), ("HDEL", self.keys("state"), "offset")])
        raise Fenced(replaced=False)

    async def beat(self, *, ready: bool) -> None:
        """Tell readers that the partition has a working owner. Being fenced, it also notices lost data."""
        await self.fence.write([("SET", self.keys("alive"), "ready" if ready else "behind", "PX", ALIVE_MS)])

    def _link_commands(self, pending: Pending) -> list[Command]:
        links = {each.pool: None for each in pending.dropped}
        links |= {name: update.summary.overrides.get(LINK) for name, update in pending.updates.items()}
        if all(self._links.get(name) == source for name, source in links.items()):
            return []
        self._links = {name: source for name, source in (self._links | links).items() if source}
        return [("HSET", self.keys("state"), LINKS_FIELD, msgspec.json.encode(self._links))]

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
        names = {name async for found in self.fence.scan(self.keys.pool(pool)("names")) for name in found.values()}
        return SEPARATOR.join([*names, b""])
