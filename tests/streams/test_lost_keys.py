"""Any key that Redis loses is noticed, and its partition is rebuilt to what it was."""

from contextlib import aclosing

import pytest

from ladderline_streams.errors import ServiceError
from ladderline_streams.journal.records import RefitRequest
from ladderline_streams.receipts.layout import PAGE_BYTES
from ladderline_streams.store.connection.client import connect
from ladderline_streams.store.embedded_keys import JournalStream
from ladderline_streams.store.fence import Fenced
from ladderline_streams.store.kept_keys import KeyLost
from ladderline_streams.store.partition_writer import forget
from ladderline_streams.store.reads.reader import Reader
from tests.streams.receipt_checks import check_receipts
from tests.streams.simulator import POOLS, Run
from tests.streams.simulator_checks import check_redis_shows_memory, stored_state

pytestmark = pytest.mark.slow
POOL = POOLS[0]


@pytest.fixture
async def run(server):
    """A partition with a refit, a snapshot, and games since."""
    async with aclosing(await connect(server.url)) as redis:
        await redis.flushall()
        run = Run(5, redis, server.url)
        run.crash_at, run.interleaving = lambda write, after: False, 0
        for step in (run.restart, *[run.send] * 12):
            await step()
        run._append(RefitRequest(POOL))
        for step in (run.catch_up, lambda: run.steps(POOL).refit(), run.catch_up, run.publish):
            await step()
        for step in (*[run.send] * 4, run.catch_up, run.back_up):
            await step()
        run.expected = await stored_state(run)
        yield run


async def restore(run):
    await run.redis.flushall()
    for key, dump in run.backup.items():
        await run.redis.restore(key, 0, dump)


async def assert_rebuilt(run):
    await run.restart()
    assert run.loop.offset == -1
    await run.catch_up()
    assert not run.loop.partition.quarantined
    await check_redis_shows_memory(run)
    await run.publish()
    await check_receipts(run)


async def test_each_key_is_missed_by_the_running_owner_and_by_the_next(run):
    state, others = run.keys("state"), run.keys.pool(POOLS[1])("")
    keys = [key for key in map(bytes.decode, run.backup) if not key.startswith((others, run.keys("refused")))]
    assert {run.keys.pool(POOL)(part) for part in ("history", "log", "rows", "snapshot")} < set(keys)
    for key in sorted(set(keys) - {state, run.keys("alive")}):
        for notice in (lambda: run.loop.writer.fence.audit(0), run.restart):
            await restore(run)
            await run.restart()
            await run.redis.delete(key)
            with pytest.raises(Fenced) as refusal:
                await notice()
            assert refusal.value.key == key
        if key.endswith((":pools", ":state", ":log", ":history")):
            await assert_rebuilt(run)
            assert await stored_state(run) == run.expected, key


async def test_a_commit_does_not_make_a_lost_key_anew(run):
    await run.redis.delete(rows := run.keys.pool(POOL)("rows"))
    for _ in range(6):
        await run.send()
    with pytest.raises(Fenced, match="rows"):
        await run.catch_up()
    assert not await run.redis.exists(rows)
    await assert_rebuilt(run)


async def test_a_key_of_any_name_is_covered_and_one_that_expires_or_was_removed_is_not_missed(run):
    fence, (new, brief, removed) = run.loop.writer.fence, map(run.keys.pool(POOL), ("new", "brief", "removed"))
    await fence.write([("SADD", new, 1), ("SET", brief, 1, "EX", 60), ("SADD", removed, 1)])
    await fence.write([("SREM", removed, 1)])
    await run.redis.delete(brief)
    await fence.audit_all()
    await run.redis.delete(new)
    with pytest.raises(Fenced, match=":new"):
        await fence.audit_all()


@pytest.mark.parametrize("parts", [["state"], ["state", "pools"]])
async def test_pools_are_cleared_away_when_the_lists_of_them_are_lost(run, parts):
    await run.redis.delete(*map(run.keys, parts))
    await assert_rebuilt(run)
    assert await stored_state(run) == run.expected


async def test_readers_give_no_answer_from_a_lost_key(run):
    reader = Reader(run.redis, run.keys.prefix)
    await run.redis.delete(run.keys.pool(POOL)("rows"))
    with pytest.raises(KeyLost, match="rows"):
        await reader.players(POOL, ["p1"])
    assert await reader.status(POOLS[1])
    await run.redis.delete(run.keys("state"))
    with pytest.raises(ServiceError, match="no worker has caught up"):
        await reader.players(POOL, ["p1"])


@pytest.mark.parametrize("part", ["history", "log"])
async def test_a_refit_is_not_computed_from_part_of_a_pool(run, part):
    await run.redis.delete(run.keys.pool(POOL)(part))
    with pytest.raises(ServiceError, match=f"lost the key .*{part}"):
        await run.steps(POOL).refit()


async def test_a_staged_refit_that_has_lost_a_key_does_not_go_live(run):
    steps, records = run.steps(POOL), len(run.journal)

    stage_refit = steps.writer.stage_refit

    async def stage_then_lose(*refit):
        generation = await stage_refit(*refit)
        assert await run.redis.delete(steps.writer.keys.refitted("curves"))
        return generation

    steps.writer.stage_refit = stage_then_lose
    with pytest.raises(Fenced, match="refit:curves"):
        await steps.refit()
    assert len(run.journal) == records
    await assert_rebuilt(run)


@pytest.mark.parametrize("lost", [None, "log", "history", "state"])
async def test_keys_from_a_release_that_kept_no_record_are_taken_in(run, lost):
    state, pool = run.keys("state"), run.keys.pool(POOL)
    await run.redis.hdel(state, *(each for each in await run.redis.hkeys(state) if each.startswith(b"kept:")))
    if lost is None:
        await run.restart()
        assert run.loop.offset == len(run.journal) - 1
    await run.redis.delete(pool(lost or "search"))
    with pytest.raises(Fenced):
        await run.restart()
    await assert_rebuilt(run)


async def test_the_loss_of_a_journal_in_redis_is_noticed_by_its_reader(run):
    journal = JournalStream(run.redis, run.keys)
    end = 1 + await journal.append(b"record")
    assert await journal.read(end, 0.01) == []
    await run.redis.delete(run.keys("journal"))
    with pytest.raises(KeyLost, match="journal"):
        await journal.read(end, 0.01)


@pytest.mark.parametrize("rebuild_helps", [True, False])
async def test_receipts_whose_page_is_missing_are_published_after_a_rebuild(run, rebuild_helps):
    writer = run.loop.writer.pools[POOL]
    sent, page = writer.receipts_published, (writer.summary.receipt_bytes - 1) // PAGE_BYTES
    assert sent < writer.summary.receipt_bytes
    await run.redis.hset(writer.keys("receipts"), page, b"")
    if rebuild_helps:
        with pytest.raises(Fenced):
            await run.publish()
    else:
        # One has been tried, so the partition goes on, and the receipts wait for `ladderline replay`.
        run.missing_receipts.add((POOL, sent))
        await run.publish()
        assert writer.published == writer.summary.version
        await forget(run.redis, run.keys)
    assert int(await run.redis.hget(writer.keys("state"), "receipts")) == sent
    await assert_rebuilt(run)
