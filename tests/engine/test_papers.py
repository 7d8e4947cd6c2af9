"""Quick forms of `python -m benchmarks.reproduce`."""

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.reproduce import coulom, fahrmeir_tutz, glickman, trueskill
from ladderline import Games, Glicko, read_games
from ladderline.times import DAY_MS
from tests.datasets import dataset

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("opponents", "paper"), [(4, (0.4976, 0.9480)), (50, (0.4873, 0.9413))])
def test_glickmans_table_1_comes_back(opponents, paper):
    assert glickman.update_coverage(opponents, 80).mean(axis=0) == pytest.approx(paper, abs=0.005)


def test_glickmans_table_2_comes_back():
    sigma0, nu, half, most = glickman.recovery(1, 60)
    assert (sigma0, nu) == pytest.approx(glickman.TABLE_2[1][:2], rel=0.1)
    assert (half, most) == pytest.approx(glickman.TABLE_2[1][2:], abs=0.05)


def test_only_the_corrected_smoother_covers_the_truth():
    assert 0.92 < glickman.curve_coverage(Glicko(200, 10), 10)[0] < 0.98
    assert glickman.curve_coverage(Glicko(200, 10, smoother="printed"), 10)[0] < 0.85


def test_glickmans_table_4_has_the_same_twenty_players():
    fit = Glicko(113.65, 22.35, "2mo").fit(read_games(dataset("atp_1986_1995.csv")))
    paper = {name: rating for name, (rating, _) in glickman.TABLE_4.items()}
    assert {each.player: each.rating for each in glickman.top_twenty(fit)} == pytest.approx(paper, abs=40)


def test_the_papers_em_gives_its_variances_and_figure_5():
    fit = fahrmeir_tutz.bundesliga(em_steps=150)
    variances = [fit.params["variances"][team] for team in fahrmeir_tutz.TEAMS]
    assert variances == pytest.approx([0.124, 0.006, 0.005, 0.002, 0.027, 0], rel=0.05, abs=0.0025)
    bayern = fahrmeir_tutz.centred_curves(fit)[0]
    assert (bayern[:15].argmax(), bayern.argmin()) == (5, 10)
    assert bayern[[5, 10, 21]] == pytest.approx([0.82, -0.06, 1.25], abs=0.04)


@pytest.mark.parametrize("settings", [{"transition": "trend"}, {"link": "cox"}])
def test_the_trend_and_the_cox_link_draw_like_curves(settings):
    walk, other = (fahrmeir_tutz.centred_curves(fahrmeir_tutz.bundesliga(**each)) for each in ({}, settings))
    assert 0.95 < np.corrcoef(walk.ravel(), other.ravel())[0, 1] < 1


def test_the_smoother_beats_the_reward_system_on_three_players():
    trials = [fahrmeir_tutz.three_players(seed, em_steps=None)[0] for seed in range(6)]
    errors = {name: np.mean([(trial[name] - fahrmeir_tutz.ABILITIES) ** 2 for trial in trials]) for name in trials[0]}
    small, middle, large, filtered, smoothed = errors.values()
    assert smoothed < small < middle < large
    assert smoothed < filtered < middle


def test_trueskill_follows_its_published_update():
    games = Games.from_pairs(np.array([0, DAY_MS]), np.zeros(2), np.ones(2), np.full(2, 2), ["x", "y"])
    push = norm.pdf(0) / 0.5
    mean, variance = push / 2, 1 - push**2 / 4
    assert trueskill.forecasts(games, 1.0, 0.0)[:, 0] == pytest.approx(
        [0.5, norm.cdf(2 * mean / (2 + 2 * variance) ** 0.5)]
    )


def test_every_method_of_couloms_table_predicts_tennis():
    rows = coulom.compare(read_games(dataset("atp_2000_2024.csv")).before("2002-01-01"), "2001-07-01")
    assert len(rows) == 6
    assert all(0.6 < row.test_rate < 0.7 and row.log_loss < 0.66 for row in rows.values())
