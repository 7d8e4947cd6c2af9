"""Things that go wrong. Each takes a deployment under load, and returns the seconds that it needed to recover.

The clock starts at the fault if the service must get over it alone, and otherwise when the server is started again or
let go. It stops when a game sent after that moment shows in every pool. An outage lasts until the service has noticed,
and `hold_s` longer.
"""

import fcntl
import os
import resource
import shutil
import signal
import subprocess
import sys
import termios
import time
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from tests.kafka_admin import Operator
from tests.servers import wait_until
from tests.system.deployment import DEADLINE_S

DURABLE = ("--appendonly", "yes", "--maxmemory-policy", "noeviction")
"""Options for a Redis that is to be killed. Its file is written once a second."""
_broker_turns = count()


def kill_worker(site):
    victim = _next_victim(site)
    victim.kill()
    return max(recovery_s(site), _rejoin(site, victim))


def stop_worker(site):
    leaver = _next_victim(site)
    assert leaver.stop() == 0
    return max(recovery_s(site), _rejoin(site, leaver))


def kill_all_workers(site):
    for worker in site.workers:
        worker.kill()
    return recovery_s(site, *(lambda each=each: each.start(wait=False) for each in site.workers))


def freeze_worker(site, hold_s=0):
    sleeper, refusals = _next_victim(site), 'ladderline_fenced_total{cause="replaced"}'
    before = sleeper.metric(refusals)
    with frozen(sleeper.process.pid):
        seconds = recovery_s(site)
        time.sleep(hold_s)
    wait_until(lambda: sleeper.metric(refusals) > before, DEADLINE_S, "Redis to refuse the worker that slept")
    return max(seconds, recovery_s(site))


def kill_refit_process(site):
    """In the middle of an order, which must be carried out all the same."""
    pool, doomed = site.pools[0], set()
    version = site.api.pool(pool)["version"]

    def caught_at_work():
        for pid in {pid for worker in site.workers for pid in children(worker)} - doomed:
            _signal(pid, signal.SIGSTOP)
            doomed.add(pid)
        return any(map(_has_unread_input, doomed))

    try:
        caught_at_work()
        site.api.http.post(f"/v1/pools/{pool}/refit").raise_for_status()
        wait_until(caught_at_work, DEADLINE_S, "a refit to begin")
    finally:
        for pid in doomed:
            _signal(pid, signal.SIGKILL)
    seconds = recovery_s(site)
    wait_until(lambda: (site.api.pool(pool)["refit"] or {}).get("version", -1) > version, DEADLINE_S, "the refit")
    return seconds


def _has_unread_input(pid):
    with suppress(OSError), os.fdopen(os.open(f"/proc/{pid}/fd/0", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        return int.from_bytes(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)), sys.byteorder) > 0


def kill_broker(site, broker, hold_s=0):
    broker.kill()
    _outage(site, hold_s)
    return recovery_s(site, broker.start)


def kill_one_broker(site, cluster, hold_s=0):
    with _one_broker(site, cluster) as broker:
        broker.kill()
        seconds = recovery_s(site)
        time.sleep(hold_s)
        broker.start()
    return max(seconds, recovery_s(site))


def freeze_one_broker(site, cluster, hold_s=0):
    with _one_broker(site, cluster) as broker, frozen(broker.process.pid):
        seconds = recovery_s(site)
        time.sleep(hold_s)
    return max(seconds, recovery_s(site))


def restart_one_broker(site, cluster):
    """As in an upgrade: its partitions change leaders as it leaves, and again once it is back."""
    with _one_broker(site, cluster) as broker:
        seconds = recovery_s(site, broker.stop)
        broker.start()
    return max(seconds, recovery_s(site))


def kill_all_brokers(site, cluster, hold_s=0):
    seconds = kill_broker(site, cluster, hold_s)
    _restore_leaders(cluster)
    return max(seconds, recovery_s(site))


def fail_over_redis(site):
    """This and the next two are for a Redis under Sentinel. The time includes the sentinels' own."""
    site.redis.wait_until_whole()
    return recovery_s(site, site.redis.fail_over)


def kill_redis_primary(site):
    """Its replica is behind, so it takes over without commits that readers have already seen."""

    def get_ahead():
        nonlocal killed_at
        site.wait_until_current()
        killed_at = time.monotonic()

    killed_at = None
    site.redis.kill_primary(meanwhile=get_ahead)
    site.wait_until_current()
    return time.monotonic() - killed_at


