"""The guarantees under seeded chaos, with an archive. LADDERLINE_TEST_SEEDS=17, or =0-999, chooses the seeds."""

import asyncio
import dataclasses
import itertools
import math
import os
from contextlib import aclosing
from types import SimpleNamespace

import numpy as np
import pyarrow.parquet as pq
import pytest
from prometheus_client import REGISTRY

from ladderline.games.corrections import Correct, Merge, Profile, Season
from ladderline.games.events import Game
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from ladderline_streams import limits
from ladderline_streams.archive import names
from ladderline_streams.journal import records
from ladderline_streams.pool.checkpoint import pack_history
from ladderline_streams.pool.pool import Pool
from ladderline_streams.refit.schedule import Reason, Timing
from ladderline_streams.store import pool_writer
from ladderline_streams.store.connection.client import connect
from tests.stored_bytes import holders, in_folder, in_redis
from tests.streams.sealing_simulator import SECRET, SECRET_NAME, SECRET_TAG, SealingRun
from tests.streams.simulator_checks import check_redis_shows_memory
from tests.suites import extended_after

pytestmark = pytest.mark.slow

STRAYS = "ladderline_archive_faults_total", {"cause": "stray"}
FIRST, _, LAST = os.environ.get("LADDERLINE_TEST_SEEDS", "0-11").partition("-")
SEEDS = range(int(FIRST), int(LAST or FIRST) + 1)


@pytest.fixture
async def redis(server, monkeypatch):
    monkeypatch.setattr(limits, "FEWEST_HOT_GAMES", 1)
    monkeypatch.setattr(limits, "SEGMENT_PLACES", 40)
    tokens = itertools.count()
    monkeypatch.setattr(names, "secrets", SimpleNamespace(token_hex=lambda _: f"{next(tokens):08x}"))
    async with aclosing(await connect(server.url)) as client:
        yield client
        await client.flushall()


def check_archive(run):
    """Its Parquet files hold each version of a sealed game once, and a dropped pool has left nothing."""
    for name, events in run.sent.items():
        files, pool = sorted(run.folder.glob(f"archive/{name}/games/*")), run.pools.get(name)
        # A ranked game has a row for each player, and here its first side has one.
        found = [row["id"] for file in files for row in pq.read_table(file).to_pylist() if row["team"] in (None, 1)]
        assert len(found) == (pool.history.sealed.rows if pool else 0)
        corrected = {each.game.id for each in events if isinstance(each, Correct)}
        ids = list(dict.fromkeys(each.id for each in events if isinstance(each, Game) and each.id not in corrected))
        assert (found := [each for each in found if each not in corrected]) == ids[: len(found)]
        assert pool or not list(run.folder.glob(f"archive/{name}/*/*"))


@pytest.mark.parametrize("seed", extended_after(2, SEEDS), ids=lambda seed: f"seed={seed}")
async def test_a_chaotic_run_that_seals_trims_and_erases_ends_equal_to_the_batch_result(
    seed, redis, server, tmp_path, monkeypatch
):
    if seed % 2:
        monkeypatch.setattr(pool_writer, "_REFIT_IN_PLACE", 0)
    run = SealingRun(seed, redis, server.url, tmp_path)
    await run.play(steps=60)
    await run.finish()
    await run.settle()
    check_archive(run)
    if run.is_erased:
        topics = {name: [value for value in kept.values() if value] for name, kept in run.topics.kept.items()}
        # A dropped pool's receipts, and rejected events, stay on their topics.
        topics["receipts"] = [run.topics.kept["receipts"][key] for key in live_receipts(run)]
        stored = in_folder(tmp_path) | in_redis(server.client) | topics | {"rejected": []}
        assert not holders(stored, SECRET, SECRET_NAME, SECRET_TAG)


def live_receipts(run):
    live = {(name, pool.history.born) for name, pool in run.pools.items()}
    return [f"{name}/{receipt}".encode() for name, born, receipt in run.receipts if (name, born) in live]


@pytest.mark.extended
async def test_a_crash_at_each_write_of_a_seal_and_its_checkpoint_loses_nothing(redis, server, tmp_path):
    """Each try gets one write to the archive or the journal further, and starts from what the last crash left."""
    run = SealingRun(2000, redis, server.url, tmp_path)
    run.crash_at, run.failing, run.interleaving = lambda *_: False, 0, 0
    run._make_mortal, strays = lambda fence: None, REGISTRY.get_sample_value(*STRAYS)
    while len(run._games("north")) < 12:
        await run.send()
    for step in (lambda: run.steps("north").refit(may_seal=True), run.keep):
        for fatal in itertools.count():
            await run.survive(run.catch_up)
            crashes, moments = run.crashes, itertools.count()
            run.crash_at = lambda *_, at=fatal, moments=moments: next(moments) == at
            await run.survive(step)
            run.crash_at = lambda *_: False
            if run.crashes == crashes:
                break
    assert run.crashes > 20 and REGISTRY.get_sample_value(*STRAYS) > strays
    await run.finish()
    assert run.pools["north"].history.sealed.rows and run.transport.first_record
    await run.settle()
    check_archive(run)


