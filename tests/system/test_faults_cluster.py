"""A Redis Cluster with replicas, whose slots are moved and whose nodes fail under load."""

import asyncio
import secrets
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing

import pytest
from redis.crc import key_slot

from ladderline_streams.check.redis import check_redis
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.store.connection.client import connect
from ladderline_streams.store.fence import Fence
from ladderline_streams.store.keys import PartitionKeys, PoolKeys
from tests.redis_clusters import SLOTS, ClusterDeployment
from tests.redis_users import as_user, documented_users, refusals
from tests.system import faults
from tests.system.deployment import PARTITIONS
from tests.system.redis_sites import assert_changes_are_heard, move_on, restricted_site

pytestmark = pytest.mark.extended

POOLS = list({partition_of(f"pool-{number}", PARTITIONS): f"pool-{number}" for number in range(6)}.values())
"""One in each partition."""


@pytest.fixture(scope="module")
def spread_prefix():
    """One that puts a pool on each of three nodes."""

    def nodes(prefix):
        return {key_slot(PoolKeys.of(prefix, PARTITIONS, pool)("state").encode()) * 3 // SLOTS for pool in POOLS}

    return next(each for each in (f"cluster-{secrets.token_hex(4)}" for _ in range(1000)) if len(nodes(each)) == 3)


@pytest.fixture(scope="module")
def cluster(spread_prefix, tmp_path_factory):
    with ClusterDeployment(tmp_path_factory.mktemp("cluster"), *documented_users(spread_prefix), spares=1) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def site(kafka, cluster, spread_prefix, tmp_path_factory):
    with restricted_site(tmp_path_factory.mktemp("site"), kafka, cluster.url, spread_prefix, workers=1) as site:
        yield site


def state_of(site, pool):
    return PoolKeys.of(site.prefix, PARTITIONS, pool)("state")


async def test_a_write_is_not_torn_by_a_move_that_has_yet_to_take_its_keys(cluster, prefix):
    state, staged, live = map(PartitionKeys(prefix, 0), ("state", "staged", "live"))
    async with aclosing(await connect(cluster.url)) as redis:
        await redis.hset(state, mapping={"token": "mine", "sequence": 0})
        fence = Fence(redis, PartitionKeys(prefix, 0), "mine")
        await fence.write([("SET", staged, "new"), ("SET", live, "old")])
        with cluster.moving_slot(state):
            writing = asyncio.create_task(fence.write([("SWAP", staged, live)]))
            await asyncio.wait([writing], timeout=0.7)
            assert await redis.hmget(state, "sequence", "torn") == [b"1", None]
        await writing
        assert await redis.get(live) == b"new"


async def test_check_finds_the_cluster_whole_and_then_the_slots_that_nobody_serves(cluster, spread_prefix, tmp_path):
    findings = await check_redis(as_user(cluster.url, "worker"), spread_prefix)
    assert {each.subject for each in findings} > {"Redis cluster", "Redis rights"}
    assert [each for each in findings if each.level == "error"] == []
    with ClusterDeployment(tmp_path, primaries=1, replicas=0) as lone:
        lone.nodes[0].client.execute_command("CLUSTER", "DELSLOTSRANGE", 0, 9)
        texts = {each.text: each.level for each in await check_redis(lone.url, spread_prefix)}
    assert texts["no node serves 10 of its slots"] == "error"
    assert texts["it has no replica that could take over"] == "warning"


def test_slots_are_moved_under_commits_refits_and_reads(site, cluster):
    with site.surviving(), ThreadPoolExecutor() as threads:
        # The first goes to a node that has no slot yet, as when a cluster grows.
        for pool, target in zip(POOLS, (cluster.spares[0], None), strict=False):
            refit = threads.submit(site.api.refit, pool)
            with cluster.moving_slot(state_of(site, pool), target, pause_s=0.02) as move_some:
                move_some(8)
                read = threads.submit(site.api.player, "probe-0", pool)
                # Longer than redis-py itself would try.
                move_some(8, pause_s=0.1)
            assert read.result()["games"] > 0
            refit.result()
    (worker,) = site.workers
    assert worker.metric('ladderline_fenced_total{cause="lost"}') == 0, "a move needs no rebuild"
    assert [each for node in cluster.nodes for each in refusals(node)] == []


def test_replicas_take_over_even_when_behind_and_an_emptied_node_is_rebuilt(site, cluster):
    named, (worker,) = cluster.nodes[0], site.workers
    with site.under_load():
        if not (pools := [pool for pool in POOLS if cluster.primary_of(state_of(site, pool)) is named]):
            cluster.move_slot(state_of(site, POOLS[1]), named)
            pools = POOLS[1:2]
        cluster.fail_over(cluster.nodes[1])
        site.wait_until_current()
        # It is the one node that --redis names, and each refit connects anew.
        with cluster.primary_killed(named, meanwhile=lambda: move_on(site)):
            site.wait_until_current()
            assert worker.metric('ladderline_fenced_total{cause="lost"}') > 0
            site.api.refit(pools[0])
            assert_changes_are_heard(site, pools[0])
        faults.empty_redis(site, server=cluster.primary_of(state_of(site, POOLS[0])))
    assert site.differences_from_batch() == []
    assert [each for node in cluster.nodes for each in refusals(node)] == []
