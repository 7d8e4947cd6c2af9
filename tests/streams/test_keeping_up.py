"""A worker under a backlog commits seldom, and a refit goes live however fast records come."""

import pytest

from ladderline.games.events import Game
from ladderline_streams import limits
from ladderline_streams.agents import commit_policy, refit_steps
from ladderline_streams.journal import records
from ladderline_streams.store import partition_writer
from ladderline_streams.store.pool_writer import Generation
from ladderline_streams.store.reads.reader import Reader
from ladderline_streams.store.reads.receipts import read_by_id
from tests.streams.simulator import Run
from tests.streams.simulator_checks import check_redis_shows_memory
from tests.suites import extended_after

GAMES, RECORDS = 20, 40


def record(run, games=GAMES):
    ids = (f"{len(run.journal)}-{each}" for each in range(games))
    events = [Game("north", each, run.clock_ms, ("ana",), ("bo",), 2) for each in ids]
    return records.encode_events(events, run.clock_ms)["north"]


@pytest.fixture
async def run(run):
    run.interleaving = 0
    run.journal += record(run)
    await run.catch_up()
    return run


async def rate_one_by_one(run, before_each=lambda: None):
    """Returns the number of games that the first commit shows."""

    run.reader.how_many = lambda: before_each() or 1
    await run.loop.read(0)
    await run.turn()
    return run.loop.writer.pools["north"].summary.games - GAMES


async def test_a_flood_is_one_commit_although_the_end_of_the_journal_was_not_known(run, monkeypatch):
    monkeypatch.setattr(commit_policy, "_BULK_S", 600)
    monkeypatch.setattr(limits, "RECORD_EVENTS", GAMES)
    for _ in range(RECORDS):
        run.journal += record(run)
    assert await rate_one_by_one(run) == GAMES * RECORDS
    assert run.loop.writer.pools["north"].summary.pending_since is None


async def test_a_floods_receipts_are_indexed_once_ahead_of_its_commit_and_show_only_with_it(run, monkeypatch):
    monkeypatch.setattr(commit_policy, "_BULK_S", 600)
    monkeypatch.setattr(limits, "RECORD_EVENTS", GAMES)
    fence, ids, indexed = run.loop.writer.fence, run.keys.pool("north")("ids"), []
    write, rounds = fence.write, iter(range(RECORDS - 1))
    reader, first, shown = Reader(run.redis, run.keys.prefix), len(run.journal), []

    async def counting(commands):
        indexed.append(sum(len(each) // 2 - 1 for each in commands if tuple(each[:2]) == ("HSET", ids)))
        await write(commands)
        shown.append(await read_by_id(reader, "north", [f"{first}-0"]) != [None])

    def flood():
        run.journal += record(run) if next(rounds, None) is not None else []
        return len(run.journal)

    await run.loop.writer.beat(ready=True)
    monkeypatch.setattr(fence, "write", counting)
    run.journal += record(run)
    assert await rate_one_by_one(run, flood) == GAMES * RECORDS == sum(indexed)
    assert sum(indexed[:-1]) >= GAMES and shown == [False] * (len(shown) - 1) + [True]
    games = [each.decode() for each in await run.redis.hkeys(ids)]
    receipts = await read_by_id(reader, "north", games)
    assert [each["id"] for each in receipts] == games and len(games) == GAMES * (RECORDS + 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", extended_after(2, range(8)))
async def test_a_chaotic_run_of_bulk_commits_ends_equal_to_the_batch_result(run, monkeypatch, seed):
    monkeypatch.setattr(limits, "RECORD_EVENTS", 3)
    commands, written = partition_writer.ahead_commands, []
    monkeypatch.setattr(partition_writer, "ahead_commands", lambda *own: written.extend(some := commands(*own)) or some)
    chaotic = Run(1 + seed, run.redis, run.redis_url)
    await chaotic.play(steps=40)
    await chaotic.finish()
    assert written


async def test_steady_games_after_a_flood_do_not_put_off_its_commit(run, monkeypatch):
    monkeypatch.setattr(commit_policy, "_BULK_S", 600)
    monkeypatch.setattr(limits, "RECORD_EVENTS", GAMES)
    run.journal += record(run)
    assert GAMES <= await rate_one_by_one(run, lambda: run.journal.extend(record(run, 1))) < 2 * GAMES


async def test_many_flooded_pools_do_not_make_one_long_write(run, monkeypatch):
    for name, value in {"RECORD_EVENTS": GAMES, "COMMIT_PLAYERS": 4 * GAMES, "WRITE_PLAYERS": 8}.items():
        monkeypatch.setattr(limits, name, value)
    for pool in "abcde":
        events = [Game(pool, str(each), run.clock_ms, (f"a{each}",), (f"b{each}",), 2) for each in range(GAMES)]
        run.journal += records.encode_events(events, run.clock_ms)[pool]
    await run.catch_up()
    for pool in "abcde":
        events = [Game(pool, f"2-{each}", run.clock_ms, (f"a{each}",), (f"b{each}",), 0) for each in range(GAMES)]
        run.journal += records.encode_events(events, run.clock_ms)[pool]
    fence, rows_in_a_write = run.loop.writer.fence, []
    write = fence.write

    async def counting(commands):
        rows_in_a_write.append(
            sum(len(each) // 2 - 1 for each in commands if each[1].endswith(":rows") and each[0] == "HSET")
        )
        await write(commands)

    monkeypatch.setattr(fence, "write", counting)
    await run.catch_up()
    assert rows_in_a_write and max(rows_in_a_write) <= limits.COMMIT_PLAYERS
    await check_redis_shows_memory(run)


async def test_a_refit_goes_live_although_records_come_as_fast_as_it_takes_them_in(run, monkeypatch):
    monkeypatch.setattr(refit_steps, "_FEW_RECORDS", 0)
    update, rounds = Generation.update, []

    async def more_games():
        run.journal += record(run, 1)
        await run.catch_up()

    async def update_and_fall_behind(generation, *change):
        await update(generation, *change)
        if run.pools["north"].pending_refit is not None:
            rounds.append(await more_games())

    monkeypatch.setattr(Generation, "update", update_and_fall_behind)
    run.meanwhile = more_games
    await run.steps("north", busy=True).refit()
    assert run.pools["north"].refit and not run.pools["north"].rebuilding and len(rounds) > 1
    await check_redis_shows_memory(run)
