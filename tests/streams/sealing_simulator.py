"""The simulated run with an archive in a real folder: seals, full fits, checkpoints, trims, an erasure, and faults."""

import asyncio
import shutil
from contextlib import asynccontextmanager, suppress
from functools import partial
from types import SimpleNamespace

from ladderline.games.corrections import Hide, Profile
from ladderline.games.events import Game
from ladderline.times import DAY_MS
from ladderline_streams.agents import checkpoints
from ladderline_streams.agents.archiving import ArchiveKeeper, Archiving
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.lookup import ArchivedIds
from ladderline_streams.archive.segments import read_log
from ladderline_streams.errors import ArchiveError, ServiceError
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Entry, Erasure, RefitDone
from ladderline_streams.refit.subprocess_main import answer
from ladderline_streams.store.partition_writer import forget
from ladderline_streams.store.reads.progress import stored_offset
from tests.streams.simulator import PINS, Run

SECRET, SECRET_NAME, SECRET_TAG = "zq-secret", "Zq Hiddenname", "zq-club"


class FaultyStorage:
    """The real folder, with a crash or a failure now and then just before or after a write."""

    def __init__(self, run, storage):
        self._run, self._storage = run, storage

    def __getattr__(self, name):
        return getattr(self._storage, name)

    def sizes(self, folder):
        """In one order on every file system, so that a seed always gives the same run."""
        return dict(sorted(self._storage.sizes(folder).items()))

    def folders(self):
        return sorted(self._storage.folders())

    def put(self, name, source):
        self._write(partial(self._storage.put, name, source))

    def delete(self, name):
        self._write(partial(self._storage.delete, name))

    def _write(self, write):
        for after in (False, True):
            self._run._maybe_crash(after)
            if self._run.random.random() < self._run.failing:
                raise ArchiveError(self._run.random.choice(["away", "slow", "full"]), "as the run chose")
            if not after:
                write()


