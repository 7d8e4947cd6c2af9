"""The intake waits for this worker's rating agent, but only a little."""

import asyncio

import pytest

from ladderline_streams import limits
from ladderline_streams.agents import pacing


@pytest.fixture
async def run(run):
    await run.send()
    await run.catch_up()
    return run


async def test_it_waits_for_a_small_batch_of_its_own_partitions_alone(run, monkeypatch):
    monkeypatch.setattr(pacing, "_LONGEST_WAIT_S", 600)
    number, following = run.claim.partition.number, run.claim.offset + 1
    async with asyncio.timeout(60):
        await pacing.keep_pace([run.claim], {number + 1: following}, 1)
        await pacing.keep_pace([run.claim], {number: following}, limits.RECORD_EVENTS)
        waiting = asyncio.create_task(pacing.keep_pace([run.claim], {number: following}, 1))
        while run.claim.offset < following:
            await asyncio.sleep(0.02)
            assert not waiting.done()
            await run.send()
            await run.catch_up()
        await waiting


async def test_a_partition_that_commits_nothing_does_not_stop_the_intake(run):
    async with asyncio.timeout(60):
        await pacing.keep_pace([run.claim], {run.claim.partition.number: run.claim.offset + 1}, 1)