def freeze_redis_primary(site):
    site.redis.wait_until_whole()
    with ExitStack() as stack:
        seconds = recovery_s(site, lambda: stack.enter_context(site.redis.primary_frozen()))
    site.redis.wait_until_whole()
    return max(seconds, recovery_s(site))


def kill_redis(site, hold_s=0, server=None):
    server = server or site.redis
    server.kill()
    _outage(site, hold_s, [site.api])
    return recovery_s(site, server.start)


def freeze_redis(site, hold_s=0):
    """Connections stay open and nothing answers, as when the network has gone."""
    with frozen(site.redis.process.pid):
        _outage(site, hold_s)
    return recovery_s(site)


def fill_redis(site, hold_s=0):
    site.redis.client.config_set("maxmemory", 1)
    try:
        _outage(site, hold_s)
        assert site.api.pool(site.pools[0]), "reads need no memory"
    finally:
        site.redis.client.config_set("maxmemory", 0)
    return recovery_s(site)


def empty_redis(site, server=None):
    (server or site.redis).client.flushall()
    return recovery_s(site)


def restore_older_redis(site):
    server, files = site.redis, site.redis.folder / "appendonlydir"
    server.client.save()
    site.load.burst(500)
    site.wait_until_current()
    server.kill()
    shutil.rmtree(files)
    files.mkdir()
    (server.folder / "dump.rdb").rename(files / "appendonly.aof.1.base.rdb")
    (files / "appendonly.aof.manifest").write_text("file appendonly.aof.1.base.rdb seq 1 type b\n")
    server.start()
    assert server.client.dbsize() > 0
    return recovery_s(site)


def children(service):
    listed = subprocess.run(["pgrep", "-P", str(service.process.pid)], capture_output=True, check=False)
    return [int(pid) for pid in listed.stdout.split()]


def limit_file_size(service, most_bytes):
    """Of its refit processes, whose writes then fail as on a full disk."""
    for child in children(service):
        with suppress(ProcessLookupError, FileNotFoundError):
            if b"refit" in Path(f"/proc/{child}/cmdline").read_bytes():
                resource.prlimit(child, resource.RLIMIT_FSIZE, (most_bytes, resource.RLIM_INFINITY))


def _next_victim(site):
    """Each worker in turn, once it has partitions to lose."""
    site.workers.append(victim := site.workers.pop(0))
    wait_until(lambda: _owns_something(victim) and site.ready(), DEADLINE_S, "the worker to own a partition")
    return victim


@contextmanager
def _one_broker(site, cluster):
    """Each in turn. It must be running again at the end, and then gets its partitions back."""
    node = next(_broker_turns) % len(cluster.brokers)
    leaders = {each.leader for each in Operator(cluster.address).partitions(f"{site.prefix}.journal")}
    assert node in leaders, "the fault would not touch the journal"
    yield cluster.brokers[node]
    _restore_leaders(cluster)


def _restore_leaders(cluster):
    operator = Operator(cluster.address)
    operator.wait_until_in_sync()
    operator.wait_for_preferred_leaders()


def _owns_something(worker):
    return "owns partitions" in worker.log and worker.log.rpartition("owns partitions [")[2][:1].isdigit()


def _rejoin(site, worker):
    worker.start()
    return recovery_s(site)


def _outage(site, hold_s, affected=None):
    services = (site.api, *site.workers)
    wait_until(
        lambda: not any(each.ready() for each in affected or services), DEADLINE_S, "the service to report the outage"
    )
    time.sleep(hold_s)
    assert all(each.http.get("/healthz").is_success for each in services), "waiting is healthy"


def recovery_s(site, *remedies):
    began = time.monotonic()
    for remedy in remedies:
        remedy()
    site.wait_until_current()
    return time.monotonic() - began


@contextmanager
def frozen(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        # One thread takes the signal. Until that one is scheduled, the others can still answer a request.
        wait_until(lambda: _is_stopped(pid), what="every thread to stop")
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def _is_stopped(pid):
    with suppress(FileNotFoundError, ProcessLookupError):  # A thread has just ended.
        threads = Path(f"/proc/{pid}/task").iterdir()
        return all((each / "stat").read_text().rpartition(")")[2].split()[0] in "TZ" for each in threads)


def _signal(pid, number):
    with suppress(ProcessLookupError):
        os.kill(pid, number)
