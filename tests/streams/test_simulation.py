"""The guarantees under seeded chaos. LADDERLINE_TEST_SEEDS=17, or =0-999, chooses the seeds."""

import asyncio
import os
from contextlib import aclosing

import pytest
from msgspec.structs import replace

from ladderline_streams import limits
from ladderline_streams.agents import refit_steps
from ladderline_streams.errors import ServiceError
from ladderline_streams.journal import records
from ladderline_streams.refit import jobs
from ladderline_streams.store import pool_writer
from ladderline_streams.store.connection.client import connect
from tests.streams.simulator import Run
from tests.suites import extended_after

pytestmark = pytest.mark.slow

FIRST, _, LAST = os.environ.get("LADDERLINE_TEST_SEEDS", "0-49").partition("-")
SEEDS = range(int(FIRST), int(LAST or FIRST) + 1)


@pytest.fixture
async def redis(server):
    async with aclosing(await connect(server.url)) as client:
        yield client
        await client.flushall()


@pytest.mark.parametrize("seed", extended_after(6, SEEDS), ids=lambda seed: f"seed={seed}")
async def test_a_chaotic_run_ends_equal_to_the_batch_result(seed, redis, server, monkeypatch):
    if seed % 2:
        # Small limits send ordinary commits down the staged path too.
        monkeypatch.setattr(limits, "COMMIT_PLAYERS", 4)
        monkeypatch.setattr(limits, "WRITE_PLAYERS", 4)
        monkeypatch.setattr(pool_writer, "_REFIT_IN_PLACE", 4)
        monkeypatch.setattr(pool_writer, "_MOST_COMMANDS", 2)
        monkeypatch.setattr(refit_steps, "_FEW_RECORDS", 0)
    if seed % 3:
        # The refit process takes in what came meanwhile, however little.
        monkeypatch.setattr(jobs, "_FEW_RECORDS", 0)
    run = Run(seed, redis, server.url)
    await run.play(steps=40)
    await run.finish()


@pytest.mark.parametrize("after", [False, True], ids=["before", "after"])
@pytest.mark.extended
async def test_a_crash_at_any_one_write_changes_nothing(after, redis, server, monkeypatch):
    monkeypatch.setattr(limits, "COMMIT_PLAYERS", 6)
    write = 0
    while True:
        write += 1
        run = Run(1000, redis, server.url)
        run.crash_at = lambda number, is_after, fatal=write: (number, is_after) == (fatal, after)
        for step in (run.send, run.send, run.catch_up, run.refit, run.publish):
            await run.survive(step)
        await run.finish()
        await redis.flushall()
        if not run.crashes:
            break
    assert write > 10


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("left_to_the_worker", [0, 40])
async def test_records_that_come_at_every_stage_of_a_refit_count_once(
    seed, left_to_the_worker, redis, server, monkeypatch
):
    monkeypatch.setattr(jobs, "_FEW_RECORDS", left_to_the_worker)
    run = Run(seed, redis, server.url)
    run.crash_at = lambda write, after: False

    monkeypatch.setattr(pool_writer, "_REFIT_IN_PLACE", 0)
    run.meanwhile = lambda: run.games_arrive(6)
    await run.meanwhile()
    await run.refit()
    assert any(pool.refit for pool in run.pools.values())
    await run.finish()


async def test_the_check_on_receipts_fails_when_they_are_not_kept_in_the_journal(redis, server):
    """As if they had been in Redis alone, so that a rebuild works them out from its own ratings."""
    run = Run(3, redis, server.url)
    run.crash_at = lambda write, after: False
    for step in [run.send, run.catch_up] * 12 + [run.refit, run.catch_up]:
        await run.survive(step)
    for offset, record in enumerate(map(records.decode, run.journal)):
        if isinstance(record, records.Receipts):
            run.journal[offset] = records.encode(replace(record, steps=[]))
    await redis.flushall()
    await run.restart()
    with pytest.raises(AssertionError, match="a receipt has changed"):
        await run.catch_up()


async def test_an_announcement_that_is_read_while_its_write_seems_to_fail_leaves_the_pool_whole(redis, server):
    run = Run(3, redis, server.url)
    run.crash_at = lambda write, after: False
    for step in [run.send] * 6 + [run.catch_up]:
        await run.survive(step)
    steps, rating = run.steps("north"), []

    async def append_and_fail(partition, pool, data):
        del run.transport.append
        run.journal.append(data)
        rating.append(asyncio.create_task(run.deliver(9)))
        while run.pools[pool].refit is None:
            await asyncio.sleep(0)
        raise ServiceError("timed out")

    run.transport.append = append_and_fail
    with pytest.raises(ServiceError):
        await steps.refit()
    await steps.tidy()
    await rating[0]
    await run.finish()
