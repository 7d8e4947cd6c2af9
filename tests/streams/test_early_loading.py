"""A large, quiet pool's refit is loaded while it is being staged, whatever then becomes of the stage."""

import asyncio
from dataclasses import replace

import pytest

from ladderline_streams.errors import ServiceError
from ladderline_streams.pool import pool
from ladderline_streams.refit import stage_writer, staging, steps
from ladderline_streams.store.fence import Fenced
from tests.streams.simulator_checks import check_redis_shows_memory


@pytest.fixture
async def loaded(run, monkeypatch):
    """The parts that have been loaded."""
    monkeypatch.setattr(pool, "_LARGE", 0)
    monkeypatch.setattr(steps, "_LIVE_S", 0)
    parts, load_view = [], staging.load_view

    async def noting(owner, keys, part, settings):
        view = await load_view(owner, keys, part, settings)
        parts.append(part)
        return view

    monkeypatch.setattr(staging, "load_view", noting)
    await games_arrive(run)
    return parts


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


@pytest.mark.parametrize(("left_to_the_worker", "parts"), [(1000, ["ratings"]), (0, ["ratings", "followed"])])
async def test_games_that_come_meanwhile_count_once(run, loaded, monkeypatch, left_to_the_worker, parts):
    monkeypatch.setattr(stage_writer, "_FEW_RECORDS", left_to_the_worker)
    await refit(run, loaded, lambda: games_arrive(run), lambda: games_arrive(run))
    assert loaded == parts and run.claim.pools["north"].refit and not run.claim.pools["north"].rebuilding
    await check_redis_shows_memory(run)
    await run.finish()


async def test_a_stage_that_is_lost_after_it_was_loaded_does_not_go_live(run, loaded):
    lost = run.claim.writer.pools["north"].keys.refitted("rows")
    with pytest.raises((Fenced, ServiceError), match="Redis"):
        await refit(run, loaded, lambda: asyncio.sleep(0), lambda: run.redis.delete(lost))
    assert run.claim.pools["north"].refit is None
