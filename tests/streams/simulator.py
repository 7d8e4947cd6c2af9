"""A seeded run of one partition through random events, refits, crashes and losses of Redis.

It drives the real state machine and commit protocol against a real Redis server. Only the scheduling is its own: which
step comes next, and at which write the worker dies.
"""

import asyncio
import random
from contextlib import asynccontextmanager
from types import SimpleNamespace

from ladderline.games.corrections import (
    Ban,
    Hide,
    Merge,
    Profile,
    RestoreGame,
    RestorePlayer,
    Season,
    Seed,
    VoidGame,
    VoidPlayer,
)
from ladderline.games.events import Game, parse_event
from ladderline.times import DAY_MS
from ladderline_streams.agents.publish import PublishJob, publish
from ladderline_streams.agents.rating import RatingJob, rate
from ladderline_streams.agents.receipts import propose_overdue
from ladderline_streams.claim import PartitionClaim
from ladderline_streams.errors import ArchiveError, ServiceError
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Drop, Entry, RefitRequest, SettingsChange, Tick
from ladderline_streams.pool.proposer import Proposer
from ladderline_streams.refit.steps import RefitSteps
from ladderline_streams.refit.subprocess_main import answer
from ladderline_streams.store.fence import Fenced
from ladderline_streams.store.keys import PartitionKeys
from ladderline_streams.store.partition_writer import PartitionWriter
from tests.streams.receipt_checks import check_receipts, note_receipts
from tests.streams.simulator_checks import check_equals_batch, check_redis_shows_memory, check_topics, stored_state

POOLS = ("north", "south")
START_MS = 1_700_000_000_000
PINS = {
    "glicko.sigma0": 200,
    "glicko.nu": 20,
    "whr.w2": 30,
    "glicko2.tau": 0.5,
    "board.min_games": 3,
    "board.idle": "3d",
}


class Crash(BaseException):
    pass


class Topics:
    """What a compacted topic would keep of the rounds that were committed."""

    carries_ratings = True

    def __init__(self):
        self.kept = {"ratings": {}, "receipts": {}, "snapshots": {}, "rejected": {}}

    @asynccontextmanager
    async def round(self):
        self._open = []
        yield
        for topic, key, value in self._open:
            self.kept[topic][key or value] = value

    async def send(self, topic, messages):
        self._open += [(topic, key, value) for key, value in messages]

    async def forget_rejections(self, players):
        """As with Kafka, they stay."""


