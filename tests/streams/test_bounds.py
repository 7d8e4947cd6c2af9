"""No error is lost, no queue grows without end, and long work leaves the event loop free."""

import asyncio
import threading
from contextlib import aclosing

import pytest

from ladderline_streams import limits
from ladderline_streams.errors import ServiceError
from ladderline_streams.pool import pool
from ladderline_streams.runtime.tasks import until_one_ends
from ladderline_streams.store.connection.client import connect, retry_redis


@pytest.mark.parametrize("order", [1, -1])
async def test_an_error_is_raised_though_another_task_returns_in_the_same_turn(order):
    async def returns():
        pass

    async def raises():
        raise KeyError

    with pytest.raises(KeyError):
        await until_one_ends(*[*(returns() for _ in range(30)), raises()][::order])


async def test_the_wait_for_a_redis_that_is_away_ends(redis_server, monkeypatch):
    monkeypatch.setattr(limits, "REDIS_WAIT_S", 0.1)
    async with aclosing(await connect(redis_server.url)) as redis:
        redis_server.kill()
        with pytest.raises(ServiceError, match="has not answered"):
            await retry_redis(redis.ping)


async def test_a_refit_keeps_few_records_and_is_still_exact(run, monkeypatch):
    monkeypatch.setattr(limits, "REFIT_WAITING_RECORDS", 2)
    held = []

    async def meanwhile():
        await run.games_arrive()
        held.extend(len(each.pending_refit.waiting) for each in run.pools.values() if each.pending_refit)

    await meanwhile()
    run.meanwhile = meanwhile
    with pytest.raises(ServiceError, match="more records came"):
        await run.steps("north", busy=True).refit()
    assert max(held) == 2
    await run.finish()


async def test_work_that_can_grow_with_a_pool_is_never_done_in_the_event_loop(run, monkeypatch):
    for step in [run.send] * 8 + [run.catch_up]:
        await step()
    threads = set()

    def noted(method):
        def call(*arguments):
            threads.add(threading.current_thread())
            return method(*arguments)

        return call

    for owner, name in ((pool.Pool, "apply"), (pool.RatingsView, "changes")):
        monkeypatch.setattr(owner, name, noted(getattr(owner, name)))
    for step in [run.send] * 20 + [run.tick, run.catch_up, run.publish]:
        await step()
    await asyncio.sleep(0)
    assert threads and threading.current_thread() not in threads
