"""A worker under a backlog commits seldom, and a refit goes live however fast records come."""

from types import SimpleNamespace

import pytest

from ladderline.games.events import Game
from ladderline_streams import limits
from ladderline_streams.agents.rating import RatingJob, rate
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Entry
from ladderline_streams.pool.pending_refit import PendingRefit
from ladderline_streams.pool.ratings import Ratings
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.refit import catching_up
from tests.streams.simulator_checks import check_redis_shows_memory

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

    async def read_on():
        before_each()
        offset = run.claim.partition.offset + 1
        return [Entry(offset, data) for data in run.journal[offset : offset + 1]]

    await rate(RatingJob(run.claim, await read_on(), run.transport, read_on))
    return run.claim.writer.pools["north"].summary.games - GAMES


async def test_a_flood_is_one_commit_although_the_end_of_the_journal_was_not_known(run, monkeypatch):
    monkeypatch.setattr("ladderline_streams.agents.rating._FLOOD_COMMIT_S", 600)
    monkeypatch.setattr(limits, "RECORD_EVENTS", GAMES)
    for _ in range(RECORDS):
        run.journal += record(run)
    assert await rate_one_by_one(run) == GAMES * RECORDS
    assert run.claim.writer.pools["north"].summary.pending_since is None


async def test_steady_games_after_a_flood_do_not_put_off_its_commit(run, monkeypatch):
    monkeypatch.setattr("ladderline_streams.agents.rating._FLOOD_COMMIT_S", 600)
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
    fence, rows_in_a_write = run.claim.writer.fence, []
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


async def test_a_refit_catches_up_with_records_that_come_faster_than_its_first_turns(run, monkeypatch):
    pool, writer = run.claim.pools["north"], run.claim.writer.pools["north"]
    view = RatingsView("north", Ratings.unpack(pool.view.ratings.pack()), pool.history.settings)
    refit = PendingRefit("stage", pool.history.version, view=view)
    nothing = pool.history.apply(len(run.journal), records.Tick("north", run.clock_ms + 1)).rating_input
    clock = [0.0]

    def take_a_turn_long(most_records):
        clock[0] += catching_up._TURN_S
        refit.waiting.popleft()

    async def three_come(_):
        refit.waiting += [nothing] * 3

    monkeypatch.setattr(refit, "catch_up", take_a_turn_long)
    monkeypatch.setattr(catching_up, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(catching_up, "asyncio", SimpleNamespace(sleep=three_come))
    refit.waiting += [nothing] * 200
    await catching_up.catch_up(refit, writer, lambda: True)
    assert len(refit.waiting) <= catching_up._FEW_RECORDS
