import csv

import numpy as np
import pytest

from ladderline import evaluate, read_games
from ladderline.models.shared import scores
from tests.datasets import dataset

pytestmark = [pytest.mark.slow, pytest.mark.extended]


@pytest.mark.parametrize(
    ("file", "games", "bound"), [("atp_2000_2024.csv", 27_510, 0.6046), ("international_football.csv", 11_103, 0.8556)]
)
def test_log_loss_from_2015_on(file, games, bound):
    scored = evaluate(read_games(dataset(file)), "forecast", "2015-01-01").scores()
    assert scored.games == games
    assert scored.log_loss < bound
    assert scored.calibration_error < 0.025


@pytest.mark.parametrize(
    ("file", "test_from", "best_peer"),
    [
        ("f1.csv", "2010-01-01", 0.5377),
        pytest.param("titled_tuesday.csv.gz", "2024-06-01", 0.5055),
    ],
)
def test_ranked_games_are_forecast_better_than_by_the_best_tuned_peer(file, test_from, best_peer):
    scored = evaluate(read_games(dataset(file)), "forecast", test_from).scores()
    assert scored.log_loss < best_peer
    assert scored.calibration_error < 0.02


def test_the_nfl_is_forecast_better_than_by_fivethirtyeight():
    with dataset("nfl_games.csv").open() as file:
        theirs = np.array([float(row["elo_prob1"]) for row in csv.DictReader(file) if row["date"] >= "2001-06-01"])
    evaluation = evaluate(read_games(dataset("nfl_games.csv")), "forecast", "2001-06-01")
    their_loss = scores.half_draw_log_losses(np.column_stack((theirs, 0 * theirs, 1 - theirs)), evaluation.games.result)
    assert their_loss.mean() == pytest.approx(0.6298, abs=5e-5)
    assert evaluation.scores().log_loss_half_draws < their_loss.mean()
    # Ties were one game in twenty before overtime came in 1974.
    assert evaluation.predictions["forecast"][:, 1].mean() < 0.005
