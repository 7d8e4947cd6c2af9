"""Scripts fail and recover with their connections."""

import asyncio
from contextlib import aclosing

import pytest
from redis import exceptions

from ladderline_streams.store.connection.client import PackedWords, Script, connect

ECHO = Script("#!lua\nreturn ARGV")


@pytest.fixture
async def redis(redis_server):
    async with aclosing(await connect(f"{redis_server.url}?socket_timeout=2")) as redis:
        assert await ECHO(redis, [], ["first"]) == [b"first"]
        yield redis


async def test_many_scripts_at_once_each_get_their_own_reply(redis):
    replies = await asyncio.gather(*(ECHO(redis, [], [each, PackedWords([b"\r\n", "é"])]) for each in range(50)))
    assert replies == [[b"%d" % each, b"\r\n", "é".encode()] for each in range(50)]


async def test_a_connection_that_the_server_closed_is_made_again(redis):
    assert await redis.client_kill_filter(_type="normal") >= 1
    await redis.ping()
    assert await ECHO(redis, [], ["again"]) == [b"again"]


async def test_the_reply_to_a_cancelled_script_goes_to_no_other(redis, redis_server):
    redis_server.client.client_pause(600_000, all=False)
    with pytest.raises(TimeoutError):
        async with asyncio.timeout(0.05):
            await ECHO(redis, [], ["abandoned"])
    redis_server.client.client_unpause()
    assert await ECHO(redis, [], ["next"]) == [b"next"]


@pytest.mark.slow
async def test_a_silent_server_is_a_timeout_of_redis(redis, redis_server):
    redis_server.client.client_pause(600_000, all=False)
    with pytest.raises(exceptions.TimeoutError):
        await ECHO(redis, [], ["unanswered"])
    redis_server.client.client_unpause()
    assert await ECHO(redis, [], ["next"]) == [b"next"]


async def test_more_commands_than_connections_take_turns_and_leave_one_for_a_subscription(redis_server):
    async with aclosing(await connect(f"{redis_server.url}?max_connections=3")) as redis, asyncio.timeout(60):
        assert await asyncio.gather(*(redis.echo(each) for each in range(50))) == [b"%d" % each for each in range(50)]
        async with redis.pubsub() as listener:
            await listener.subscribe("channel")
            assert (await listener.get_message(timeout=60))["type"] == "subscribe"
            assert await redis.publish("channel", "text") == 1
