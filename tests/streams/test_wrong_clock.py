"""The host's clock is a year ahead for one game."""

import pytest

from ladderline.times import DAY_MS, parse_time
from ladderline_streams.journal import records
from ladderline_streams.pool.checkpoint import pack_history, unpack_history
from ladderline_streams.pool.cut import choose_cut, needs_sealing
from tests.streams.journalled import Journalled, won

NOW_MS = parse_time("2026-03-10T12:00:00Z")
YEAR_MS = 365 * DAY_MS
VOID = {"type": "void", "id": "ahead"}


def misled(version=4, **settings):
    run = Journalled({"season.every": "1mo", "grace": "0", **settings})
    for name, clock_ms in (("february", NOW_MS - 20 * DAY_MS), ("march", NOW_MS), ("ahead", NOW_MS + YEAR_MS)):
        run.post(clock_ms, won(name), version=version)
    return run


def seasons(history):
    return [name for name, _ in history.ladder.seasons.starts]


def test_the_void_brings_the_watermark_and_the_seasons_back_and_keeps_the_receipts():
    run = misled()
    run.post(NOW_MS + 1, won("late"))
    assert (run.history.closed_until_ms, seasons(run.history)[-1]) == (NOW_MS + YEAR_MS, "2027-03-01")
    given = list(run.receipts())
    run.post(NOW_MS + 2, VOID)
    restate_at = run.history.restate_at
    assert run.history.closed_until_ms == NOW_MS + 1
    run.post(NOW_MS + 3, won("on time"))
    run.apply(records.encode(records.Clock("default", NOW_MS + 25 * DAY_MS)))
    assert run.history.restate_at == restate_at
    assert seasons(run.history) == ["preseason", "2026-03-01", "2026-03-01.2", "2026-04-01"]
    assert list(run.receipts())[: len(given)] == given


def test_a_season_whose_receipts_are_still_to_come_is_put_right_through_a_checkpoint():
    run = misled()
    history, known = unpack_history(pack_history(run.history)), len(run.journal)
    run.post(NOW_MS + 2 * YEAR_MS, won("further"))
    games, *receipts = map(records.decode, run.journal[known:])
    run.post(NOW_MS + 30 * DAY_MS, VOID, {"type": "void", "id": "further"})
    for offset, record in enumerate((games, records.decode(run.journal[-1]), *receipts), known):
        history.apply(offset, record)
        history = unpack_history(pack_history(history))
    assert seasons(history) == seasons(run.history)
    assert seasons(history)[-1] == "2026-04-01"


def test_a_released_journal_replays_as_it_did_and_the_next_event_recovers():
    run = misled(version=3)
    run.post(NOW_MS + 2, VOID, version=3)
    run.apply(records.encode(records.Erasure("", "bo", NOW_MS + 3)))
    assert (run.history.closed_until_ms, seasons(run.history)[-1]) == (NOW_MS + YEAR_MS, "2027-03-01")
    run.post(NOW_MS + 4, won("next"))
    assert (run.history.closed_until_ms, seasons(run.history)[-1]) == (NOW_MS + 4, "2026-03-01.2")


def test_a_clock_that_is_behind_rewinds_nothing():
    run = misled()
    run.post(NOW_MS - YEAR_MS, {"type": "void", "id": "march"})
    assert run.history.closed_until_ms == NOW_MS + YEAR_MS


@pytest.mark.parametrize("voided", [False, True])
def test_the_cut_never_lies_in_the_future(voided):
    run = misled(**{"history.hot_games": 1000})
    run.post(NOW_MS + 5, *(won(each) for each in range(1500)), *[VOID] * voided)
    assert needs_sealing(run.history) == voided
    if voided:
        assert choose_cut(run.history) == (753, NOW_MS + 6)
