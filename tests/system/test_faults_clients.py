"""Ways in which the Kafka and Redis clients, an agent or a refit could fail without a word."""

import asyncio
import socket
from contextlib import aclosing

import pytest

from ladderline_streams.agents.queue import AgentQueue
from ladderline_streams.agents.worker import _App
from ladderline_streams.errors import ServiceError
from ladderline_streams.store.connection.client import connect
from ladderline_streams.store.fence import Fenced
from ladderline_streams.store.kept_keys import field_of
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.transport import KafkaTransport
from tests.streams.simulator import Run
from tests.system.topics import consume


@pytest.fixture
async def transport(kafka, prefix):
    transport = await KafkaTransport.open(KafkaAccess(kafka, prefix), 1)
    yield transport
    await transport.close()


async def test_a_replaced_publisher_cannot_finish_its_round_or_start_another(transport, kafka, prefix):
    async with transport.publisher(0) as old:
        with pytest.raises(ServiceError):
            async with old.round():
                await old.send("ratings", [(b"pool/ana", b"stale")])
                async with transport.publisher(0) as new, new.round():
                    await new.send("ratings", [(b"pool/ana", b"fresh")])
        with pytest.raises(ServiceError):
            async with old.round():
                await old.send("ratings", [(b"pool/ana", b"stale")])
    assert [each.value for each in await asyncio.to_thread(consume, kafka, f"{prefix}.ratings")] == [b"fresh"]


async def test_a_reader_whose_fetcher_has_died_says_so(transport):
    async with transport.reader(0, 0) as reader:
        assert await reader.read(60)
        fetching = reader._client._fetcher.error_future
        fetching.cancel()
        await asyncio.wait([fetching])
        with pytest.raises(ServiceError):
            await reader.read(0.1)


async def test_closing_a_reader_whose_broker_is_gone_leaves_nothing_running_and_cancels_nobody(transport):
    before = asyncio.all_tasks()
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        async with transport.reader(0, 0) as reader:
            assert await reader.read(60)
            network = reader._client._client
            (broker,) = network.cluster.brokers()
            network.cluster.broker_metadata = lambda _: broker._replace(host="127.0.0.1", port=closed.getsockname()[1])
            for connection in list(network._conns.values()):
                connection.close()
            assert await reader.read(0.35) == []
    assert [task for task in asyncio.all_tasks() - before if "Fetcher" in repr(task)] == []


async def test_a_command_to_redis_never_swallows_a_cancellation(redis_server):
    redis = await connect(redis_server.url)
    for turns in range(12):
        task = asyncio.create_task(redis.ping())
        for _ in range(turns):
            await asyncio.sleep(0)
        if task.cancel():
            await asyncio.wait([task])
            assert task.cancelled(), f"cancelled after {turns} turns of the loop"
        await redis.ping()
    await redis.aclose()


async def test_work_that_an_agent_did_not_finish_never_passes_for_done(tmp_path):
    async def interrupted(_):
        raise asyncio.CancelledError

    app = _App("test", web_enabled=False, datadir=str(tmp_path), loop=asyncio.get_running_loop())
    desk = AgentQueue(app, "intake", interrupted)
    await app.start()
    app.flow_control.resume()
    try:
        with pytest.raises(ServiceError):
            await desk.submit("games")
    finally:
        await app.stop()


async def test_a_refit_whose_last_writes_redis_has_lost_does_not_go_live(redis_server):
    async with aclosing(await connect(redis_server.url)) as redis:
        run = Run(0, redis, redis_server.url)
        run.crash_at = lambda write, after: False
        for step in (run.send, run.catch_up):
            await run.survive(step)
        steps = run.steps(pool := next(iter(run.pools)))
        stage_refit = steps.writer.stage_refit

        async def stage_then_lose_the_end(*refit):
            generation = await stage_refit(*refit)
            await redis.delete(curves := steps.writer.keys.refitted("curves"))
            await redis.hdel(run.keys("state"), field_of(curves))
            await redis.hincrby(run.keys("state"), "sequence", -1)
            return generation

        steps.writer.stage_refit = stage_then_lose_the_end
        with pytest.raises(Fenced, match="lost data"):
            await steps.refit()
        assert run.pools[pool].refit is None
