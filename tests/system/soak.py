"""`make soak`: every fault, in random order and under steady load, on a broker and a Redis of its own."""

import argparse
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from deploy.kafka.broker import Broker
from tests.servers import RedisServer
from tests.system import faults
from tests.system.deployment import Deployment

_BETWEEN_FAULTS_S = 3


def options():
    parser = argparse.ArgumentParser(prog="python -m tests.system.soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=4, help="of faults; each kind comes at least once")
    parser.add_argument("--games-a-second", type=int, default=1000)
    parser.add_argument("--pools", type=int, default=12)
    parser.add_argument("--workers", type=int, default=2, choices=range(2, 5))
    parser.add_argument("--seed", type=int, default=1, help="of the games and of the order of faults")
    return parser.parse_args()


def rounds(chance, broker):
    """The long outages outlast the clients' own deadlines: 15 s for Redis and 30 s for Kafka."""
    kinds = [
        partial(faults.kill_worker),
        partial(faults.stop_worker),
        partial(faults.kill_all_workers),
        partial(faults.freeze_worker, hold_s=2),
        partial(faults.kill_refit_process),
        partial(faults.kill_broker, broker=broker, hold_s=32),
        partial(faults.kill_redis, hold_s=2),
        partial(faults.freeze_redis, hold_s=12),
        partial(faults.fill_redis, hold_s=2),
        partial(faults.empty_redis),
        partial(faults.restore_older_redis),
    ]
    while True:
        yield chance.sample(kinds, len(kinds))


def inject(site, broker, given):
    """Returns each fault's name with the seconds to recover."""
    recoveries, deadline = [], time.monotonic() + 60 * given.minutes
    for number, kinds in enumerate(rounds(random.Random(given.seed), broker)):
        for fault in kinds:
            if number and time.monotonic() > deadline:
                return recoveries
            time.sleep(_BETWEEN_FAULTS_S)
            recoveries.append((fault.func.__name__, fault(site)))
            print("{:<24} recovered in {:.1f} s".format(*recoveries[-1]), flush=True)
    return recoveries


def soak(folder, given):
    with ExitStack() as stack:
        broker = Broker(folder / "kafka")
        stack.callback(broker.kill)
        broker.start()
        redis = stack.enter_context(RedisServer(folder / "redis", *faults.DURABLE))
        load = {"pools": given.pools, "games_a_second": given.games_a_second, "seed": given.seed}
        site = Deployment(folder, broker.address, redis, given.workers, "10s", refit_every="1m", **load)
        stack.enter_context(site).load.flow()
        site.wait_until_current()
        recoveries = inject(site, broker, given)
        findings = site.audit()
        unequal = site.differences_from_batch()
        kinds = Counter(kind for events in site.load.acknowledged.values() for kind, _ in events)
        slowest, seconds = max(recoveries, key=lambda each: each[1])
        figures = {
            "games sent": f"{kinds['game']:,} ({site.load.resent:,} of them twice, {kinds['void']:,} voided)",
            "faults injected": len(recoveries),
            "games lost": findings.lost,
            "games doubled": findings.doubled,
            "longest time to recover": f"{seconds:.1f} s ({slowest})",
            "ratings unlike batch": len(unequal),
            "receipts given": f"{len({(each['pool'], each['id']) for each in site.receipts_given()}):,}",
            "receipts that differed": sum("the receipt {" in each for each in findings.problems),
            "whole boards read": f"{site.spectator.boards:,}",
        }
    print("", *(f"{name:<24} {value}" for name, value in figures.items()), sep="\n")
    return findings.problems + unequal


def main():
    given, folder = options(), Path(tempfile.mkdtemp(prefix="ladderline-soak-"))
    print(f"Logs and data are in {folder}, which is removed if all goes well.", flush=True)
    if problems := soak(folder, given):
        sys.exit("\n".join([f"\n{len(problems)} problems:", *problems[:20]]))
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
