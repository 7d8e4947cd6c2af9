"""Embedded mode: killed whole, killed in part, rebuilt, and restarted again and again."""

import os
import signal

import pytest
import redis

from ladderline_streams.transport.embedded.valkey_server import _socket_path
from tests.servers import ladderline, wait_until
from tests.system.deployment import Deployment


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("killed"), workers=0, pools=4, refit_every="3s") as site:
        yield site


def valkey_pid(site):
    return int(wait_until((site.api.folder / "ladderline-data" / "valkey.pid").read_text))


def stored_bytes(site):
    """By key, less the journal, which is kept for ever."""
    folder = site.api.folder / "ladderline-data"
    with redis.Redis(unix_socket_path=str(_socket_path(folder.resolve())), protocol=2) as client:
        return {key: len(client.dump(key) or b"") for key in client.keys("*") if not key.endswith(b":journal")}


def test_after_kill_9_it_starts_on_the_same_folder_although_the_old_valkey_still_runs(site):
    with site.surviving():
        orphan = valkey_pid(site)
        site.api.kill()
        os.kill(orphan, 0)
        site.api.start()
        assert valkey_pid(site) != orphan


def test_it_survives_kill_9_of_itself_and_valkey_together(site):
    with site.surviving():
        os.kill(valkey_pid(site), signal.SIGKILL)
        site.api.kill()
        site.api.start()


def test_a_killed_valkey_is_started_again(site):
    with site.surviving():
        os.kill(valkey_pid(site), signal.SIGKILL)


@pytest.mark.extended
def test_redis_does_not_grow_with_refits_snapshots_restarts_or_a_replay(site):
    def refit_all():
        for pool in site.pools:
            site.api.refit(pool)
            wait_until(lambda pool=pool: (now := site.api.pool(pool))["snapshot_version"] == now["version"])

    with site.under_load():
        pass
    refit_all()
    before, best = stored_bytes(site), site.api.get(f"/v1/pools/{site.pools[0]}/leaderboard", all=True)
    assert site.api.stop() == 0
    replayed = ladderline("replay", *site.route, cwd=site.api.folder)
    assert replayed.returncode == 0, replayed.stderr
    site.api.start()
    assert site.api.get(f"/v1/pools/{site.pools[0]}/leaderboard", all=True) == best
    for _ in range(5):
        refit_all()
    after = stored_bytes(site)
    assert after.keys() == before.keys()
    # Offsets gain digits and ratings compress a little differently. One copy left behind would add a tenth or more.
    assert sum(after.values()) < 1.02 * sum(before.values())
