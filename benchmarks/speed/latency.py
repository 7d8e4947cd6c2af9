"""From send to visible rating at 1,000 games a second and at a peak, in a quiet spell and while a refit runs."""

import asyncio
import random
import time
from contextlib import aclosing

import httpx
import numpy as np
import orjson
from confluent_kafka import Producer

from benchmarks.speed.bench import PATIENCE_S, Bench, Stack, report
from benchmarks.speed.load import fill_journal, game_id, journal_records, recent_games
from ladderline.games.table import Games
from ladderline_streams.store.connection import connect

PLAYERS, HELD, RATES, QUIET_S, SETTLE_S = 100_000, 1_000_000, (1000, 3000), 15.0, 3.0
LINGER_MS = 5
"""The default of librdkafka and of Kafka's own producer. It counts towards the delay."""


def measure(bench: Bench) -> None:
    games = recent_games(PLAYERS, HELD, days=30)
    for rate in RATES:
        for name, runs in _delays(bench, games, rate).items():
            for label, share in (("median", 0.5), ("p99", 0.99), ("longest", 1.0)):
                delays_ms = [1000 * float(np.quantile(each, share)) for each in runs]
                report(f"{rate:,} games/s, {name}, {label}", delays_ms, " ms")


def _delays(bench: Bench, games: Games, rate: int) -> dict[str, list[np.ndarray]]:
    with bench.stack() as stack, stack.service() as service:
        fill_journal(stack.access, "default", list(journal_records(games, "default", range(HELD))))
        stack.wait_until_published("default", HELD)
        service.refit()
        stack.wait_until_published("default", HELD)
        return asyncio.run(_Probe(stack, service.url, rate).run(bench.repeats))


class _Probe:
    """Games go to one partition, so when Redis shows n more games, the first n sent are visible."""

    def __init__(self, stack: Stack, url: str, rate: int) -> None:
        self._stack, self._url, self._rate = stack, url, rate
        self._due: list[float] = []
        self._seen: list[float] = []

    async def run(self, repeats: int) -> dict[str, list[np.ndarray]]:
        tasks = [asyncio.create_task(self._watch()), asyncio.create_task(self._send())]
        spells: dict[str, list[slice]] = {"quiet": [], "during a refit": []}
        await asyncio.sleep(SETTLE_S)
        async with httpx.AsyncClient(base_url=self._url, timeout=PATIENCE_S) as http:
            for _ in range(repeats):
                first = len(self._due)
                await asyncio.sleep(QUIET_S)
                middle = len(self._due)
                (await http.post("/v1/pools/default/refit?wait=true")).raise_for_status()
                # Publishing every player and the snapshot is part of a refit.
                await asyncio.sleep(SETTLE_S)
                spells["quiet"].append(slice(first, middle))
                spells["during a refit"].append(slice(middle, len(self._due)))
                await asyncio.sleep(SETTLE_S)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        return {name: [np.array(self._seen[each]) - self._due[each] for each in runs] for name, runs in spells.items()}

    async def _send(self) -> None:
        """Each game is timed from when it was due, so a stalled sender cannot hide a delay."""
        lots, topic = random.Random(0), self._stack.access.topic("games")
        producer = Producer({"bootstrap.servers": self._stack.access.hosts, "linger.ms": LINGER_MS, "acks": "all"})
        began = time.perf_counter()
        try:
            while True:
                while (due := began + len(self._due) / self._rate) <= time.perf_counter():
                    a, step = lots.randrange(PLAYERS), lots.randrange(1, PLAYERS)
                    sides = {"a": f"player-{a}", "b": f"player-{(a + step) % PLAYERS}"}
                    event = {"id": game_id(HELD + len(self._due)), **sides, "result": "ab"[step % 2]}
                    self._due.append(due)
                    producer.produce(topic, orjson.dumps(event), partition=0)
                producer.poll(0)
                await asyncio.sleep(0.002)
        finally:
            producer.flush()

    async def _watch(self) -> None:
        keys = self._stack.keys("default")
        async with aclosing(await connect(self._stack.redis.url)) as redis, redis.pubsub() as commits:
            await commits.subscribe(keys.channel)
            async for _ in commits.listen():
                visible = orjson.loads(await redis.hget(keys("state"), "summary"))["games"] - HELD
                self._seen += [time.perf_counter()] * (visible - len(self._seen))
