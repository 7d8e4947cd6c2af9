"""One worker against two, over many pools."""

import re
from contextlib import ExitStack

from benchmarks.speed.bench import Bench, ratios, report
from benchmarks.speed.load import messages, recent_games
from benchmarks.speed.throughput import games_a_second
from tests.servers import Service, wait_until

POOLS, PLAYERS, GAMES = [f"pool-{each}" for each in range(32)], 3000, 960_000


def measure(bench: Bench) -> None:
    values = messages(recent_games(PLAYERS, GAMES), POOLS)
    one, two = zip(*([_rate(bench, values, count) for count in (1, 2)] for _ in range(bench.repeats)), strict=True)
    report("one worker, 32 pools", one, " games/s", 0)
    report("two workers, 32 pools", two, " games/s", 0)
    report("ratio", ratios(two, one), "x", 2)


def _rate(bench: Bench, values: list[bytes], count: int) -> float:
    with bench.stack() as stack, ExitStack() as running:
        workers = [running.enter_context(stack.service("worker")) for _ in range(count)]
        wait_until(lambda: all(_share(each) == 8 // count and each.ready() for each in workers))
        return games_a_second(stack, values, POOLS)


def _share(worker: Service) -> int:
    return len(re.findall(r"owns partitions \[(.*)\]", worker.log)[-1].split(","))
