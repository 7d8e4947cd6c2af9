"""No error is lost, no queue grows without end, and long work leaves the event loop free."""

import asyncio
import threading
from contextlib import aclosing

import pytest

from ladderline_streams import limits
from ladderline_streams.errors import ServiceError
from ladderline_streams.journal.ladder_steps import GameStep
from ladderline_streams.journal.records import Receipts
from ladderline_streams.pool import pool, view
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

    async def games_arrive():
        for step in [run.send] * 12 + [run.catch_up]:
            await step()
        held.extend(len(each.pending_refit.waiting) for each in run.claim.pools.values() if each.pending_refit)

    await games_arrive()
    run.meanwhile = games_arrive
    with pytest.raises(ServiceError, match="more records came"):
        await run.steps("north", busy=True).refit()
    assert max(held) == 2
    await run.finish()


async def test_work_that_can_grow_with_a_pool_is_never_done_in_the_event_loop(run, monkeypatch):
    for step in [run.send] * 8 + [run.catch_up]:
        await step()
    monkeypatch.setattr(pool, "_LARGE", 0)
    monkeypatch.setattr(view, "_FEW_PLAYERS", -1)
    threads = set()

    def noted(method):
        def call(*arguments):
            # Receipts of games cost by the record.
            if not (
                isinstance(last := arguments[2:][0] if arguments[2:] else None, Receipts)
                and all(type(each) is GameStep for each in last.steps)
            ):
                threads.add(threading.current_thread())
            return method(*arguments)

        return call

    for owner, name in ((pool.Pool, "apply"), (pool.RatingsView, "changes")):
        monkeypatch.setattr(owner, name, noted(getattr(owner, name)))
    for step in [run.send] * 20 + [run.tick, run.catch_up, run.publish]:
        await step()
    await asyncio.sleep(0)
    assert threads and threading.current_thread() not in threads
