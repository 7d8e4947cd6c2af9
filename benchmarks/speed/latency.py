"""From send to visible rating, in a quiet spell and while a refit runs, beside a bare relay."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from confluent_kafka.admin import AdminClient, NewTopic

from benchmarks.speed.bench import Bench, Stack, ratios, report, scaled, scaled_s
from benchmarks.speed.steady_load import SteadyLoad, refit_and_publish, refitted_pool

RATES, QUIET_S = (scaled(1000), scaled(3000)), scaled_s(10.0)
_SHARES = {"median": 0.5, "p99": 0.99, "longest": 1.0}


def measure(bench: Bench) -> None:
    with bench.stack() as stack, refitted_pool(stack, stack.service()) as service, relay(stack) as (topic, key):
        quiet = partial(time.sleep, QUIET_S)
        for rate in RATES:
            spells: dict[str, list[np.ndarray]] = {"the relay": [], "quiet": [], "during a refit": []}
            for _ in range(bench.repeats):
                with SteadyLoad(stack, topic, rate, key, lambda: int(stack.redis.client.get(key) or 0)) as load:
                    spells["the relay"].append(load.delays_ms(quiet))
                with SteadyLoad.on_pool(stack, rate) as load:
                    spells["quiet"].append(load.delays_ms(quiet))
                    spells["during a refit"].append(load.delays_ms(partial(refit_and_publish, stack, service)))
                stack.wait_until_published("default", load.total)
            _report(rate, spells)


@contextmanager
def relay(stack: Stack) -> Iterator[tuple[str, str]]:
    """Gives the topic that it reads, and the key and channel that it writes."""
    topics = [stack.access.topic(each) for each in ("relay-in", "relay-out")]
    client = AdminClient({"bootstrap.servers": stack.access.hosts})
    for made in client.create_topics([NewTopic(each, 1) for each in topics]).values():
        made.result()
    script = Path(__file__).with_name("peers") / "relay.py"
    command = [sys.executable, script, stack.access.hosts, *topics, stack.redis.url, "relayed"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline(), "the relay did not start"
            yield topics[0], "relayed"
        finally:
            process.kill()


def _report(rate: int, spells: dict[str, list[np.ndarray]]) -> None:
    for name, runs in spells.items():
        for label, share in _SHARES.items():
            report(f"{rate:,} games/s, {name}, {label}", [float(np.quantile(each, share)) for each in runs], " ms")
    relayed, quiet, refitting = ([float(np.quantile(each, 0.99)) for each in runs] for runs in spells.values())
    report("  p99, quiet against the relay", ratios(quiet, relayed), "x", 2)
    report("  p99, during a refit against quiet", ratios(refitting, quiet), "x", 2)
