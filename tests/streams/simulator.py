"""A seeded run of one partition through random events, refits, crashes and losses of Redis.

It drives the real state machine and commit protocol against a real Redis server. Only the scheduling is its own: which
step comes next, and at which write the worker dies.
"""

import asyncio
import pickle
import random
from contextlib import asynccontextmanager

from msgspec.structs import replace

from ladderline.games.corrections import (
    Adjust,
    Ban,
    Correct,
    Hide,
    Merge,
    Profile,
    RestoreGame,
    RestorePlayer,
    Season,
    Seed,
    Unmerge,
    VoidGame,
    VoidPlayer,
)
from ladderline.games.events import Game, parse_event
from ladderline.times import DAY_MS
from ladderline_streams.agents import checkpoints
from ladderline_streams.agents.partition_loop import PartitionLoop
from ladderline_streams.agents.publish import PublishJob, publish
from ladderline_streams.agents.refit_steps import RefitSteps
from ladderline_streams.errors import ArchiveError, ServiceError
from ladderline_streams.journal import records
from ladderline_streams.journal.records import (
    Clock,
    Drop,
    Entry,
    FullFitDone,
    RefitDone,
    RefitRequest,
    SettingsChange,
    Tick,
)
from ladderline_streams.pool.proposer import Proposer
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
LADDER_SETTINGS = {
    "ladder.step": [0, 10, 25],
    "ladder.floor": ["none", 1400],
    "ladder.leaver_penalty": [0, 30],
    "ladder.decay": [0, 15],
    "ladder.decay_every": ["6h", "2d"],
    "ladder.reset": [0, 0.5, 1],
    "season.every": ["none", "none", "3d"],
    "season.zone": ["UTC", "Asia/Seoul", "America/St_Johns"],
    "season.placements": [0, 2],
}


class Crash(BaseException):
    pass


class Topics:
    """What a compacted topic would keep of the rounds that were committed."""

    carries_ratings = True

    def __init__(self):
        self.kept = {"ratings": {}, "receipts": {}, "snapshots": {}, "flags": {}, "rejected": {}}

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


class Journal:
    """The transport, over the run's list of records."""

    partitions, keeps_topics, usual_keep_s = 1, True, 0.0

    def __init__(self, run):
        self._run, self.prefix, self.first_record = run, run.keys.prefix, 0
        self.before_append = None

    async def append(self, partition, pool, data):
        run = self._run
        run._maybe_crash(after=False)
        if self.before_append is not None:
            await self.before_append(data)
        if run.random.random() < run.interleaving:
            await run.send()
        run.journal.append(data)
        run._maybe_crash(after=True)
        return len(run.journal) - 1

    async def start(self, partition):
        return self.first_record

    async def end(self, partition):
        return len(self._run.journal)

    async def trim(self, partition, offset):
        self._run._maybe_crash(after=False)
        self.first_record = max(self.first_record, offset)

    async def continue_after(self, partition, last):
        pass

    async def intake_caught_up(self):
        pass

    @asynccontextmanager
    async def reader(self, partition, offset):
        yield Reader(self._run, offset, lambda: 3)


