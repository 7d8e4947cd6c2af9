import math

import numpy as np
import pytest

from ladderline import Glicko, InputError, evaluate
from ladderline.evaluation.walk_forward import Evaluation
from ladderline.models.shared import scores
from ladderline.simulate import simulate

CHANCES = np.array([[0.62, 0.2, 0.18], [0.13, 0.2, 0.67], [0.5, 0.44, 0.06], [0.4, 0.2, 0.4]])
RESULTS = np.array([2, 2, 1, 0], np.int8)


def scored(chances, results):
    games = simulate(4, len(results), 1).games
    games.result = results
    return Evaluation(games, {"model": chances}, 0).scores()


def test_scores_equal_their_definitions():
    found = scored(CHANCES, RESULTS)
    assert found.log_loss == pytest.approx(-math.log(0.62 * 0.13 * 0.44 * 0.4) / 4)
    assert found.log_loss_half_draws == pytest.approx(-math.log(0.72 * 0.23 * math.sqrt(0.72 * 0.28) * 0.5) / 4)
    assert found.brier == pytest.approx((0.2168 + 1.2458 + 0.5672 + 0.56) / 8)
    assert found.prediction_rate == pytest.approx(1.5 / 3)
    assert np.array(found.calibration) == pytest.approx(np.array([(0.5, 0.5, 1), (0.72, 0.75, 2), (0.77, 0, 1)]))
    assert found.calibration_error == pytest.approx((2 * 0.03 + 0.77) / 4)


def test_no_score_depends_on_which_side_is_called_a():
    found, mirrored = scored(CHANCES, RESULTS), scored(CHANCES[:, ::-1], 2 - RESULTS)
    assert mirrored[:-1] == pytest.approx(found[:-1]) and mirrored.calibration == found.calibration


def test_a_result_called_impossible_costs_a_finite_amount():
    assert scored(np.array([[1.0, 0.0, 0.0]]), np.array([1], np.int8)).log_loss == pytest.approx(27.63, abs=0.01)


def test_intervals_cover_the_truth_although_a_days_games_move_together():
    random, days, covered = np.random.default_rng(0), np.repeat(np.arange(100), 20), 0
    for _ in range(500):
        interval = scores.mean_interval(random.normal(size=100)[days] + random.normal(size=len(days)), days)
        covered += interval.low < 0 < interval.high
    assert 0.92 < covered / 500 < 0.98


def test_one_tested_day_still_has_an_interval():
    assert scores.mean_interval(np.array([1.0, 3.0]), np.zeros(2)) == pytest.approx((2, 2 - 1.96, 2 + 1.96), abs=0.001)


def test_a_better_model_is_shown_to_be_better():
    models = {"tuned": "glicko", "blind": Glicko(sigma0=1, nu=1)}
    evaluation = evaluate(simulate(30, 2000, 200).games, models, "2015-04-01")
    difference = evaluation.difference("tuned", "blind")
    assert difference.low < difference.mean < difference.high < 0
    assert difference.mean == pytest.approx(evaluation.scores().log_loss - evaluation.scores("blind").log_loss)


def test_tested_games_are_by_time_and_keep_their_order_within_one_time():
    games = simulate(30, 500, 20).games.take(np.random.default_rng(0).permutation(500))
    games.time -= games.time % 86_400_000
    evaluation = evaluate(games, "forecast", "2015-01-11")
    rows = sorted(range(500), key=games.time.__getitem__)[evaluation.training_games :]
    assert evaluation.training_games == len(games.before("2015-01-11"))
    assert np.array_equal(evaluation.games.members, games.take(np.array(rows)).members)


@pytest.mark.parametrize(
    ("models", "date", "cause"),
    [
        ("forecast", "2030-01-01", "no games to test"),
        ("forecast", "soon", "date to test from"),
        ("forcast", "2015-01-05", "did you mean forecast"),
        (["glicko", Glicko()], "2015-01-05", "same name"),
        ([], "2015-01-05", "no model"),
    ],
)
def test_what_cannot_be_evaluated_is_refused_with_its_cause(models, date, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(simulate(10, 100, 10).games, models, date)
