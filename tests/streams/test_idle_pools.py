"""An idle pool is not looked at, nor even loaded, until something is due for it."""

import asyncio

import faust
import pytest

from ladderline.games.events import Game
from ladderline.times import DAY_MS, now_ms
from ladderline_streams import limits
from ladderline_streams.agents.refit import RefitAgent
from ladderline_streams.agents.ticks import Ticker
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Drop, Erasure, SettingsChange
from ladderline_streams.pool import partition
from ladderline_streams.refit.subprocess_main import answer
from ladderline_streams.runtime.deadlines import Deadlines
from tests.streams.simulator_checks import check_redis_shows_memory

NAMES = [f"club-{number}" for number in range(6)]


def play(run, pool, a="ana", time_ms=None):
    time_ms = time_ms or now_ms()
    run.journal += records.encode_events([Game(pool, f"g{len(run.journal)}", time_ms, (a,), ("bo",), 2)], time_ms)[pool]


async def settle(run):
    while run.loop.offset + 1 < len(run.journal):
        await run.deliver(len(run.journal))


@pytest.fixture
async def run(run):
    """Just restarted. Only the last pool has a period that is over, and only the first has `zq-cy`."""
    run.interleaving = 0
    for name in NAMES:
        play(run, name, "zq-cy" if name == NAMES[0] else "ana", now_ms() + (-2 if name == NAMES[-1] else 1) * DAY_MS)
    await settle(run)
    await run.publish()
    await run.restart()
    assert not run.pools and run.loop.writer.agendas.keys() == set(NAMES)
    return run


async def test_a_game_loads_its_pool_and_no_other(run):
    play(run, NAMES[1])
    await settle(run)
    assert {name: pool.summary().games for name, pool in run.pools.items()} == {NAMES[1]: 2}
    await check_redis_shows_memory(run)


async def test_a_pool_with_something_unpublished_is_loaded_to_publish_it(run):
    play(run, NAMES[1])
    await settle(run)
    await run.restart()
    assert not run.pools
    await run.publish()
    assert list(run.pools) == [NAMES[1]] and b'"games":2' in run.topics.kept["ratings"][f"{NAMES[1]}/ana".encode()]


async def test_new_settings_load_the_pools_that_they_change(run):
    run._append(SettingsChange("", run.loop.partition.settings.defaults, {NAMES[2]: {"board.min_games": 1}}))
    await settle(run)
    assert {name: pool.summary().board["min_games"] for name, pool in run.pools.items()} == {NAMES[2]: 1}


async def test_an_erasure_loads_the_pools_that_know_the_player(run):
    run._append(Erasure("", "zq-cy", now_ms()))
    await settle(run)
    assert list(run.pools) == [NAMES[0]] and "zq-cy" not in run.pools[NAMES[0]].history.ledger.players


async def test_a_drop_takes_an_unloaded_pool_off_the_topics(run):
    run._append(Drop(NAMES[3]))
    await settle(run)
    await run.publish()
    assert run.topics.kept["ratings"][f"{NAMES[3]}/ana".encode()] is None
    assert not await run.redis.keys(run.keys.pool(NAMES[3])("*")) and NAMES[3] not in run.loop.writer.agendas


async def test_unloaded_pools_count_towards_the_limit(run, monkeypatch):
    monkeypatch.setattr(limits, "POOLS_PER_PARTITION", len(NAMES))
    play(run, "one-more")
    await settle(run)
    assert not run.pools and b"6 pools at most" in run.loop.writer.outbox[0].data


async def test_a_record_of_an_older_release_is_refused_under_the_limit_of_its_day(run, monkeypatch):
    monkeypatch.setattr(partition, "_POOLS_UP_TO_VERSION_3", len(NAMES))
    play(run, "old")
    run.journal[-1] = b"LL\3" + run.journal[-1][3:]
    play(run, "new")
    await settle(run)
    assert list(run.pools) == ["new"]


async def test_a_period_closes_in_an_unloaded_pool_and_the_others_are_not_looked_at_again(run, monkeypatch):
    monkeypatch.setattr(run.loop, "quiet_s", lambda name: 3600.0)
    ticker, looked_at = Ticker(run.loop), []
    await ticker.step()
    assert list(run.pools) == [NAMES[-1]] and not run.loop.writer.agendas[NAMES[-1]].period_ends
    await ticker.step()
    monkeypatch.setattr(ticker, "_due", lambda name, _: looked_at.append(name))
    await ticker.step()
    assert not looked_at


async def test_unloaded_pools_get_their_refits_and_then_stay_unloaded(run, tmp_path):
    agent = RefitAgent(faust.App("test", datadir=tmp_path), run.redis_url, every_s=0.0)
    agent._agent.submit = agent._work
    for process in agent._idle:
        process.run = lambda job: answer(job, run.redis_url)
    async with asyncio.timeout(120):
        while any(agenda.refit.covers < 0 for agenda in run.loop.writer.agendas.values()):
            agent.schedule([run.loop])
            await asyncio.gather(*agent._running.values())
    await run.publish()
    await run.restart()
    agent.schedule([run.loop])
    assert not agent._running and not run.pools


def test_deadlines_come_in_order_once_each_and_do_not_pile_up():
    deadlines = Deadlines(["now"])
    for moment in range(1000, 0, -1):
        deadlines.set("moved", moment)
    deadlines.set("early", 0.5)
    deadlines.set("late", 2000)
    assert len(deadlines._heap) < 200
    assert (deadlines.pop_due(1500), deadlines.pop_due(1500), "late" in deadlines) == (
        ["now", "early", "moved"],
        [],
        True,
    )
