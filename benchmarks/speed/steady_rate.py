"""The highest steady rate at which one pool keeps p99 under 100 ms while it is refitted, beside the release's."""

from contextlib import ExitStack
from functools import partial
from itertools import product

import numpy as np

from benchmarks.speed.bench import Bench, Stack, report
from benchmarks.speed.steady_load import SteadyLoad, refit_and_publish, refitted_pool
from tests.release.installed import FIRST, Release
from tests.servers import Service

RATES = (500, 1000, 1500, 2000, 3000, 4500, 6000, 9000, 12_000, 18_000, 24_000)
LIMIT_MS = 100
_MISSES = 2
"""The search ends after this many rates in a row have missed, so that one stall does not end it."""


def measure(bench: Bench) -> None:
    """The two take turns at each rate, so that a busy spell of the host does not fall on one alone."""
    environments = {"today": {}, "the release": Release(FIRST).environment}
    highest, misses = dict.fromkeys(environments, 0), dict.fromkeys(environments, 0)
    with ExitStack() as running:
        stacks = {name: running.enter_context(bench.stack()) for name in environments}
        services = {
            name: running.enter_context(refitted_pool(stack, stack.service(environment=environments[name])))
            for name, stack in stacks.items()
        }
        for rate, name in product(RATES, environments):
            if misses[name] < _MISSES:
                p99 = _p99_ms(stacks[name], services[name], rate)
                report(f"{name}, {rate:,} games/s, p99 during a refit", p99, " ms", 0)
                highest[name], misses[name] = (rate, 0) if p99 < LIMIT_MS else (highest[name], misses[name] + 1)
    for name, rate in highest.items():
        report(f"{name}, highest rate", rate, " games/s", 0)
    ours, released = highest.values()
    report("ratio", ours / released if released else float("inf"), "x")


def _p99_ms(stack: Stack, service: Service, rate: int) -> float:
    with SteadyLoad.on_pool(stack, rate) as load:
        delays = load.delays_ms(partial(refit_and_publish, stack, service))
    stack.wait_until_published("default", load.total)
    return float(np.quantile(delays, 0.99))