def calm_run(seed, redis, server, folder, **pins):
    kind = type("Pinned", (SealingRun,), {"pins": SealingRun.pins | pins, "failing": 0, "interleaving": 0})
    run = kind(seed, redis, server.url, folder)
    run.crash_at = lambda *_: False
    return run


async def grow(run, rounds):
    for _ in range(rounds):
        await run.send()
        await run.survive(run.catch_up)
        for pool in list(run.pools):
            await run.steps(pool).refit(may_seal=True)


async def test_recent_refits_and_seals_go_on_during_a_full_fit(redis, server, tmp_path):
    run = calm_run(1, redis, server, tmp_path)
    plain_games(run, [f"p{each}" for each in range(9)])
    await grow(run, 10)
    while not run.pools["north"].history.sealed.rows:
        await grow(run, 1)
    steps = run.steps("north")
    sealed = steps.writer.pool.history.sealed
    rows = sealed.rows

    async def slow_compute(job):
        reply = await steps.compute(job)
        await grow(run, 8)
        return reply

    reply = await dataclasses.replace(steps, compute=slow_compute).full_fit()
    assert sealed.priors.full_covers == reply.sealing.priors.full_covers and sealed.rows > rows > 0
    await run.finish()


async def test_a_history_too_long_for_one_table_is_fitted_in_parts(redis, server, tmp_path, monkeypatch):
    run = calm_run(2, redis, server, tmp_path, **{"history.hot_games": 30})
    plain_games(run, [f"p{each}" for each in range(9)])
    await grow(run, 50)
    found = []
    for most_places in (limits.PLACES_PER_POOL, 100):
        monkeypatch.setattr(limits, "PLACES_PER_POOL", most_places)
        await run.full_refit("north")
        found.append(run.pools["north"].view.rows.copy())
    assert found[0]["games"].tolist() == found[1]["games"].tolist() and found[0]["games"].sum() > 150
    (exact, deviation), (in_parts, _) = (each["whr"].T for each in found)
    assert 0.001 < (np.abs(in_parts - exact) / deviation).max() < 0.5


async def test_an_erasure_reaches_the_parameters_of_the_kalman_model(redis, server, tmp_path):
    run = calm_run(3, redis, server, tmp_path, model="kalman", period="1y")
    plain_games(run, [SECRET, "p1", "p2", "p3"], advantage=1)
    await grow(run, 8)
    assert SECRET in str(run.pools["north"].refit.params)
    await run.erase()
    await run.catch_up()
    for pool in run.pools:
        assert run.pools[pool].summary().restating or not run.pools[pool].history.sealed.rows
        await run.full_refit(pool)
    await run.publish()
    await run.keep()
    assert run.loop.writer.erased_until > 0
    assert not holders(in_folder(tmp_path) | in_redis(server.client), SECRET)


def plain_games(run, players, advantage=0):
    def game(pool):
        a, b = run.random.sample(players, 2)
        return Game(pool, f"g{len(run.sent[pool])}", run.clock_ms, (a,), (b,), 2, advantage)

    run._event = game


