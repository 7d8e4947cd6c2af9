"""The highest steady rate at which one pool keeps p99 under 100 ms while it is refitted, beside the release's."""

from functools import partial

import numpy as np

from benchmarks.speed.bench import Bench, report
from benchmarks.speed.steady_load import SteadyLoad, refit_and_publish, refitted_pool
from tests.release.installed import Release

RATES = (500, 1000, 1500, 2000, 3000, 4500, 6000, 9000, 12_000, 18_000, 24_000)
LIMIT_MS = 100
_MISSES = 2
"""The search ends after this many rates in a row have missed, so that one stall does not end it."""


def measure(bench: Bench) -> None:
    ours, released = _highest(bench, "today", {}), _highest(bench, "the release", Release().environment)
    report("ratio", ours / released if released else float("inf"), "x")


def _highest(bench: Bench, name: str, environment: dict[str, str]) -> int:
    highest = misses = 0
    with bench.stack() as stack, refitted_pool(stack, stack.service(environment=environment)) as service:
        for rate in RATES:
            with SteadyLoad.on_pool(stack, rate) as load:
                p99 = float(np.quantile(load.delays_ms(partial(refit_and_publish, stack, service)), 0.99))
            report(f"{name}, {rate:,} games/s, p99 during a refit", p99, " ms", 0)
            highest, misses = (rate, 0) if p99 < LIMIT_MS else (highest, misses + 1)
            if misses == _MISSES:
                break
            stack.wait_until_published("default", load.total)
    report(f"{name}, highest rate", highest, " games/s", 0)
    return highest
