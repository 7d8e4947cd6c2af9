"""How a refit's ratings reach the worker: early from the stage in a quiet pool, and handed over in a busy one."""

import asyncio
import os
from dataclasses import replace
from types import SimpleNamespace

import pytest

from ladderline_streams.errors import ServiceError
from ladderline_streams.pool import pool
from ladderline_streams.refit import stage_writer, staging, steps
from ladderline_streams.refit.subprocess_client import RefitProcess
from ladderline_streams.store.fence import Fenced
from tests.streams.simulator_checks import check_redis_shows_memory


@pytest.fixture
async def loaded(run, monkeypatch):
    """The views that have been loaded from a staged checkpoint."""
    monkeypatch.setattr(pool, "_LARGE", 0)
    monkeypatch.setattr(steps, "_LIVE_S", 0)
    views, load_view = [], staging.load_view

    async def noting(*arguments):
        views.append(await load_view(*arguments))
        return views[-1]

    monkeypatch.setattr(staging, "load_view", noting)
    await games_arrive(run)
    return views


async def games_arrive(run):
    for step in [run.send] * 12 + [run.catch_up]:
        await step()


async def refit(run, loaded, before, after):
    """The refit process does not answer until its ratings have been loaded."""
    plain = run.steps("north")

    async def compute(job):
        await before()
        reply = await plain.compute(job)
        while not loaded:
            await asyncio.sleep(0.01)
        await after()
        return reply

    async with asyncio.timeout(60):
        await replace(plain, compute=compute).refit()


@pytest.mark.parametrize(("left_to_the_worker", "is_used"), [(1000, True), (0, False)])
async def test_games_that_come_meanwhile_count_once(run, loaded, monkeypatch, left_to_the_worker, is_used):
    monkeypatch.setattr(stage_writer, "_FEW_RECORDS", left_to_the_worker)
    await refit(run, loaded, lambda: games_arrive(run), lambda: games_arrive(run))
    north = run.claim.pools["north"]
    assert north.refit and not north.rebuilding and [view is north.view for view in loaded] == [is_used]
    await check_redis_shows_memory(run)
    await run.finish()


async def test_a_stage_that_is_lost_after_it_was_loaded_does_not_go_live(run, loaded):
    lost = run.claim.writer.pools["north"].keys.refitted("rows")
    with pytest.raises((Fenced, ServiceError), match="Redis"):
        await refit(run, loaded, lambda: asyncio.sleep(0), lambda: run.redis.delete(lost))
    assert run.claim.pools["north"].refit is None


@pytest.mark.slow
async def test_the_refit_process_hands_over_ratings_that_are_later_than_its_checkpoint(run):
    process, ahead = RefitProcess(run.redis_url), []

    async def compute(job):
        history, log = run.claim.pools["north"].history, run.claim.writer.pools["north"].keys("log")
        while len(await run.redis.xrange(log, job.covers + 1)) <= stage_writer._FEW_RECORDS:
            await games_arrive(run)
        reply = await process.run(job)
        ahead.append((reply.reached == history.version > job.covers, os.fstat(process._shared.fileno()).st_size))
        return reply

    await games_arrive(run)
    try:
        for ends in (False, True, False):
            await replace(run.steps("north"), compute=compute).refit()
            await check_redis_shows_memory(run)
            if ends:
                await process.stop()
    finally:
        await process.stop()
    assert ahead == [(True, 0)] * 3
    await run.finish()


async def test_the_commit_that_makes_a_refit_live_has_no_ids_left_to_index(run):
    await games_arrive(run)
    writer, indexed = run.claim.writer.pools["north"], []
    plain = run.steps("north")

    async def compute(job):
        reply = await plain.compute(job)
        await games_arrive(run)
        return reply

    async def announce(*record):
        indexed.append((await run.redis.hlen(writer.keys.refitted("ids")), len(list(await writer.unstaged_ids()))))
        return await plain.transport.append(*record)

    await replace(plain, compute=compute, transport=SimpleNamespace(append=announce)).refit()
    assert indexed[-1][0] > 0 and indexed[-1][1] == 1
    await run.finish()