class Reader:
    def __init__(self, run, offset, how_many):
        self._run, self.offset, self.how_many, self.end = run, offset, how_many, len(run.journal)

    async def read(self, wait_s):
        entries = [Entry(*each) for each in enumerate(self._run.journal)][self.offset :][: self.how_many()]
        self.offset, self.end = self.offset + len(entries), len(self._run.journal)
        return entries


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
        self.clock_ms, self.period, self.loop = START_MS, "1d", None
        self.crash_at = lambda write, after: self.random.random() < 0.03
        self.transport = Journal(self)
        self.receipts, self.missing_receipts = {}, set()
        self._append(SettingsChange("", self._ladder_settings() | self.pins, {}))

    @property
    def pools(self):
        """Those that are loaded."""
        return self.loop.partition.pools

    async def load_all(self):
        for name in sorted(self.loop.partition.unloaded):
            await self.loop.writer.load(self.loop.partition, name)

    async def games_arrive(self, records=12):
        for step in [self.send] * records + [self.catch_up]:
            await self.survive(step)

    async def play(self, steps):
        choices = {
            self.send: 10,
            self.deliver: 8,
            self.publish: 3,
            self.refit: 1,
            self.tick: 1,
            self.tell_time: 1,
            self.turn: 1,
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

    def encoded(self, pool, events):
        return records.encode_events(events, self.clock_ms)[pool]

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
        await self.load_all()
        await check_redis_shows_memory(self)
        assert await stored_state(self) == live
        await self.publish()
        await check_topics(self)
        for pool in self.pools:
            self._append(RefitRequest(pool))
        await self.catch_up()
        for pool in list(self.pools):
            await self.full_refit(pool)
            await self.catch_up()
            await check_equals_batch(self, pool)
            assert not self.pools[pool].history.ladder.tasks.after_refit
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
        assert set(self.pools) == {pool for pool, events in self.sent.items() if events}

    async def survive(self, step):
        try:
            if self.loop is None:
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
        # A game whose correction came first was never stored as it was sent, so nothing conflicts with it.
        corrected = {each.game.id for each in self.sent[pool] if isinstance(each, Correct)}
        games = [each for each in self._games(pool) if not each.others and each.id not in corrected]
        if games and self.random.random() < 0.1:
            earlier = self.random.choice(games)
            events.append(earlier._replace(result=(earlier.result + 1) % 3))
            self.conflicts.add((pool, earlier.id))
        self.journal += self.encoded(pool, events) * self.random.choice([1, 1, 1, 2])

    async def deliver(self, most=None):
        usual, self.reader.how_many = self.reader.how_many, lambda: most or self.random.randint(1, 6)
        await self.loop.read(0)
        self.reader.how_many = usual
        await self.turn()
        while self.loop._waiting:
            await self.turn()
        await note_receipts(self)

    async def catch_up(self):
        await self.deliver(len(self.journal))
        await self.load_all()
        for pool in [name for name, each in self.pools.items() if each.rebuilding]:
            await self.steps(pool).restore()
        await self.turn()
        if self.loop.offset + 1 < len(self.journal):
            await self.catch_up()

    async def turn(self):
        await self.loop.call(self.loop.turn)

    async def zombie(self):
        """An owner that has been replaced still gets its own idea of the pending receipts into the journal."""
        for pool in self.loop.partition.active():
            if not pool.rebuilding and pool.history.ladder.tasks.due:
                self.journal += map(records.encode, Proposer(pool.history).propose(pool.view, 1, self.clock_ms))

    async def publish(self):
        if self.loop.recovered:
            await publish(PublishJob(self.loop, self.topics, self.missing_receipts))

    async def refit(self):
        if self.loop.recovered and self.pools:
            pool = self.random.choice(sorted(self.pools))
            steps = self.steps(pool, busy=True)
            try:
                await (steps.restore() if self.pools[pool].rebuilding else steps.refit(may_seal=True))
            except ServiceError as error:
                assert not steps.is_current or isinstance(error, ArchiveError)
            await steps.tidy()

    async def tick(self):
        self._append(Tick(self.random.choice(POOLS), self.clock_ms // DAY_MS * DAY_MS))

    async def tell_time(self):
        """Decay and seasons fall due with no game."""
        self.clock_ms += self.random.choice([0, DAY_MS])
        self._append(Clock(self.random.choice(POOLS), self.clock_ms))

    async def reconfigure(self):
        self.period = self.random.choice(["1d", "1w", "6h"])
        changed = {"period": self.period, "board.min_games": self.random.randint(1, 5)}
        self._append(SettingsChange("", self._ladder_settings() | self.pins | changed, {}))

    async def drop(self):
        pool = self.random.choice(POOLS)
        self.sent[pool] = []
        self._append(Drop(pool))

    async def restart(self):
        await self._bury()
        writer, one_at_a_time = PartitionWriter(self.redis, self.keys, self.archive), asyncio.Lock()
        self._make_mortal(writer.fence)
        partition = await checkpoints.claim(self.transport, self.archive, writer)
        first = self.transport.first_record
        assert partition.offset >= first or not first, "it needs records that were trimmed"

        async def agent(step):
            async with one_at_a_time:
                return await step()

        self.reader = Reader(self, partition.offset + 1, lambda: self.random.choice([0, 1, 3, 50]))
        self.loop = PartitionLoop(partition, writer, self.transport, self.reader, agent)
        self.loop.reach = self._reach
        if partition.pending.logs or partition.pending.failures:
            await self.loop.commit()

    async def replace_owner(self):
        """The old owner wakes after a new one has claimed the partition."""
        old, self.loop = self.loop, None
        await self.restart()
        await self._expect_refusal(old)

    async def back_up(self):
        self.backup = {key: await self.redis.dump(key) for key in await self._all_keys()}

    async def roll_back(self):
        await self.loop.writer.beat(ready=True)
        await self.redis.delete(*await self._all_keys())
        for key, dump in self.backup.items() if self.random.random() < 0.7 else ():
            await self.redis.restore(key, 0, dump)
        old, self.loop = self.loop, None
        await self._expect_refusal(old)

    # The world

    def _event(self, pool):
        pick, games = self.random.random(), self._games(pool)
        players = [f"p{each}" for each in self.random.sample(range(9), 4)]
        moment, number = self.clock_ms + len(self.sent[pool]), len(self.sent[pool])
        reverse = self.random.random() < 0.4
        if pick < 0.15 and games:
            return self.random.choice(games)
        if pick < 0.19:
            return VoidGame(pool, moment, f"g{self.random.randint(0, number + 5)}", reverse)
        if pick < 0.20:
            return VoidPlayer(pool, moment - self.random.randint(0, 3 * DAY_MS), players[0], None, reverse)
        if pick < 0.22:
            return Seed(pool, moment, players[0], self.random.uniform(1200, 1900), 80.0)
        if pick < 0.24:
            return Hide(pool, moment, players[0], self.random.random() < 0.5)
        if pick < 0.36:
            since_ms, team = moment - 2 * DAY_MS, {"team": self.random.choice("xy")}
            merged = [each.player for each in self.sent[pool] if isinstance(each, Merge)]
            return self.random.choice(
                [
                    VoidPlayer(pool, moment - DAY_MS, players[0], since_ms, reverse),
                    Ban(pool, moment, players[0], reverse),
                    RestorePlayer(pool, moment, players[0]),
                    RestorePlayer(pool, moment, players[1]),
                    RestoreGame(pool, moment, f"g{self.random.randint(0, number)}"),
                    Merge(pool, moment, *players[:2]),
                    Unmerge(pool, moment, self.random.choice(merged or players)),
                    Profile(pool, moment, players[0], "Someone", team),
                    Profile(pool, moment, players[1], None, team),
                    Season(pool, moment + self.random.choice([-1000, DAY_MS]), f"s{number}"),
                ]
            )
        if pick < 0.39:
            how = self.random.choice(
                [{"points": self.random.randint(-90, 90)}, {"rating": 1700}, {"to_estimate": True}]
            )
            return Adjust(pool, moment, f"a{self.random.randint(0, 20)}", players[0], **how)
        if pick < 0.46:
            # Of a game that was sent, perhaps long ago, or of one that may be sent next.
            game_id = self.random.choice([f"g{number + self.random.randint(1, 9)}", *(each.id for each in games[::3])])
            game, is_dated = self._game(pool, game_id, players), self.random.random() < 0.5
            moment -= self.random.choice([0, 0, DAY_MS])
            return Correct(pool, moment, game if is_dated else game._replace(time=moment), is_dated)
        return self._game(pool, f"g{number}", players)

    def _game(self, pool, game_id, players):
        late_ms = self.random.choice([0] * 8 + [50_000, 2 * DAY_MS, 9 * DAY_MS, -DAY_MS // 2])
        size = self.random.choice([1, 1, 1, 2])
        sides = tuple(players[:size]), tuple(players[2 : 2 + size])
        result, advantage = self.random.choice([0, 0, 1, 2, 2]), self.random.choice([0, 0, 1, -1])
        leavers = {players[0]: True} if self.random.random() < 0.15 else None
        game = Game(pool, game_id, self.clock_ms - late_ms, *sides, result, advantage, leavers=leavers)
        if game_id.endswith(("3", "7")):
            picks, stats = {players[0]: game_id[-2:]}, {players[2]: {"kills": float(result)}}
            game = game._replace(mode=game_id[-1], context={"map": f"m{result}"}, picks=picks, stats=stats)
        if self.random.random() < 0.25:
            ranks = [self.random.randint(1, 3) for _ in range(3)]
            race = {"id": game.id, "time": game.time, "sides": [players[0], players[1:3], players[3]], "ranks": ranks}
            race |= {"rating_weight": 2, "rating_shares": {players[1]: 0.5}, "rating_leavers": list(leavers or ())}
            return parse_event(race, self.clock_ms, pool)
        return game

    def _ladder_settings(self):
        return {name: self.random.choice(values) for name, values in LADDER_SETTINGS.items()}

    def _games(self, pool):
        return [event for event in self.sent[pool] if isinstance(event, Game)]

    def _append(self, record):
        self.journal.append(records.encode(record))

    def steps(self, pool, busy=False):
        """If `busy`, other steps come in between those of the refit."""

        async def compute(job):
            if busy:
                await self.meanwhile()
            reply = await answer(job, self.redis_url, self.archive)
            reply = replace(reply, view=pickle.loads(pickle.dumps(reply.view, protocol=5)))
            assert reply.error is None or reply.is_transient, reply.error
            if busy:
                await self.meanwhile()
            return reply

        async def before_append(data):
            if isinstance(records.decode(data), RefitDone | FullFitDone):
                self.transport.before_append = None
                await self.meanwhile()

        self.transport.before_append = before_append if busy else None
        return RefitSteps(self.loop, self.loop.writer.pools[pool], compute)

    async def meanwhile(self):
        for step in self.random.choices([self.send, self.deliver, self.tick, self.publish], [4, 4, 1, 1], k=3):
            await step()

    async def _reach(self, offset):
        while self.loop.offset < offset:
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

        async def mortal_write_each(commands, throttle=None):
            commands = list(commands)
            half = len(commands) // 2
            await write_each(commands[:half])
            self._maybe_crash(after=False)
            await write_each(commands[half:])
            self._maybe_crash(after=True)

        fence.write, fence.write_each = mortal_write, mortal_write_each

    async def _bury(self):
        if self.loop is not None:
            self.loop.writer.fence.release()
        self.loop = None
        await asyncio.sleep(0)

    async def _expect_refusal(self, old):
        try:
            await old.writer.fence.write([("DEL", self.keys("pools"))])
        except Fenced:
            return
        raise AssertionError("Redis took a write from an owner that it should have refused")

    async def _all_keys(self):
        return await self.redis.keys(self.keys("*"))
