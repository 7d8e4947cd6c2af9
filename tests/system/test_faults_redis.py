"""Redis fails in several ways under load."""

import pytest

from tests.servers import RedisServer, ladderline, wait_until
from tests.suites import extended_after
from tests.system import faults
from tests.system.deployment import Deployment


@pytest.fixture(scope="module")
def site(kafka, tmp_path_factory):
    folder = tmp_path_factory.mktemp("redis")
    with RedisServer(folder / "redis", *faults.DURABLE) as server, Deployment(folder, kafka, server) as site:
        yield site


@pytest.mark.parametrize("outage", extended_after(1, [faults.kill_redis, faults.freeze_redis, faults.fill_redis]))
def test_the_service_waits_out_an_outage_and_says_that_it_is_not_ready(site, outage):
    with site.surviving():
        outage(site)


@pytest.mark.parametrize("loss", extended_after(1, [faults.empty_redis, faults.restore_older_redis]))
def test_lost_data_is_rebuilt_from_the_journal_and_no_subscriber_is_left_stale(site, loss):
    with site.surviving():
        site.api.refit(site.pools[0])
        loss(site)


@pytest.mark.extended
def test_a_policy_that_evicts_is_named_and_keys_that_are_deleted_or_evicted_are_rebuilt(site):
    client = site.redis.client

    def warned():
        return [worker.metric("ladderline_redis_may_evict") for worker in site.workers]

    def logged(text):
        return any(text in worker.log for worker in site.workers)

    with site.surviving():
        site.api.refit(site.pools[0])
        client.config_set("maxmemory", "10gb", "maxmemory-policy", "allkeys-random")
        try:
            wait_until(lambda: all(warned()))
            assert logged("allkeys-random") and "allkeys-random" in str(site.api.get("/v1/status")["warnings"])
            # No commit writes these two.
            client.delete(*client.keys(f"*:pool:{site.pools[0]}:history"), f"{site.prefix}:partitions")
            wait_until(lambda: logged(f"{site.pools[0]}:history, so the partition will be rebuilt"))
            site.wait_until_current()
            while client.info("stats")["evicted_keys"] < 20:
                client.config_set("maxmemory", client.info("memory")["used_memory"] - 50_000)
                client.config_set("maxmemory", "10gb")
            site.wait_until_current()
        finally:
            client.config_set("maxmemory", 0, "maxmemory-policy", "noeviction")
        wait_until(lambda: not any(warned()))
    assert not logged("quarantined") and not logged("Traceback")


@pytest.mark.extended
def test_replay_repairs_damage_while_the_workers_run(site):
    def found():
        return site.api.get(f"/v1/pools/{site.pools[1]}/search", q="probe")["players"]

    with site.surviving():
        (search,) = site.redis.client.keys(f"*:pool:{site.pools[1]}:search")
        site.redis.client.zremrangebylex(search, "[probe", "(probf")
        assert not found()
        replayed = ladderline("replay", *site.route)
        assert replayed.returncode == 0, replayed.stderr
    assert found()


@pytest.mark.extended
def test_a_dropped_pool_leaves_redis_and_the_topics_and_stays_dropped_through_a_rebuild(site):
    load, subscriber = site.load, site.subscriber

    def traces():
        subscriber.catch_up()
        heard = [key for key in (*subscriber.ratings, *subscriber.manifests) if key.startswith("doomed")]
        return heard + site.redis.client.keys("*:pool:doomed:*")

    with site.surviving():
        site.api.post([load.game("doomed", f"old-{number}", "p0") for number in range(50)])
        site.api.refit("doomed")
        wait_until(lambda: traces() and "doomed" in subscriber.manifests)
        assert site.api.http.delete("/v1/pools/doomed").status_code == 200
        wait_until(lambda: not traces())
        assert site.api.pool("doomed") == {}
        # They stay on their topic, but go with their pool.
        subscriber.receipts = {key: each for key, each in subscriber.receipts.items() if each["pool"] != "doomed"}
        load.send(load.game("doomed", "new", "p0"))
        faults.empty_redis(site)
    assert site.api.pool("doomed")["games"] == 1
