"""Games a second from Kafka to committed in Redis and published, beside a Faust agent that does nothing."""

import asyncio
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.speed.bench import PATIENCE_S, Bench, Stack, ratios, report, scaled
from benchmarks.speed.load import messages, produce, recent_games
from ladderline_streams.transport.kafka.producer import Producer

PLAYERS, GAMES, IDLE_GAMES = scaled(100_000), scaled(1_000_000), scaled(200_000)


def measure(bench: Bench) -> None:
    values = messages(recent_games(PLAYERS, GAMES))
    ours, idle = [], []
    for _ in range(bench.repeats):
        with bench.stack() as stack:
            with stack.service("worker"):
                ours.append(games_a_second(stack, values))
            idle.append(_idle_rate(stack))
    report("Ladderline", ours, " games/s", 0)
    report("Faust agent that does nothing", idle, " messages/s", 0)
    report("ratio", ratios(ours, idle), "x")


def games_a_second(stack: Stack, values: Sequence[bytes], pools: Sequence[str] = ("default",)) -> float:
    """The games are sent in one transaction, so that all appear at once and producing takes no core from the worker."""

    async def send() -> float:
        producer = Producer(stack.access, f"{stack.access.prefix}.load")
        await producer.begin()
        await produce(producer, stack.access.topic("games"), values)
        began = time.perf_counter()
        await producer.commit()
        await producer.close()
        return began

    began = asyncio.run(send())
    for pool in pools:
        stack.wait_until_published(pool, len(values) // len(pools))
    return len(values) / (time.perf_counter() - began)


def _idle_rate(stack: Stack) -> float:
    script = Path(__file__).with_name("peers") / "idle_faust.py"
    arguments = [stack.access.hosts, stack.access.topic("games"), str(IDLE_GAMES), str(stack.folder / "faust")]
    return float(subprocess.check_output([sys.executable, script, *arguments], timeout=PATIENCE_S).split()[-1])
