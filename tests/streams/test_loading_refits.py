"""How a refit's ratings reach the worker and go live, while games go on."""

from dataclasses import replace

import pytest

from ladderline.games.corrections import Erase
from ladderline.games.events import Game
from ladderline_streams.journal import records
from ladderline_streams.refit import jobs
from ladderline_streams.refit.subprocess_client import RefitProcess
from ladderline_streams.store import pool_writer
from tests.stored_bytes import holders, in_redis
from tests.streams.simulator_checks import check_redis_shows_memory


@pytest.mark.parametrize("in_place", [0, 1000])
@pytest.mark.parametrize("left_to_the_worker", [0, 1000])
async def test_games_that_come_meanwhile_count_once(run, monkeypatch, left_to_the_worker, in_place):
    monkeypatch.setattr(jobs, "_FEW_RECORDS", left_to_the_worker)
    monkeypatch.setattr(pool_writer, "_REFIT_IN_PLACE", in_place)
    await run.games_arrive()
    run.meanwhile = run.games_arrive
    reply = await run.steps("north", busy=True).refit()
    north = run.pools["north"]
    assert north.view is reply.view and (reply.reached > north.covers) == (not left_to_the_worker)
    await check_redis_shows_memory(run)
    await run.finish()


async def test_an_erasure_reaches_the_keys_that_a_refit_has_staged(run, monkeypatch, redis_server):
    monkeypatch.setattr(pool_writer, "_REFIT_IN_PLACE", 0)
    run.interleaving = 0

    async def send(*events):
        run.journal += records.encode_events(events, run.clock_ms)["north"]
        await run.catch_up()

    async def erase(data):
        run.transport.before_append = None
        assert await run.redis.hexists(steps.writer.keys.refitted("rows"), "zq-old")
        await send(Erase("north", run.clock_ms, "zq-old"))

    await send(Game("north", "g", run.clock_ms, ("zq-old",), ("bo",), 2))
    steps, run.transport.before_append = run.steps("north"), erase
    await steps.refit()
    await check_redis_shows_memory(run)
    assert not [key for key in holders(in_redis(redis_server.client), "zq-old") if "rows" in str(key)]


@pytest.mark.slow
async def test_the_refit_process_returns_ratings_that_are_later_than_its_checkpoint(run):
    process, ahead = RefitProcess(run.redis_url), []

    async def compute(job):
        while len(await run.redis.xrange(job.keys("log"), job.covers + 1)) <= jobs._FEW_RECORDS:
            await run.games_arrive()
        reply = await process.run(job)
        ahead.append(reply.reached == run.pools["north"].history.version > job.covers)
        return reply

    await run.games_arrive()
    try:
        for ends in (False, True, False):
            await replace(run.steps("north"), compute=compute).refit()
            await check_redis_shows_memory(run)
            if ends:
                await process.stop()
    finally:
        await process.stop()
    assert ahead == [True] * 3
    await run.finish()
