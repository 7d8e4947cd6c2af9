"""The simulated run with an archive in a real folder: seals, full fits, checkpoints, trims, an erasure, and faults."""

import shutil
from contextlib import suppress
from dataclasses import replace
from functools import partial
from unittest.mock import patch

from ladderline.games.corrections import Hide, Profile
from ladderline.games.events import Game
from ladderline.times import DAY_MS
from ladderline_streams.agents.archiving import ArchiveKeeper, Archiving
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.segments import read_log
from ladderline_streams.errors import ArchiveError, ServiceError
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Erasure, RefitDone
from ladderline_streams.refit.subprocess_main import answer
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
        self.folder, self.is_erased = folder, False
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
            for pool in list(self.pools):
                await self.steps(pool).refit(may_seal=True)
                await self.catch_up()
            await self.publish()
            await self.keep()
        assert self.loop.writer.erased_until == self.loop.partition.erased_at

    async def full_refit(self, pool):
        await self.steps(pool).full_fit()
        await self.steps(pool).refit(may_seal=True)

    def counting_events(self, pool):
        made_up = self.pools[pool].history.ledger.erasures.made_up_id(SECRET.encode(), 0)
        if made_up is None:
            return self.sent[pool]
        kept = [each for each in self.sent[pool] if not (isinstance(each, Profile) and each.player == SECRET)]
        renamed = [each._replace(a=(made_up,)) if getattr(each, "a", 0) == (SECRET,) else each for each in kept]
        return [*renamed, Hide(pool, 0, made_up, True)]

    def sealed_log(self, pool):
        return b"".join(read_log(self.witness, segment) for segment in pool.history.sealed.segments)

    # Steps

    async def full_fit(self):
        if self.loop.recovered and (pools := [name for name, each in self.pools.items() if each.refit]):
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
        if not self.pools:
            return
        steps = self.steps(self.random.choice(sorted(self.pools)))
        append, rival = self.transport.append, []

        async def compute_twice(job):
            if (reply := await answer(job, self.redis_url, self.archive)).error is None:
                report = reply.report | {"finished_ms": self.clock_ms, "seconds": 0}
                rival.append(
                    RefitDone(job.keys.name, job.covers, reply.params, job.voided, "rival", report, reply.sealing)
                )
            return await steps.compute(job)

        async def append_both(partition, pool, data):
            is_first = self.random.random() < 0.5
            self.journal += [records.encode(each) for each in rival if is_first]
            offset = await append(partition, pool, data)
            self.journal += [records.encode(each) for each in rival if not is_first]
            rival.clear()
            return offset

        with suppress(ArchiveError), patch.object(self.transport, "append", append_both):
            await replace(steps, compute=compute_twice).refit(may_seal=True)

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
        self.keeper = ArchiveKeeper(self.loop, Archiving(self.archive))

    # The world

    async def _reach(self, offset):
        await super()._reach(offset)
        await self.publish()

    def _event(self, pool):
        event = super()._event(pool)
        if self.is_erased or event in self.sent[pool] or self.random.random() > 0.2:
            return event
        if isinstance(event, Game) and not event.others and len(event.a) == 1:
            return event._replace(a=(SECRET,), leavers=None)
        return Profile(pool, event.time, SECRET, SECRET_NAME, {"team": SECRET_TAG})
