"""`make soak`: every fault, in random order and under steady load, on Kafka, Redis and S3 servers of its own."""

import argparse
import os
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from deploy.kafka.broker import Broker, Cluster
from ladderline_streams.archive.bucket import BucketStorage
from tests.redis_clusters import SentinelDeployment
from tests.s3_server import BUCKET, S3Server
from tests.servers import RedisServer
from tests.system import archive_faults, faults
from tests.system.deployment import Deployment

_BETWEEN_FAULTS_S = 3


def options():
    parser = argparse.ArgumentParser(prog="python -m tests.system.soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=4, help="of faults; each kind comes at least once")
    parser.add_argument("--games-a-second", type=int, default=400)
    parser.add_argument("--pools", type=int, default=12)
    parser.add_argument("--hot-games", type=int, default=2000, help="of each pool; the rest are sealed")
    parser.add_argument("--workers", type=int, default=2, choices=range(2, 5))
    parser.add_argument("--seed", type=int, default=1, help="of the games and of the order of faults")
    parser.add_argument("--single", action="store_true", help="one broker and one Redis, not three and Sentinel")
    parser.add_argument("--only", nargs="+", metavar="FAULT", help="these kinds alone, such as freeze_one_broker")
    return parser.parse_args()


def faults_of_any_deployment():
    """A fault is a function in `faults.py` that takes the deployment, with its other arguments bound here."""
    return [
        partial(faults.kill_worker),
        partial(faults.stop_worker),
        partial(faults.kill_all_workers),
        partial(faults.freeze_worker, hold_s=2),
        partial(faults.kill_refit_process),
        partial(faults.fill_redis, hold_s=2),
        partial(faults.empty_redis),
    ]


def replicated_servers(folder, stack):
    """Returns Kafka, Redis, and the faults that they can have. A long outage outlasts the clients' 30 s deadline."""
    # A broker that is back gets its partitions again at this interval, which is one more change of leaders.
    cluster = Cluster(folder / "kafka", {"leader.imbalance.check.interval.seconds": "3"})
    stack.callback(cluster.kill)
    cluster.start()
    redis = stack.enter_context(SentinelDeployment(folder / "redis", *faults.DURABLE, down_after_ms=5000))
    kinds = [
        partial(faults.kill_one_broker, cluster=cluster),
        partial(faults.freeze_one_broker, cluster=cluster, hold_s=2),
        partial(faults.restart_one_broker, cluster=cluster),
        partial(faults.kill_all_brokers, cluster=cluster, hold_s=32),
        partial(faults.fail_over_redis),
        partial(faults.kill_redis_primary),
        partial(faults.freeze_redis_primary),
    ]
    return cluster, redis, kinds


def single_servers(folder, stack):
    """As `replicated_servers`. The clients' deadline for Redis is 15 s."""
    broker = Broker(folder / "kafka")
    stack.callback(broker.kill)
    broker.start()
    redis = stack.enter_context(RedisServer(folder / "redis", *faults.DURABLE))
    kinds = [
        partial(faults.kill_broker, broker=broker, hold_s=32),
        partial(faults.kill_redis, hold_s=2),
        partial(faults.freeze_redis, hold_s=12),
        partial(faults.restore_older_redis),
    ]
    return broker, redis, kinds


def archive_server(folder, stack):
    """Returns the archive's location, and the faults that it can have."""
    server, location = stack.enter_context(S3Server(folder / "s3")), f"s3://{BUCKET}/soak"
    os.environ.update(server.environment())
    return location, [
        partial(archive_faults.kill_archive, server=server),
        partial(archive_faults.freeze_archive, server=server),
        partial(archive_faults.fill_archive_disk),
        partial(archive_faults.damage_archived_file, storage=BucketStorage(location)),
        partial(archive_faults.freeze_sealing_worker),
    ]


def chosen(kinds, names):
    by_name = {each.func.__name__: each for each in kinds}
    if unknown := set(names or ()) - by_name.keys():
        sys.exit(f"These servers have no fault {min(unknown)}. They have: {', '.join(by_name)}")
    return [by_name[name] for name in names or by_name]


def inject(site, kinds, given):
    """Returns each fault's name with the seconds to recover."""
    recoveries, chance, deadline = [], random.Random(given.seed), time.monotonic() + 60 * given.minutes
    while True:
        for fault in chance.sample(kinds, len(kinds)):
            if len(recoveries) >= len(kinds) and time.monotonic() > deadline:
                return recoveries
            time.sleep(_BETWEEN_FAULTS_S)
            recoveries.append((fault.func.__name__, fault(site)))
            print("{:<24} recovered in {:.1f} s".format(*recoveries[-1]), flush=True)


def listed(counts):
    return ", ".join(f"{count:,} {name}" for name, count in sorted(counts.items()))


def soak(folder, given):
    with ExitStack() as stack:
        kafka, redis, of_servers = (single_servers if given.single else replicated_servers)(folder, stack)
        archive, of_archive = archive_server(folder, stack)
        picked = chosen(faults_of_any_deployment() + of_servers + of_archive, given.only)
        load = {"pools": given.pools, "games_a_second": given.games_a_second, "seed": given.seed}
        arguments = ["--replicas", 1 if given.single else Cluster.SIZE, "--archive", archive]
        load |= {"hot_games": given.hot_games, "moderated": True}
        site = Deployment(folder, kafka.address, redis, given.workers, "10s", "1m", arguments=arguments, **load)
        stack.enter_context(site).load.flow()
        site.wait_until_current()
        recoveries = inject(site, picked, given)
        findings = site.audit()
        unequal = site.differences_from_batch()
        kinds = Counter(kind for events in site.load.acknowledged.values() for kind, _ in events)
        slowest, seconds = max(recoveries, key=lambda each: each[1])
        receipts = {(each["pool"], each["id"]): each.get("reason", "game") for each in site.receipts_given()}
        figures = {
            "games sent": f"{kinds['game']:,} ({site.load.resent:,} of them twice)",
            "other events": listed({kind: count for kind, count in kinds.items() if kind != "game"}),
            "games sealed": f"{sum(site.api.pool(pool)['sealed_games'] for pool in site.pools):,}",
            "faults injected": len(recoveries),
            "games lost": findings.lost,
            "games doubled": findings.doubled,
            "longest time to recover": f"{seconds:.1f} s ({slowest})",
            "ratings unlike batch": len(unequal),
            "receipts given": listed(Counter(receipts.values())),
            "receipts that differed": sum("the receipt {" in each for each in findings.problems),
            "whole boards read": f"{site.spectator.boards:,}",
        }
    longest = dict(sorted(recoveries, key=lambda each: each[1]))
    print("\nlongest recovery from", *(f"{name:<24} {seconds:.1f} s" for name, seconds in longest.items()), sep="\n")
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
