"""The intake takes fewer and larger batches while its worker is short of time."""

import asyncio

import orjson
import pytest

from ladderline_streams import limits
from ladderline_streams.agents import worker
from ladderline_streams.settings import Settings
from ladderline_streams.transport.kafka.internals import GameMessage

FEW = 3


@pytest.fixture
async def take_in(run, monkeypatch):
    """A worker's intake beside the simulator's loop, which commits only when the test has it do so."""
    monkeypatch.setattr(worker, "_BACKPRESSURE_S", 600)
    monkeypatch.setattr(limits, "RECORD_EVENTS", FEW + 1)
    run.interleaving = 0
    del run.loop.reach
    own = worker.Worker(run.transport, run.redis, run.redis_url, Settings(), 600)
    own._loops = lambda: [run.loop]

    def take_in(games):
        values = [orjson.dumps({"id": each, "a": "ana", "b": "bo", "result": "a"}) for each in range(games)]
        messages = [GameMessage("games", 0, at, run.clock_ms, each, []) for at, each in enumerate(values)]
        return asyncio.create_task(own._take_in(messages))

    yield take_in
    own._scratch.cleanup()


async def test_a_small_batch_is_held_until_its_own_worker_has_committed_it(run, take_in):
    before, taking = len(run.journal), take_in(FEW)
    await asyncio.wait([taking], timeout=0.2)
    assert len(run.journal) == before + 1 and not taking.done()
    await run.catch_up()
    await asyncio.wait_for(taking, 60)
    assert run.loop.writer.pools["default"].summary.games == FEW


async def test_a_full_batch_is_held_only_once_the_loop_has_fallen_behind(run, take_in):
    await run.catch_up()
    for _ in range(worker._RECORDS_AHEAD):
        await asyncio.wait_for(take_in(FEW + 1), 60)
    before, taking = len(run.journal), take_in(FEW + 1)
    await asyncio.wait([taking], timeout=0.2)
    assert len(run.journal) == before + 1 and taking.cancel()


async def test_a_worker_that_commits_nothing_holds_the_intake_only_for_a_while(run, take_in, monkeypatch):
    monkeypatch.setattr(worker, "_BACKPRESSURE_S", 0.01)
    await asyncio.wait_for(take_in(FEW), 60)
    assert run.loop.offset < len(run.journal) - 1
