"""No strategy that the search finds climbs far above the estimate. The benchmark `ladder` searches for longer."""

import pytest

from tests.streams.strategies import Move, Strategy, play, search
from tests.suites import extended_after

pytestmark = pytest.mark.slow

MOST_STEPS = 15


@pytest.mark.parametrize("record_games", extended_after(1, [100, 4]))
def test_no_strategy_climbs_over_15_steps_above_the_estimate(record_games):
    best = max(search(0, tries=24, record_games=record_games), key=lambda each: each.climb)
    assert 0 < best.climb <= MOST_STEPS, best


def test_a_streak_within_one_record_is_bounded_too():
    moves = [Move("draw", "third", "main", 50, False), Move("throw", "alt", "main", 50, False)]
    assert 0 < play(Strategy("team", {"ladder.step": 10}, moves, record_games=100)).climb <= MOST_STEPS


def test_a_refund_does_not_reopen_the_gap_that_a_correction_closed():
    games = [("merge", "alt", "main", 1), ("win", "third", "peer", 12), ("trade", "main", "third", 50)]
    games += [("trade", "main", "alt", 50), ("correct", "third", "alt", 50), ("throw", "third", "alt", 50)]
    games += [("correct", "third", "alt", 50), ("ban", "main", "third", 1)]
    moves = [Move(*each, flag=True) for each in games]
    assert 0 < play(Strategy("duel", {"ladder.step": 10}, moves, record_games=100)).climb <= MOST_STEPS


@pytest.mark.extended
def test_the_search_finds_a_climb_when_the_rule_has_no_bound(monkeypatch):
    monkeypatch.setattr("ladderline_streams.settings.reach_of", lambda step: 10_000)
    assert max(each.climb for each in search(0, tries=24)) > MOST_STEPS
