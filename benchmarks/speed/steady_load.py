"""Games sent at a steady rate, each timed from when it was due until a reader finds it in Redis."""

import asyncio
import random
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Self

import numpy as np
import orjson
from confluent_kafka import Producer

from benchmarks.speed.bench import Stack, scaled, scaled_s
from benchmarks.speed.load import game_id, messages, recent_games
from ladderline_streams.receipts.layout import ENTRY_BYTES, HEADER_BYTES
from ladderline_streams.transport.kafka import producer
from tests.servers import Service, wait_until

PLAYERS, HELD, SETTLE_S = scaled(100_000), scaled(1_000_000), scaled_s(3.0)
LINGER_MS = 5
"""The default of librdkafka and of Kafka's own producer. It counts towards the delay."""
_LOST_AFTER_S = 20
_RECEIPT_BYTES = HEADER_BYTES + len(game_id(0)) + 2 * ENTRY_BYTES


class SteadyLoad:
    """Games go to one partition, so when Redis shows n more games, the first n sent are visible."""

    def __init__(self, stack: Stack, topic: str, rate: int, channel: str, count: Callable[[], int]) -> None:
        """A message on `channel` says that `count()` has changed."""
        self._stack, self._topic, self._rate, self._count = stack, topic, rate, count
        self._commits = stack.redis.client.pubsub()
        self._commits.subscribe(channel)
        self._before, self._sent, self._began = count(), 0, 0.0
        self._seen: list[tuple[int, float]] = []
        self._stopping = threading.Event()
        self._threads = [threading.Thread(target=each) for each in (self._send, self._watch)]

    @classmethod
    def on_pool(cls, stack: Stack, rate: int) -> Self:
        """A game counts as visible once its receipt is."""
        keys, client = stack.keys("default"), stack.redis.client
        start = orjson.loads(client.hget(keys("state"), "summary"))

        def count() -> int:
            summary = orjson.loads(client.hget(keys("state"), "summary"))
            if summary.get("pending_since") is None:
                return summary["games"]
            return start["games"] + (summary["receipt_bytes"] - start["receipt_bytes"]) // _RECEIPT_BYTES

        return cls(stack, stack.access.topic("games"), rate, keys.channel, count)

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        time.sleep(SETTLE_S)
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join()
        self._commits.close()

    @property
    def total(self) -> int:
        """What `count()` will come to."""
        return self._before + self._sent

    def delays_ms(self, work: Callable[[], object]) -> np.ndarray:
        """Of the games that fall due during `work`. One that has not shown long after is timed until then."""
        first = self._due_by_now()
        work()
        games = np.arange(first, self._due_by_now())
        with suppress(AssertionError):
            wait_until(lambda: self._seen[-1][0] > games[-1], _LOST_AFTER_S)
        counts, times = np.array([*self._seen, (games[-1] + 1, time.perf_counter())]).T
        shown = times[np.searchsorted(np.maximum.accumulate(counts), games, "right")]
        return 1000 * (shown - self._began - games / self._rate)

    def _due_by_now(self) -> int:
        return int((time.perf_counter() - self._began) * self._rate) + 1

    def _send(self) -> None:
        """Each game is timed from when it was due, so a stalled sender cannot hide a delay."""
        lots = random.Random(self._before)
        sender = Producer({"bootstrap.servers": self._stack.access.hosts, "linger.ms": LINGER_MS, "acks": "all"})
        self._began = time.perf_counter()
        while not self._stopping.wait(0.002):
            for _ in range(self._due_by_now() - self._sent):
                a, step = lots.randrange(PLAYERS), lots.randrange(1, PLAYERS)
                sides = {"a": f"player-{a}", "b": f"player-{(a + step) % PLAYERS}"}
                event = {"id": game_id(self.total), **sides, "result": "ab"[step % 2]}
                sender.produce(self._topic, orjson.dumps(event), partition=0)
                self._sent += 1
            sender.poll(0)
        sender.flush()

    def _watch(self) -> None:
        while not self._stopping.is_set():
            if self._commits.get_message(timeout=0.1):
                self._seen.append((self._count() - self._before, time.perf_counter()))


@contextmanager
def refitted_pool(stack: Stack, service: Service) -> Iterator[Service]:
    """The service, with a pool that holds a month of games."""

    async def send() -> None:
        sender, values = producer.Producer(stack.access), messages(recent_games(PLAYERS, HELD, days=30))
        for first in range(0, HELD, 100_000):
            await sender.send_all(
                stack.access.topic("games"), 0, ((None, each) for each in values[first : first + 100_000])
            )
        await sender.close()

    with service:
        asyncio.run(send())
        stack.wait_until_published("default", HELD)
        service.refit()
        stack.wait_until_published("default", HELD)
        yield service


def p99_ms(stack: Stack, rate: int, *spells: Callable[[], object]) -> list[float]:
    """The 99th percentile of the delay during each spell of work, under one unbroken load."""
    with SteadyLoad.on_pool(stack, rate) as load:
        found = [float(np.quantile(load.delays_ms(spell), 0.99)) for spell in spells]
    stack.wait_until_published("default", load.total)
    return found


def refit_and_publish(stack: Stack, service: Service) -> None:
    """Publishing every player and the snapshot is part of a refit."""

    def is_published() -> bool:
        refit, published = stack.redis.client.hmget(stack.keys("default")("state"), "refit_version", "published")
        return int(published) >= int(refit)

    service.refit()
    wait_until(is_published, 600, longest_pause_s=0.1)