class SealingRun(Run):
    pins = PINS | {"history.hot_games": 8}
    failing = 0.01

    def __init__(self, seed, redis, redis_url, folder):
        super().__init__(seed, redis, redis_url)
        self.crash_at = lambda write, after: self.random.random() < 0.008
        self.folder, self.first_record, self.is_erased = folder, 0, False
        self.transport = SimpleNamespace(
            **vars(self.transport),
            prefix=self.keys.prefix,
            keeps_topics=True,
            usual_keep_s=0.0,
            start=lambda partition: asyncio.sleep(0, self.first_record),
            end=lambda partition: asyncio.sleep(0, len(self.journal)),
            trim=self._trim,
            reader=self._reader,
            continue_after=lambda partition, last: asyncio.sleep(0),
        )
        self.witness = Archive(str(folder / "archive"), folder / "witness")
        self.witness.prepare(create=True)
        self._damaged = set()

    def more_steps(self):
        return {self.refit: 4, self.catch_up: 3, self.full_fit: 1.5, self.keep: 3, self.rival_seal: 0.5,
                self.damage: 1, self.erase: 0.7, self.lose_redis: 0.5, self.drop: 0.2}  # fmt: skip

    async def finish(self):
        self.crash_at, self.interleaving, self.failing = lambda write, after: False, 0, 0
        await self.survive(self.settle)
        await super().finish()

    async def settle(self):
        """Until no erasure, seal or sweep is left to do."""
        await self.restart()
        for _ in range(2):
            await self.catch_up()
            for pool in list(self.claim.pools):
                await self.steps(pool).refit(may_seal=True)
                await self.catch_up()
            await self.publish()
            await self.keep()
        assert self.claim.writer.erased_until == self.claim.partition.erased_at

    async def full_refit(self, pool):
        await self.steps(pool).full_fit()
        await self.steps(pool).refit(may_seal=True)

    def counting_events(self, pool):
        made_up = self.claim.pools[pool].history.ledger.erasures.made_up_id(SECRET.encode(), 0)
        if made_up is None:
            return self.sent[pool]
        kept = [each for each in self.sent[pool] if not (isinstance(each, Profile) and each.player == SECRET)]
        renamed = [each._replace(a=(made_up,)) if getattr(each, "a", 0) == (SECRET,) else each for each in kept]
        return [*renamed, Hide(pool, 0, made_up, True)]

    def sealed_log(self, pool):
        return b"".join(read_log(self.witness, segment) for segment in pool.history.sealed.segments)

    # Steps

    async def full_fit(self):
        if self.claim.recovered and (pools := [name for name, each in self.claim.pools.items() if each.refit]):
            steps = self.steps(self.random.choice(pools), busy=True)
            if not steps.writer.pool.history.sealed.has_new_priors:
                with suppress(ServiceError):
                    await steps.full_fit()

    async def keep(self):
        await self.catch_up()
        self.keeper._failures.clear()
        self.keeper._rest_until = 0.0
        await self.keeper.step()

    async def rival_seal(self):
        """A replaced owner seals the same games, and announces that just before or after the true one does."""
        await self.catch_up()
        if not self.claim.pools:
            return
        steps = self.steps(self.random.choice(sorted(self.claim.pools)))
        compute, append, rival = steps.compute, steps.transport.append, []

        async def compute_twice(job):
            if (reply := await answer(job, self.redis_url, self.archive)).error is None:
                report = reply.report | {"finished_ms": self.clock_ms, "seconds": 0}
                rival.append(RefitDone(job.pool, job.covers, reply.params, job.voided, "rival", report, reply.sealing))
                await self.claim.writer.fence.write([("HSET", steps.writer.keys.refitted("fence"), "sequence", 0)])
            return await compute(job)

        async def append_both(partition, pool, data):
            is_first = self.random.random() < 0.5
            self.journal += [records.encode(each) for each in rival if is_first]
            offset = await append(partition, pool, data)
            self.journal += [records.encode(each) for each in rival if not is_first]
            rival.clear()
            return offset

        steps.transport.append = append_both
        with suppress(ArchiveError):
            await type(steps)(steps.claim, steps.writer, steps.transport, compute_twice).refit(may_seal=True)

    async def damage(self):
        """One of a file's copies is lost, cut short or changed. Its other copy is left alone from then on."""
        files = sorted(self.folder.glob("archive/*/*/*"))
        if files := [each for each in files if each.name not in self._damaged and each.parent.name != "partial"]:
            path = self.random.choice(files)
            self._damaged.add(path.name)
            data, kind = path.read_bytes(), self.random.choice(["lost", "cut", "changed"])
            if kind == "lost" or path.suffix in (".parquet", ".ids"):
                path.unlink()
            else:
                path.write_bytes(data[: len(data) // 2] if kind == "cut" else data[:20] + bytes(20) + data[40:])

    async def erase(self):
        if not self.is_erased:
            self.is_erased = True
            self._append(Erasure("", SECRET, self.clock_ms + DAY_MS))

    async def lose_redis(self):
        await self.redis.delete(*await self._all_keys())
        await self._bury()

    async def restart(self):
        """On a new machine, with nothing at hand."""
        shutil.rmtree(self.folder / "scratch", ignore_errors=True)
        self.archive = Archive(str(self.folder / "archive"), self.folder / "scratch")
        self.archive.storage = FaultyStorage(self, self.archive.storage)
        await super().restart()
        self.keeper = ArchiveKeeper(self.transport, self.claim, Archiving(self.archive))
        await self.claim.commit_outdated()

    # The world

    async def _claimed(self, writer):
        if 0 <= await stored_offset(self.redis, self.keys) < self.first_record:
            await forget(self.redis, self.keys)
        restore = partial(checkpoints.restore, self.transport, self.archive, self.keys)
        partition = await writer.claim(1, ArchivedIds(self.archive), restore)
        assert partition.offset >= self.first_record or not self.first_record, "it needs records that were trimmed"
        return partition

    async def _reach(self, offset):
        await super()._reach(offset)
        await self.publish()

    async def _trim(self, partition, offset):
        self._maybe_crash(after=False)
        self.first_record = max(self.first_record, offset)

    @asynccontextmanager
    async def _reader(self, partition, offset):
        yield SimpleNamespace(read=lambda wait_s: asyncio.sleep(0, [Entry(offset, self.journal[offset])]))

    def _event(self, pool):
        event = super()._event(pool)
        if self.is_erased or event in self.sent[pool] or self.random.random() > 0.2:
            return event
        if isinstance(event, Game) and not event.others and len(event.a) == 1:
            return event._replace(a=(SECRET,))
        return Profile(pool, event.time, SECRET, SECRET_NAME, {"team": SECRET_TAG})