async def test_a_game_that_is_dated_ahead_does_not_make_later_ones_late(redis, server, tmp_path):
    run = calm_run(4, redis, server, tmp_path)
    games = [
        Game("north", f"g{at}", run.clock_ms + at + DAY_MS // 2 * (at == 5), ("a",), ("b",), at % 3, 0)
        for at in range(40)
    ]
    for some in (games[:30], games[30:]):
        run.journal += records.encode_events(some, run.clock_ms + 100)["north"]
        await run.survive(run.catch_up)
        assert not run.pools["north"].summary().restating
        await run.steps("north").refit(may_seal=True)
    assert run.pools["north"].history.sealed.rows == 5


async def test_a_pool_that_cannot_be_loaded_after_a_restore_is_shown_whole_once_it_can(
    redis, server, tmp_path, monkeypatch
):
    run = calm_run(5, redis, server, tmp_path)
    await grow(run, 8)
    await run.keep()
    await run.lose_redis()
    with monkeypatch.context() as patched:
        patched.setattr(Pool, "restore", lambda *_: 1 / 0)
        await run.restart()
    for name in list(run.loop.partition.quarantined) or pytest.fail("no pool was restored"):
        await run.loop.retry(name)
    await run.catch_up()
    await check_redis_shows_memory(run)


async def test_an_erasure_reaches_a_merged_accounts_tags_and_a_refused_game(redis, server, tmp_path):
    run = calm_run(6, redis, server, tmp_path)
    now, game = run.clock_ms, Game("north", "g", run.clock_ms, ("zq-old",), ("bo",), 2, 0)
    south = game._replace(pool="south", a=("ana",))
    for events in (
        [Profile("north", now, "zq-old", None, {"team": SECRET_TAG}), game, south],
        [Season("north", now, "next"), Merge("north", now, "zq-old", SECRET)],
        [south._replace(a=(SECRET,)), south._replace(id="h")],
    ):
        run.journal += [data for own in records.encode_events(events, now).values() for data in own]
        await run.survive(run.catch_up)
    await run.erase()
    await run.catch_up()
    for name, agenda in list(run.loop.writer.agendas.items()):
        assert Timing(0.0).starts(agenda.refit, 0.0, math.inf, 0.0)[Reason.REQUEST] == 0
        await run.steps(name).refit()
    await run.publish()
    await run.keep()
    assert run.loop.writer.erased_until > 0
    assert not holders(in_folder(tmp_path) | in_redis(server.client), SECRET, SECRET_TAG, "zq-old")


@pytest.mark.extended
async def test_a_pool_that_grows_fivefold_holds_no_more_and_stays_near_the_maximum(
    redis, server, tmp_path, monkeypatch
):
    """The benchmark `history` at a 500th of its size, from its fifth day, by what can be counted."""
    monkeypatch.setattr(limits, "SEGMENT_PLACES", 10**6)
    a_day, run = 2000, calm_run(7, redis, server, tmp_path, **{"history.hot_games": 4000, "whr.w2": 14})
    games = simulate(players=200, games=25 * a_day, days=25, matching=100, seed=1).games
    games.time[:] = run.clock_ms // DAY_MS * DAY_MS + np.arange(len(games)) * DAY_MS // a_day
    monkeypatch.setattr("tests.streams.simulator.note_receipts", lambda run: asyncio.sleep(0))
    held, distances = {}, []
    for day in range(1, 26):
        today = [games.event(row, "north", f"g{row}") for row in range((day - 1) * a_day, day * a_day)]
        run.journal += records.encode_events(today, today[-1].time)["north"]
        await run.survive(run.catch_up)
        await run.steps("north").refit(may_seal=True)
        pool = run.pools["north"]
        if (due := run.loop.writer.agendas["north"].full_fit) and Reason.TIMER in Timing(0.0).starts(
            due, 1.0, 0.0, 0.0
        ):
            routine = pool.view.rows["whr"][:, 0].copy()
            await run.full_refit("north")
            distances += [np.sqrt(np.mean((pool.view.rows["whr"][:, 0] - routine) ** 2))] * (day >= 5)
        if day in (5, 25):
            await run.steps("north").refit()
            await run.keep()
            in_keys = sum([len(await redis.dump(key)) for key in await redis.keys()])
            held[day] = in_keys + len(pack_history(pool.history)) + len(pool.view.ratings.pack())
    assert len(distances) >= 5 and 0 < max(distances) < 5
    assert (held[25] - held[5]) / (20 * a_day) < 2


@pytest.mark.parametrize("later_games", [0, 3])
async def test_a_renamed_player_keeps_their_sealed_games_before_the_full_fit(later_games, redis, server, tmp_path):
    run, ids = calm_run(1, redis, server, tmp_path), map(str, itertools.count())

    async def refitted(*events):
        run.journal += run.encoded("north", events)
        await run.survive(run.catch_up)
        await run.steps("north").refit(may_seal=True)
        await run.catch_up()

    def wins(a, b, count):
        return [Game("north", next(ids), run.clock_ms, (a,), (b,), 2) for _ in range(count)]

    def shown(player):
        pool = run.pools["north"]
        (row,) = pool.view.gather(np.array([pool.history.ledger.players.index(player)]))
        return row["games"], row["wins"], *row["whr"].tolist(), pool.summary().players

    await refitted(*wins("old", "bo", 40), *wins("bo", "old", 4), *wins("cy", "bo", 10), *wins("bo", "cy", 10))
    run.clock_ms += 1
    await refitted(*wins("old", "cy", later_games), *wins("cy", "bo", 1))
    before = shown("old")
    await refitted(Merge("north", run.clock_ms, "old", "new"))
    assert run.pools["north"].summary().restating and before[2] > 1700
    assert shown("new") == pytest.approx(before, abs=0.5) and shown("old")[0] == 0
    await run.full_refit("north")
    await run.catch_up()
    assert not run.pools["north"].summary().restating and shown("new")[:2] == before[:2]