class Run:
    pins = PINS
    archive = None
    interleaving = 0.2
    """The chance that more events reach the journal just before a worker's receipts do."""

    def __init__(self, seed, redis, redis_url):
        self.random = random.Random(seed)
        self.redis, self.redis_url, self.keys = redis, redis_url, PartitionKeys(f"seed-{seed}", 0)
        self.journal, self.topics, self.backup = [], Topics(), {}
        self.sent = {pool: [] for pool in POOLS}
        self.conflicts, self.crashes, self.writes = set(), 0, 0
        self.clock_ms, self.period, self.claim = START_MS, "1d", None
        self.crash_at = lambda write, after: self.random.random() < 0.03
        self.transport = SimpleNamespace(append=self._append_for_worker, partitions=1)
        self.receipts, self.read_to = {}, -1
        self._append(SettingsChange("", self.pins, {}))

    async def play(self, steps):
        choices = {
            self.send: 10,
            self.deliver: 8,
            self.publish: 3,
            self.refit: 1,
            self.tick: 1,
            self.propose: 1,
            self.zombie: 1,
            self.restart: 1,
            self.replace_owner: 0.5,
            self.back_up: 0.5,
            self.roll_back: 0.5,
            self.reconfigure: 0.2,
            self.drop: 0.1,
        } | self.more_steps()
        for step in self.random.choices(list(choices), list(choices.values()), k=steps):
            await self.survive(step)

    def more_steps(self):
        return {}

    def sealed_log(self, pool):
        return b""

    def counting_events(self, pool):
        return self.sent[pool]

    async def full_refit(self, pool):
        await self.steps(pool).refit()

    async def finish(self):
        """With no more crashes: catch up, check the live state, refit, and check against the batch result."""
        self.crash_at, self.interleaving = lambda write, after: False, 0
        await self.survive(self.catch_up)
        await check_redis_shows_memory(self)
        live = await stored_state(self)
        await self.restart()
        await check_redis_shows_memory(self)
        assert await stored_state(self) == live
        await self.publish()
        await check_topics(self)
        for pool in self.claim.pools:
            self._append(RefitRequest(pool))
        await self.catch_up()
        for pool in list(self.claim.pools):
            await self.full_refit(pool)
            await self.catch_up()
            await check_equals_batch(self, pool)
        await check_redis_shows_memory(self)
        await self.publish()
        await check_topics(self)
        await check_receipts(self)
        # Last, Redis is lost for good: the journal alone must give the same receipts.
        await self.redis.delete(*await self._all_keys())
        await self.restart()
        await self.catch_up()
        await check_redis_shows_memory(self)
        await check_receipts(self)
        assert set(self.claim.pools) == {pool for pool, events in self.sent.items() if events}

    async def survive(self, step):
        try:
            if self.claim is None:
                await self.restart()
            await step()
        except Crash:
            self.crashes += 1
            await self._bury()

    # Steps

    async def send(self):
        pool = self.random.choice(POOLS)
        self.clock_ms += 100 + self.random.choice([0, 1000, 40_000, DAY_MS // 3, DAY_MS])
        events = []
        for _ in range(self.random.choice([1, 2, 6, 15])):
            events.append(self._event(pool))
            self.sent[pool].append(events[-1])
        if (games := [each for each in self._games(pool) if not each.others]) and self.random.random() < 0.1:
            earlier = self.random.choice(games)
            events.append(earlier._replace(result=(earlier.result + 1) % 3))
            self.conflicts.add((pool, earlier.id))
        for data in records.encode_events(events, self.clock_ms)[pool] * self.random.choice([1, 1, 1, 2]):
            self.journal.append(data)

    async def deliver(self, most=None):
        first = self.claim.offset + 1
        if entries := list(enumerate(self.journal))[first : first + (most or self.random.randint(1, 6))]:
            self.read_to = entries[-1][0]
            await rate(RatingJob(self.claim, [Entry(*each) for each in entries], self.transport, self._read_on))
            await note_receipts(self)

    async def catch_up(self):
        await self.deliver(len(self.journal))
        for pool in [name for name, each in self.claim.pools.items() if each.rebuilding]:
            await self.steps(pool).restore()
        await self.propose()
        if self.claim.offset + 1 < len(self.journal):
            await self.catch_up()

    async def propose(self):
        await propose_overdue(self.transport, self.claim)

    async def zombie(self):
        """An owner that has been replaced still gets its own idea of the pending receipts into the journal."""
        for pool in self.claim.partition.active():
            rival = Proposer(pool.history)
            if not pool.rebuilding and rival.has_work:
                self.journal += map(records.encode, rival.propose(pool.view, 1))

    async def publish(self):
        if self.claim.recovered:
            await publish(PublishJob(self.claim, self.topics))

    async def refit(self):
        if self.claim.recovered and self.claim.pools:
            pool = self.random.choice(sorted(self.claim.pools))
            steps = self.steps(pool, busy=True)
            try:
                await (steps.restore() if self.claim.pools[pool].rebuilding else steps.refit(may_seal=True))
            except ServiceError as error:
                assert not steps.is_current or isinstance(error, ArchiveError)
            await steps.tidy()

    async def tick(self):
        self._append(Tick(self.random.choice(POOLS), self.clock_ms // DAY_MS * DAY_MS))

    async def reconfigure(self):
        self.period = self.random.choice(["1d", "1w", "6h"])
        self._append(
            SettingsChange("", {**self.pins, "period": self.period, "board.min_games": self.random.randint(1, 5)}, {})
        )

    async def drop(self):
        pool = self.random.choice(POOLS)
        self.sent[pool] = []
        self._append(Drop(pool))

    async def restart(self):
        await self._bury()
        writer = PartitionWriter(self.redis, self.keys)
        self._make_mortal(writer.fence)
        partition = await self._claimed(writer)
        self.claim = PartitionClaim(partition, writer, len(self.journal), len(self.journal))
        self.claim.reach = self._reach

    async def _claimed(self, writer):
        return await writer.claim(1)

    async def replace_owner(self):
        """The old owner wakes after a new one has claimed the partition."""
        old, self.claim = self.claim, None
        await self.restart()
        await self._expect_refusal(old)

    async def back_up(self):
        self.backup = {key: await self.redis.dump(key) for key in await self._all_keys()}

    async def roll_back(self):
        await self.claim.writer.beat(ready=True)
        await self.redis.delete(*await self._all_keys())
        for key, dump in self.backup.items() if self.random.random() < 0.7 else ():
            await self.redis.restore(key, 0, dump)
        old, self.claim = self.claim, None
        await self._expect_refusal(old)

    # The world

    def _event(self, pool):
        pick, games = self.random.random(), self._games(pool)
        players = [f"p{each}" for each in self.random.sample(range(9), 4)]
        moment = self.clock_ms + len(self.sent[pool])
        if pick < 0.15 and games:
            return self.random.choice(games)
        if pick < 0.19:
            return VoidGame(pool, moment, f"g{self.random.randint(0, len(self.sent[pool]) + 5)}")
        if pick < 0.20:
            return VoidPlayer(pool, moment - self.random.randint(0, 3 * DAY_MS), players[0])
        if pick < 0.22:
            return Seed(pool, moment, players[0], self.random.uniform(1200, 1900), 80.0)
        if pick < 0.24:
            return Hide(pool, moment, players[0], self.random.random() < 0.5)
        if pick < 0.36:
            since_ms, team = moment - 2 * DAY_MS, {"team": self.random.choice("xy")}
            return self.random.choice(
                [
                    VoidPlayer(pool, moment - DAY_MS, players[0], since_ms),
                    Ban(pool, moment, players[0]),
                    RestorePlayer(pool, moment, players[0]),
                    RestorePlayer(pool, moment, players[1]),
                    RestoreGame(pool, moment, f"g{self.random.randint(0, len(self.sent[pool]))}"),
                    Merge(pool, moment, *players[:2]),
                    Profile(pool, moment, players[0], "Someone", team),
                    Profile(pool, moment, players[1], None, team),
                    Season(pool, moment, f"s{len(self.sent[pool])}"),
                ]
            )
        late_ms = self.random.choice([0] * 8 + [50_000, 2 * DAY_MS, 9 * DAY_MS, -DAY_MS // 2])
        size = self.random.choice([1, 1, 1, 2])
        sides = tuple(players[:size]), tuple(players[2 : 2 + size])
        result, advantage = self.random.choice([0, 0, 1, 2, 2]), self.random.choice([0, 0, 1, -1])
        game = Game(pool, f"g{len(self.sent[pool])}", self.clock_ms - late_ms, *sides, result, advantage)
        if pick > 0.85:
            ranks = [self.random.randint(1, 3) for _ in range(3)]
            race = {"id": game.id, "time": game.time, "sides": [players[0], players[1:3], players[3]], "ranks": ranks}
            return parse_event(race | {"rating_weight": 2, "rating_shares": {players[1]: 0.5}}, self.clock_ms, pool)
        return game

    def _games(self, pool):
        return [event for event in self.sent[pool] if isinstance(event, Game)]

    def _append(self, record):
        self.journal.append(records.encode(record))

    def steps(self, pool, busy=False):
        async def append(partition, name, data):
            if busy:
                await self.meanwhile()
            self._maybe_crash(after=False)
            self.journal.append(data)
            self._maybe_crash(after=True)
            return len(self.journal) - 1

        async def compute(order):
            if busy:
                await self.meanwhile()
            reply = await answer(order, self.redis_url, self.archive)
            assert reply.error is None or reply.passing, reply.error
            if busy:
                await self.meanwhile()
            return reply

        return RefitSteps(self.claim, self.claim.writer.pools[pool], SimpleNamespace(append=append), compute)

    async def _append_for_worker(self, partition, pool, data):
        self._maybe_crash(after=False)
        if self.random.random() < self.interleaving:
            await self.send()
        self.journal.append(data)
        self._maybe_crash(after=True)
        return len(self.journal) - 1

    async def _read_on(self):
        entries = list(enumerate(self.journal))[self.read_to + 1 :][: self.random.choice([0, 1, 3, 50])]
        self.read_to += len(entries)
        return [Entry(*each) for each in entries]

    async def meanwhile(self):
        for step in self.random.choices([self.send, self.deliver, self.tick, self.publish], [4, 4, 1, 1], k=3):
            await step()

    async def _reach(self, offset):
        while self.claim.offset < offset:
            await self.deliver()

    def _maybe_crash(self, after):
        self.writes += not after
        if self.crash_at(self.writes, after):
            raise Crash

    def _make_mortal(self, fence):
        write, write_each = fence.write, fence.write_each

        async def mortal_write(commands):
            self._maybe_crash(after=False)
            await write(commands)
            self._maybe_crash(after=True)

        async def mortal_write_each(commands):
            commands = list(commands)
            half = len(commands) // 2
            await write_each(commands[:half])
            self._maybe_crash(after=False)
            await write_each(commands[half:])
            self._maybe_crash(after=True)

        fence.write, fence.write_each = mortal_write, mortal_write_each

    async def _bury(self):
        if self.claim is not None:
            self.claim.writer.fence.release()
        self.claim = None
        await asyncio.sleep(0)

    async def _expect_refusal(self, old):
        try:
            await old.writer.fence.write([("DEL", self.keys("pools"))])
        except Fenced:
            return
        raise AssertionError("Redis took a write from an owner that it should have refused")

    async def _all_keys(self):
        return await self.redis.keys(self.keys("*"))
