"""p99 from send to visible rating, in a quiet spell and while a refit runs."""

import time
from functools import partial

from benchmarks.speed.bench import Bench, Stack, compare
from benchmarks.speed.latency import QUIET_S, RATES
from benchmarks.speed.steady_load import p99_ms, refit_and_publish, refitted_pool
from tests.servers import Service


def measure(bench: Bench) -> None:
    with (
        bench.today_and_release() as (today, release),
        refitted_pool(today, today.service()) as ours,
        refitted_pool(release, release.service()) as theirs,
    ):
        for rate in RATES:
            found = bench.in_turns(partial(_p99s_ms, rate), [(today, ours), (release, theirs)])
            for place, spell in enumerate(("quiet", "during a refit")):
                compare(f"{rate:,} games/s, p99 {spell}", *([each[place] for each in runs] for runs in found), " ms")


def _p99s_ms(rate: int, side: tuple[Stack, Service]) -> list[float]:
    return p99_ms(side[0], rate, partial(time.sleep, QUIET_S), partial(refit_and_publish, *side))
