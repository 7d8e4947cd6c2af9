"""Tokens, an API that has only Redis, Redis Cluster, and what is answered while Redis is away."""

import subprocess
import sys

import pytest
import redis

from ladderline_streams import limits
from ladderline_streams.client import Client, ServiceError
from tests.servers import RedisServer, Service, free_port, ladderline, wait_until
from tests.system.remote_pool import RemotePool, game, league, names


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """One node that holds every slot. It refuses keys of several slots in one command, as any cluster does."""
    options = ("--cluster-enabled", "yes", "--cluster-port", free_port(), "--cluster-announce-ip", "127.0.0.1")
    with RedisServer(tmp_path_factory.mktemp("cluster"), *options, "--appendonly", "yes") as node:
        node.client.execute_command("CLUSTER ADDSLOTSRANGE", 0, 16383)
        wait_until(lambda: node.client.execute_command("CLUSTER INFO")["cluster_state"] == "ok")
        yield node


@pytest.fixture(scope="module")
def guarded(cluster):
    with Service(cluster.folder, "serve", "--redis", cluster.url, "--token", "pen", "--read-token", "lens") as service:
        service.http.headers.update(bearer("pen"))
        RemotePool(service, "default").send(league())
        service.refit()
        yield service


@pytest.fixture(scope="module")
def reading(cluster, guarded):
    with Service(cluster.folder, "api", "--redis", cluster.url) as service:
        yield service


def test_starting_the_api_loads_neither_numba_nor_faust():
    code = "import sys, ladderline_streams.service; print({'numba', 'faust'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_games_are_refused_for_now_when_no_worker_keeps_up(tmp_path, redis_server, kafka, prefix):
    service = Service(
        tmp_path, "api", "--redis", redis_server.url, "--kafka", kafka, "--prefix", prefix, "--partitions", 1
    )
    try:
        service.start(wait=False)
        wait_until(lambda: not service.ready() and "listening" in service.log)
        assert service.http.get("/readyz").json()["error"] == "no worker has started"
        service.post([game("ana", "bo", pool=f"pool-{n}") for n in range(limits.BACKLOG_RECORDS + 1)])
        refused = service.http.post("/v1/games", json=game("ana", "bo"))
        assert (refused.status_code, refused.headers["retry-after"]) == (429, "1")
    finally:
        service.__exit__()


def test_every_route_but_the_probes_needs_its_token(guarded):
    document = guarded.get("/openapi.json")
    for path, ways in document["paths"].items():
        for method, described in ways.items():
            url, writes = path.replace("{pool}", "absent"), described["tags"] == ["writing"]
            answers = {
                token: guarded.http.request(method, url, headers={"Authorization": token}).status_code == 401
                for token in ("", "Bearer pe", "Basic pen", "Bearer lens", "bearer pen")
            }
            needed = path not in ("/healthz", "/readyz")
            assert list(answers.values()) == [needed, needed, needed, writes, False], (method, path)
            assert ("security" in described) == needed
    assert guarded.http.get("/v1/pools", headers={"Authorization": b"Bearer \xff"}).status_code == 401


def test_a_service_with_a_token_works_behind_a_proxy(guarded):
    headers = {"Host": "ratings.example", "Origin": "https://ratings.example"}
    assert guarded.http.post("/v1/games", json=[], headers=headers).status_code == 202


def test_a_command_with_the_wrong_token_says_so(guarded):
    refused = ladderline("refit", "--url", guarded.url, "--token", "lens")
    assert refused.returncode == 1 and "not the write token" in refused.stderr and "lens" not in refused.stderr


def test_a_mirror_reads_with_the_read_token(guarded):
    with Client(guarded.url, token="lens") as client:
        assert "p1" in client.mirror()
    with Client(guarded.url) as client, pytest.raises(ServiceError, match="read token"):
        client.mirror()


def test_an_api_with_only_redis_reads_everything_and_takes_no_writes(guarded, reading):
    apart, beside = RemotePool(reading, "default"), RemotePool(guarded, "default")
    query = {"id": "p1", "q": "p1", "player": "p1", "a": "p1", "b": "p2", "around": "p1"}
    routes = "leaderboard friends players search recent history predict opponents restatement snapshot export/ratings"
    for route in routes.split():
        answer = apart.ask(route, **query)
        assert answer.status_code == 200 and answer.content == beside.ask(route, **query).content
    with apart.events() as events:
        beside.send([game("ana", "bo", day=9)])
        assert {"ana", "bo"} <= set(names(next(content for event, content in events if event == "ratings")["players"]))
    refused = reading.http.post("/v1/games", json=[])
    assert refused.status_code == 403 and "only reads" in refused.json()["error"]


def test_data_of_a_newer_format_is_refused(cluster, reading):
    states = cluster.client.keys("*}:state")
    try:
        for key in states:
            cluster.client.hset(key, "format", 99)
        assert "upgrade Ladderline" in reading.http.get("/v1/pools/default").json()["error"]
        assert "upgrade Ladderline" in reading.http.get("/readyz").json()["error"]
    finally:
        for key in states:
            cluster.client.hset(key, "format", 1)


def test_while_redis_is_away_callers_are_told_to_come_back(cluster, guarded, reading):
    pool = RemotePool(reading, "default")
    with pool.events() as events:
        assert next(events)[0] == "hello"
        with pytest.raises(redis.ConnectionError):
            cluster.client.execute_command("SHUTDOWN")
        cluster.process.wait()
        assert "dropped" not in [event for event, _ in events]
    for response in (pool.ask("leaderboard"), pool.ask("events"), guarded.http.post("/v1/games", json=game("a", "b"))):
        assert (response.status_code, response.headers["retry-after"]) == (503, "1")
    assert reading.http.get("/readyz").json()["error"] == "Redis is not answering"
    assert reading.http.get("/healthz").status_code == 200
    unready = ladderline("status", "--url", reading.url)
    assert unready.returncode == 1 and "Redis is not answering" in unready.stderr
    cluster.start()
    wait_until(lambda: reading.ready() and guarded.ready())
    with pool.events() as events:
        RemotePool(guarded, "default").send([game("cy", "di", day=9)])
        assert "cy" in names(next(content for event, content in events if event == "ratings")["players"])


def test_an_emptied_redis_is_not_taken_for_a_dropped_pool_and_stopping_ends_streams(redis_server, tmp_path):
    route = ("--redis", redis_server.url)
    with Service(tmp_path, "serve", *route) as writing, Service(tmp_path, "api", *route) as reading:
        (pool := RemotePool(writing, "default")).send([game("ana", "bo")])
        with pool.events() as events:
            assert next(events)[0] == "hello"
            assert writing.stop() == 0
            # A stream that was cut would raise here.
            assert "dropped" not in [event for event, _ in events]
        assert reading.pool()
        redis_server.client.flushall()
        assert [reading.http.get("/v1/pools/default").status_code for _ in range(2)] == [503, 503]
