"""Fixtures for tests that drive the simulator."""

from contextlib import aclosing

import pytest

from ladderline_streams.store.connection.client import connect
from tests.servers import RedisServer
from tests.streams.simulator import Run


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture
async def run(redis_server):
    async with aclosing(await connect(redis_server.url)) as redis:
        run = Run(0, redis, redis_server.url)
        run.crash_at = lambda write, after: False
        await run.restart()
        yield run
