"""Redis under Sentinel, with passwords and a database, fails over under load."""

import asyncio
import secrets
import subprocess
from contextlib import aclosing

import pytest
from redis import exceptions

from deploy.kafka.broker import free_port
from ladderline_streams.check.redis import check_redis
from ladderline_streams.errors import ServiceError
from ladderline_streams.store.connection.client import connect, retry_redis
from tests.redis_clusters import Sentinel, SentinelDeployment
from tests.redis_users import as_user, documented_rules, documented_users, refusals
from tests.servers import RedisServer, wait_until
from tests.system.redis_sites import assert_changes_are_heard, event_stream, move_on, restricted_site

pytestmark = pytest.mark.extended

PREFIX = f"sentinel-{secrets.token_hex(4)}"


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    folder, passwords = tmp_path_factory.mktemp("sentinel"), {"password": "first", "sentinel_password": "second"}
    with SentinelDeployment(folder, *documented_users(PREFIX), **passwords) as redis:
        for sentinel in redis.sentinels:
            sentinel.client.execute_command("ACL", "SETUSER", *documented_rules("sentinel"))
        yield redis


@pytest.fixture(scope="module")
def url(redis):
    login = "sentinel_username=ladderline-sentinel&sentinel_password=SENTINEL_PASSWORD"
    return f"redis+sentinel://{redis.addresses}/{redis.NAME}/3?{login}"


def test_the_service_follows_a_failover_and_one_to_a_replica_that_is_behind(kafka, redis, url, tmp_path):
    with restricted_site(tmp_path, kafka, url, PREFIX, workers=1) as site, site.surviving():
        (worker,), pool = site.workers, site.pools[0]
        assert list(redis.client.info("keyspace")) == ["db3"]
        site.api.refit(pool)
        redis.kill_primary(meanwhile=lambda: move_on(site))
        site.wait_until_current()
        assert worker.metric('ladderline_fenced_total{cause="lost"}') > 0
        with event_stream(site, pool) as lines:
            redis.fail_over()
            assert list(lines), "the stream ends, so that its client connects again"
        site.wait_until_current()
        assert_changes_are_heard(site, pool)
    assert "Redis has failed over" in worker.log and "PASSWORD" not in worker.log + site.api.log
    assert [each for server in (*redis.servers, *redis.sentinels) for each in refusals(server)] == []


async def test_a_command_that_waits_on_a_silent_primary_is_ended_and_the_next_finds_the_new_one(tmp_path):
    with SentinelDeployment(tmp_path, sentinels=1, down_after_ms=1000) as redis:
        async with aclosing(await connect(redis.url)) as client:
            waiting = asyncio.create_task(client.blpop("nothing"))
            await asyncio.to_thread(wait_until, lambda: redis.client.info()["blocked_clients"])
            with redis.primary_frozen():
                # Left alone, it would end in a TimeoutError.
                with pytest.raises(exceptions.ConnectionError):
                    await waiting
                await retry_redis(lambda: client.set("key", "value"))
                assert redis.client.get("key") == b"value"
            redis.sentinels[0].kill()
            await asyncio.sleep(0.6)
            await client.connection_pool.disconnect()
            assert await client.get("key") == b"value", "with no sentinel, it stays with the primary"


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (("second", "horse"), "invalid username-password"),
        (("first", "horse"), "invalid"),
        (("ratings", "x"), "No such"),
    ],
)
async def test_a_wrong_password_or_name_is_told_without_the_passwords(redis, wrong, cause):
    (finding,) = await check_redis(redis.url.replace(*wrong), PREFIX)
    assert finding.level == "error" and cause in finding.text
    assert not any(secret in finding.text for secret in ("first", "second", "horse"))


async def test_check_finds_a_quorum_and_then_its_loss(redis, url):
    async def levels():
        return {each.level for each in await check_redis(as_user(url, "worker"), PREFIX) if "Sentinel" in each.subject}

    assert await levels() == {"ok"}
    for sentinel in redis.sentinels[:2]:
        sentinel.kill()
    async with asyncio.timeout(60):
        while await levels() != {"warning", "error"}:
            await asyncio.sleep(0.3)


async def test_sentinels_and_servers_are_reached_over_tls(tmp_path):
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *request.split(), "-keyout", "key", "-out", "cert"], cwd=tmp_path, check=True)
    files = {"cert-file": "cert", "key-file": "key", "ca-cert-file": "cert"}
    tls = [f"tls-{name} {tmp_path / file}" for name, file in files.items()] + ["tls-auth-clients no"]
    port, sentinel_port = free_port(), free_port()
    watching = [f"tls-port {sentinel_port}", "tls-replication yes", f"sentinel monitor ratings 127.0.0.1 {port} 1"]
    options = [word for line in (*tls, f"tls-port {port}") for word in f"--{line}".split(maxsplit=1)]
    with RedisServer(tmp_path / "server", *options) as server, Sentinel(tmp_path / "sentinel", [*tls, *watching]):
        url = f"rediss+sentinel://127.0.0.1:{sentinel_port}/ratings"
        async with aclosing(await connect(f"{url}?ssl_ca_certs={tmp_path / 'cert'}")) as client:
            await client.set("key", "value")
        assert server.client.get("key") == b"value"
        with pytest.raises(ServiceError, match="certificate"):
            await connect(url)
