"""What makes the API quick changes no answer: direct dispatch, shared reads, and notices that end a wait."""

import asyncio
from contextlib import aclosing

import httpx
import pytest

from ladderline_streams.api.app import create_app
from ladderline_streams.api.context import Access, Context
from ladderline_streams.api.dispatch import DispatchMiddleware
from ladderline_streams.api.reads import batching
from ladderline_streams.api.reads.batching import Batcher
from ladderline_streams.store.connection.client import connect
from ladderline_streams.store.notices import Notice, encode_notice
from ladderline_streams.store.reads import commits as reader_commits
from ladderline_streams.store.reads.commits import Commits
from ladderline_streams.store.reads.reader import Reader
from tests.servers import RedisServer, Service
from tests.system.remote_pool import RemotePool, league, now, won

VALID = [
    *(f"default/players?id=p{n}&id=nobody&id=p{n // 2}" for n in range(8)),
    *(f"default/predict?a=p{n}&b=p{n + 1}&b=new&handicap={n}" for n in range(8)),
    *(f"default/leaderboard?all=true&limit=5&around={name}" for name in ("p0", "nobody", "p9", "late", "p19")),
    *(f"default/leaderboard?all=true&limit=5&cursor={cursor}" for cursor in ("n0", "p0", "")),
    *(
        f"{pool}/players?id=p1&model={model}"
        for pool in ("default", "none")
        for model in ("glicko", "kalman", "kalman")
    ),
]
ODD = [
    *("default/players", "default/players?id=", "default/players?id=%C3%A9+%FF&di=1&di", "default/players/?id=p1"),
    *("default/leaderboard?limit=0&limit=2", "default/leaderboard?limit=2&limit=0", "default/leaderboard?all=perhaps"),
    *("default/predict?a=p1&b=p1", "default/predict?a=p1&b=p2&handicap=nan", "default/predict?a=p1&b=p2&advantage="),
    *(
        "default",
        "default/",
        "default/nothing",
        "a%20b/players?id=p1",
        "/players?id=p1",
        "default%0A",
        "default/receipt",
    ),
]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("shortcuts")) as server:
        with Service(server.folder, "serve", "--redis", server.url) as service:
            pool = RemotePool(service, "default")
            pool.rate(*now(league()))
            pool.rate(won("late", "p3", id="duel"), {"id": "race", "sides": ["p1", ["p2", "p4"], "late"]})
            server.version = pool.rate(won("p5", "p6"))[0]["version"]
            server.refused_at = pool.rate(won("p3", "late", id="duel"))[0]["version"]
        yield server


@pytest.fixture
async def redis(server):
    async with aclosing(await connect(server.url)) as client:
        yield client


def caller(redis, *, direct=True, **tokens):
    app = create_app(Context(redis, "ladderline", None, Access(**tokens)))
    app.user_middleware = [each for each in app.user_middleware if direct or each.cls is not DispatchMiddleware]
    http = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost")

    async def call(path, method="GET", **headers):
        response = await http.request(method, f"/v1/pools/{path}", headers=headers)
        return response.status_code, response.headers.raw, response.content

    return call


@pytest.mark.parametrize("tokens", [{}, {"read_token": "lens"}])
async def test_a_request_is_answered_as_fastapi_alone_would_answer_it(redis, tokens):
    direct, plain, statuses = caller(redis, **tokens), caller(redis, direct=False, **tokens), set()
    for path in VALID[::4] + ODD:
        for way in ({"authorization": "Bearer lens"}, {"host": "rebound.example"}, {"method": "DELETE"}):
            answer = await direct(path, **way)
            assert answer == await plain(path, **way), (path, way)
            statuses.add(answer[0])
    assert statuses >= {200, 307, 404, 405, 422, 401 if tokens else 403}


async def test_requests_that_come_together_share_reads_and_get_what_each_would_alone(server, redis):
    call = caller(redis)
    alone = [await call(path) for path in VALID]
    server.client.config_resetstat()
    assert await asyncio.gather(*map(call, VALID)) == alone
    assert server.client.info("commandstats")["cmdstat_evalsha_ro"]["calls"] <= len(VALID) // 3


async def test_a_batch_is_bounded_outlasts_a_caller_who_leaves_and_takes_nobody_once_its_read_has_begun():
    batcher, reads, reading, finish = Batcher(), [], asyncio.Event(), asyncio.Event()

    async def read(items):
        reads.append(list(items))
        reading.set()
        await finish.wait()
        return None, [-each for each in items]

    leaving, *staying = (batcher.ask(read, (), items, 3) for items in ([1], [2, 3], [4]))
    leaving.cancel()
    await reading.wait()
    staying.append(batcher.ask(read, (), [5], 3))
    finish.set()
    assert [answers for _, answers in await asyncio.gather(*staying)] == [[-2, -3], [-4], [-5]]
    assert reads == [[1, 2, 3], [4], [5]]


@pytest.mark.parametrize(("longest_turn_s", "together"), [(3600, 2), (0.01, 5)])
async def test_a_crowd_is_read_in_turns_unless_redis_is_slow(monkeypatch, longest_turn_s, together):
    monkeypatch.setattr(batching, "_LONGEST_TURN_S", longest_turn_s)
    batcher, under_way, seen, full = Batcher(), set(), [], asyncio.Event()

    async def read(items):
        under_way.update(items)
        seen.append(len(under_way))
        if len(under_way) == together:
            full.set()
        await full.wait()
        await asyncio.sleep(0.01)
        under_way.difference_update(items)
        return None, items

    async with asyncio.timeout(30):
        answers = await asyncio.gather(*(batcher.ask(read, (), [item], 1) for item in range(5)))
    assert (answers, max(seen)) == ([(None, [item]) for item in range(5)], together)


async def test_a_notice_ends_a_wait_and_so_does_the_loss_of_the_subscription(server, redis, monkeypatch):
    monkeypatch.setattr(reader_commits, "_FIRST_PAUSE_S", 3600)
    monkeypatch.setattr(reader_commits, "_FIRST_PAUSE_WITH_NOTICES_S", 3600)
    commits, keys = Commits(redis), await Reader(redis, "ladderline").keys("default")
    async with asyncio.timeout(30):
        with commits.awaiting(keys, 7) as near, commits.awaiting(keys, 9) as far:
            await asyncio.gather(anext(near), anext(far))
            while not await redis.publish(keys.channel, encode_notice(Notice(8, 6, [], False, False))):
                await asyncio.sleep(0.01)
            await anext(near)
            assert not far.due.is_set()
            with commits.awaiting(keys, 8) as overtaken:
                await anext(overtaken)
            server.client.client_kill_filter(_type="pubsub")
            await anext(far)
        await commits.close()
