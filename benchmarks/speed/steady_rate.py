"""The highest steady rate at which one pool keeps p99 under 100 ms while it is refitted."""

from functools import partial

from benchmarks.speed.bench import Bench, report
from benchmarks.speed.steady_load import p99_ms, refit_and_publish, refitted_pool

RATES = (500, 1000, 1500, 2000, 3000, 4500, 6000, 9000, 12_000, 18_000, 24_000)
LIMIT_MS = 100
_MISSES = 2
"""The search ends after this many rates in a row have missed, so that one stall does not end it."""


def measure(bench: Bench) -> None:
    highest = misses = 0
    with bench.stack() as stack, refitted_pool(stack, stack.service()) as service:
        for rate in RATES:
            (p99,) = p99_ms(stack, rate, partial(refit_and_publish, stack, service))
            report(f"{rate:,} games/s, p99 during a refit", p99, " ms", 0)
            highest, misses = (rate, 0) if p99 < LIMIT_MS else (highest, misses + 1)
            if misses == _MISSES:
                break
    report("highest rate", highest, " games/s", 0)
