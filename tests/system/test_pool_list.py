"""Paging and searching the pools, and finding one player among them."""

import json

import pytest

from ladderline_streams.api.schemas.answers import Pools
from ladderline_streams.client import Client
from ladderline_streams.store.connection.client import connect
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.store.reads import pools
from ladderline_streams.store.reads.reader import Reader
from tests.servers import RedisServer, Service, ladderline
from tests.system.remote_pool import won

CLUBS = [f"Club-{number:02}" for number in range(12)]
ALL = [*CLUBS, "banned", "merged", "profiled", "seeded"]


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    """Holds the pools, with no worker left to change them."""
    folder = tmp_path_factory.mktemp("pools")
    events = [won("ana", f"of-{name}", pool=name) for name in ALL]
    events += [
        {"type": "ban", "pool": "banned", "player": "cy"},
        won("cy", "ana", pool="merged"),
        {"type": "merge", "pool": "merged", "player": "cy", "into": "of-merged"},
        {"type": "profile", "pool": "profiled", "player": "cy", "name": "Cy"},
        {"type": "seed", "pool": "seeded", "player": "cy", "rating": 1600},
    ]
    with RedisServer(folder) as server:
        with Service(folder, "serve", "--redis", server.url) as worker, Client(worker.url) as client:
            client.rate(events)
            worker.refit("merged")
        yield server


@pytest.fixture(scope="module")
def service(redis):
    with Service(redis.folder, "api", "--redis", redis.url) as api:
        yield api


def keys_of(redis, pool):
    return PoolKeys.of("ladderline", int(redis.client.get("ladderline:partitions")), pool)


def pages(service, **query):
    found = [service.get("/v1/pools", **query)]
    while found[-1]["next"] is not None:
        found.append(service.get("/v1/pools", **query, cursor=found[-1]["next"]))
    return [[each["pool"] for each in page["pools"]] for page in found]


def test_with_no_limit_every_pool_is_listed_as_its_own_route_gives_it(service):
    assert service.get("/v1/pools") == {"pools": list(map(service.pool, ALL)), "total": len(ALL), "next": None}
    Pools.model_validate_json(service.http.get("/v1/pools").content, strict=True, extra="forbid")


@pytest.mark.parametrize("limit", [1, 5, 8, 16, 1000])
def test_pages_hold_each_pool_once_and_none_is_empty(service, limit):
    assert pages(service, limit=limit) == [ALL[first : first + limit] for first in range(0, len(ALL), limit)]


def test_a_search_finds_any_part_of_a_name_in_either_case(service):
    assert pages(service, q="cLUB-0", limit=6) == [CLUBS[:6], CLUBS[6:10]]
    assert pages(service, q="ed") == [ALL[12:]]
    assert service.get("/v1/pools", q="ed", limit=1)["total"] == 4
    assert pages(service, q="*") == pages(service, q="é", limit=1) == [[]]


def test_a_cursor_outlasts_its_pool(service):
    assert service.get("/v1/pools", cursor="Club-03-dropped", limit=1)["pools"][0]["pool"] == "Club-04"


@pytest.mark.parametrize("query", [{"limit": 0}, {"limit": 1001}, {"limit": "all"}, {"cursor": "no such/cursor"}])
def test_a_bad_parameter_is_named(service, query):
    response = service.http.get("/v1/pools", params=query)
    assert response.status_code == 422 and next(iter(query)) in response.json()["error"]


def test_a_pool_that_has_lost_a_key_leaves_the_others_listed_and_the_pages_full(service, redis):
    state = keys_of(redis, CLUBS[1])("state")
    redis.client.rename(state, "aside")
    try:
        left = [CLUBS[0], *ALL[2:]]
        assert pages(service) == [left]
        assert pages(service, limit=10) == [left[:10], left[10:]]
        assert service.http.get("/v1/player-data", params={"player": "cy"}).status_code == 503
    finally:
        redis.client.rename("aside", state)


async def test_more_pools_than_one_batch_holds(redis, monkeypatch):
    for module in ("each_pool", "reads.pools"):
        monkeypatch.setattr(f"ladderline_streams.store.{module}.POOLS_AT_ONCE", 3)
    reader = Reader(await connect(redis.url), "ladderline")
    try:
        assert [each.summary.pool async for each in pools.pool_statuses(reader, ALL)] == ALL
        assert [each.summary.pool async for each in pools.pool_statuses(reader, ALL, 7)] == ALL[:7]
        assert await pools.find_player(reader, "cy") == (ALL[12:], [])
    finally:
        await reader.redis.aclose()


def test_the_client_and_the_command_line_page_and_search(service, monkeypatch):
    monkeypatch.setattr("ladderline_streams.limits.PAGE_ENTRIES", 5)
    with Client(service.url) as client:
        assert [each["pool"] for each in client.pools()] == ALL
        assert [each["pool"] for each in client.pools("club", limit=7)] == CLUBS[:7]
    shown = ladderline("status", "--url", service.url, "--search", "ed", "--limit", 3, "--format", "json")
    assert [each["pool"] for each in json.loads(shown.stdout)["pools"]] == ALL[12:15]
    assert f"{CLUBS[9]}, …): give --pool" in ladderline("settings", "--url", service.url).stderr


def test_player_data_finds_a_player_by_any_trace_and_loads_no_other_pool(service, redis):
    with redis.client.monitor() as monitor:
        found = service.get("/v1/player-data", player="cy")
        redis.client.echo("done")
        commands = list(iter(lambda: monitor.next_command()["command"], "ECHO done"))
    assert [each["pool"] for each in found["pools"]] == ALL[12:] and "warnings" not in found
    assert [each["events"][0]["type"] for each in found["pools"]] == ["ban", "merge", "profile", "seed"]
    assert [name for name in ALL if any(keys_of(redis, name)("log") in each for each in commands)] == ALL[12:]


@pytest.mark.parametrize(("field", "value"), [("rebuilding", 1), ("quarantined", "{}")])
def test_player_data_names_a_pool_whose_rows_are_behind_its_events(service, redis, field, value):
    state = keys_of(redis, CLUBS[2])("state")
    redis.client.hset(state, field, value)
    try:
        found = service.get("/v1/player-data", player="cy")
    finally:
        redis.client.hdel(state, field)
    assert len(found["pools"]) == 4 and found["warnings"][0].endswith(f"newer events: {CLUBS[2]}")
