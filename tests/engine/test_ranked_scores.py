import itertools
import math
import tracemalloc

import numpy as np
import pytest
from scipy.special import expit

from ladderline import Games, InputError, evaluate
from ladderline.evaluation.walk_forward import Evaluation
from ladderline.models.shared import pairs, scores
from ladderline.models.shared.response import split_draws
from ladderline.scale import ELO
from ladderline.simulate import simulate

GAMES = [
    {"time": "2024-01-01", "sides": ["a", ["b", "c"], "d", "e"], "ranks": [2, 1, 2, 4]},
    {"time": "2024-01-02", "a": "a", "b": "b", "result": "draw"},
    {"time": "2024-01-03", "sides": ["a", "b", "c"], "ranks": [1, 1, 1]},
    {"time": "2024-01-04", "sides": ["e", "b", "c"]},
]


def by_values(values):
    return lambda first, second: split_draws(expit(values[first] - values[second]), 0.2)


@pytest.mark.parametrize("block", [1, 4, 1000])
def test_scores_of_ranked_games_equal_their_definitions(block, monkeypatch):
    monkeypatch.setattr(pairs, "PAIRS_AT_ONCE", block)
    games = Games.from_records(GAMES)
    chances = by_values(np.random.default_rng(0).normal(size=12))

    def ahead(first, second):
        p_a, p_draw, _ = chances(np.array([first]), np.array([second]))[0]
        return p_a + p_draw / 2

    first = [ahead(*pair) for pair in ((1, 0), (1, 2), (1, 3), (0, 3), (2, 3))]
    last = [ahead(*pair) for pair in itertools.combinations((9, 10, 11), 2)]
    losses = [-np.log(first).mean(), -math.log(chances(np.array([4]), np.array([5]))[0, 1]), -np.log(last).mean()]
    evaluation = Evaluation(games, {"model": chances, "blind": by_values(np.zeros(12))}, 0)
    found = evaluation.scores()
    assert found.log_loss == pytest.approx(np.mean(losses))
    assert found.prediction_rate == pytest.approx(np.mean([np.mean(np.array(each) > 0.5) for each in (first, last)]))
    assert sum(each.games for each in found.calibration) == pytest.approx(4)
    assert evaluation.scores("blind").log_loss_half_draws == pytest.approx(math.log(2))
    assert evaluation.difference("model", "blind").mean == pytest.approx(np.mean(losses) - math.log(2 * 5 * 2) / 3)


@pytest.mark.slow
def test_a_large_field_is_scored_without_its_square_in_memory():
    truth = simulate(2500, 1, 1, sides=2500)
    chances = by_values(truth.side_ratings() / ELO)
    tracemalloc.start()
    try:
        found = scores.game_scores(chances, truth.games)
        assert tracemalloc.get_traced_memory()[1] < 2500**2 * 8
    finally:
        tracemalloc.stop()
    assert scores.sampled_losses(chances, truth.games) == pytest.approx(found.log_loss_half_draws, abs=0.005)


@pytest.mark.parametrize("sides", [2, 3, 17, 18, 100])
def test_sampled_pairs_are_distinct_and_stand_for_all(sides):
    sample, weight = pairs.sampled_pairs(simulate(100, 3, 1, sides=sides, draws=0.3).games)
    assert weight.sum() == pytest.approx(3 * math.comb(sides, 2))
    assert len(set(zip(sample.first, sample.second, strict=True))) == len(weight) <= 3 * 8 * sides
    assert (sample.first < sample.second).all()
    assert np.array_equal(sample.first // sides, sample.game) and np.array_equal(sample.second // sides, sample.game)


def test_games_in_which_everyone_ties_leave_nothing_to_test():
    with pytest.raises(InputError, match="all sides tie"):
        evaluate(Games.from_records(GAMES[:3]), "glicko", "2024-01-03")
