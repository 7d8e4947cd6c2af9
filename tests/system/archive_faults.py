"""Things that go wrong with the archive, timed as in `faults.py`. Each lasts until the service has named it."""

import io
import resource
import time
from functools import partial
from itertools import count

from tests.servers import wait_until
from tests.system.deployment import DEADLINE_S
from tests.system.faults import children, frozen, limit_file_size, recovery_s

_turns = count()


def kill_archive(site, server):
    _wait_for_seal(site)
    _named(site, "away", server.kill)
    return recovery_s(site, server.start)


def freeze_archive(site, server):
    _wait_for_seal(site)
    with frozen(server.process.pid):
        _named(site, "slow")
    return recovery_s(site)


def fill_archive_disk(site):
    _wait_for_seal(site)
    try:
        _named(site, "full", lambda: [limit_file_size(worker, 1000) for worker in site.workers])
    finally:
        for worker in site.workers:
            limit_file_size(worker, resource.RLIM_INFINITY)
    return recovery_s(site)


def damage_archived_file(site, storage):
    """A segment is overwritten or deleted in turn, and must come back as it was."""
    pool, turn = _wait_for_seal(site), next(_turns)
    name = wait_until(lambda: _counting_segment(storage, pool), DEADLINE_S)
    whole = b"".join(storage.chunks(name))
    spoil = partial(storage.delete, name) if turn % 2 else partial(storage.put, name, io.BytesIO(whole[:1000]))
    began, once = time.monotonic(), iter([spoil])
    _named(site, "missing" if turn % 2 else "damaged", lambda: next(once, list)())
    wait_until(lambda: storage.sizes(pool).get(name) == len(whole), DEADLINE_S, "the file to be mended")
    assert b"".join(storage.chunks(name)) == whole
    return time.monotonic() - began


def freeze_sealing_worker(site):
    """Its refit process goes on writing a seal, while the other worker takes the pool over and seals it too."""

    def due():
        return any(site.api.pool(pool).get("hot_games", 0) > site.hot_games for pool in site.pools)

    wait_until(due, DEADLINE_S, "a seal to fall due", 0.02)
    with frozen(max(site.workers, key=lambda worker: len(children(worker))).process.pid):
        seconds = recovery_s(site)
    return max(seconds, recovery_s(site))


def _counting_segment(storage, pool):
    """The oldest, unless it is of a seal that did not count: that one's Parquet file is swept first."""
    names = sorted(storage.sizes(pool))
    firsts = [name for name in names if "/games/000000000000-" in name]
    token = firsts[0].split("-")[-2] if len(firsts) == 1 else "none"
    return next((name for name in names if "/data/" in name and f"-{token}-" in name), None)


def _wait_for_seal(site):
    def sealed():
        return next((pool for pool in site.pools if site.api.pool(pool).get("sealed_games")), None)

    return wait_until(sealed, DEADLINE_S, "a pool to be sealed")


def _named(site, cause, meanwhile=lambda: None):
    """In a pool's status and in a worker's metrics."""

    def listed():
        found = [each for pool in site.pools for each in site.api.pool(pool).get("archive_faults", ())]
        return {each["time"] for each in found if each["cause"] == cause}

    def counted():
        return sum(each.metric(f'ladderline_archive_faults_total{{cause="{cause}"}}') for each in site.workers)

    def is_named():
        meanwhile()
        for pool in site.pools[:2]:
            site.api.http.post(f"/v1/pools/{pool}/refit")
        return listed() - before[0] and counted() > before[1]

    before = listed(), counted()
    wait_until(is_named, DEADLINE_S, f"the archive to be reported as {cause}", 2)
