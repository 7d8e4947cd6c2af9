"""Results so surprising that the paper's single step lands far past the truth."""

import numpy as np
import pytest
from scipy.special import expit

from ladderline import Games, Glicko, Glicko2
from ladderline.games.table import NEVER
from ladderline.models.glicko import LiveGlicko
from ladderline.scale import ELO
from tests.engine.pools import START, batches, part


def newcomer_against(*opponents, team_size=1):
    """From (rating, wins, losses). Each opponent is known to within 50."""
    records, ours = [], [f"new{seat}" for seat in range(team_size)]
    for number, (rating, wins, losses) in enumerate(opponents):
        theirs = [f"old{number}.{seat}" for seat in range(team_size)]
        records += [{"type": "seed", "player": name, "rating": rating, "deviation": 50} for name in theirs]
        records += [{"time": START, "a": ours, "b": theirs, "result": each} for each in "a" * wins + "b" * losses]
    return Games.from_records(records)


def posterior(*opponents):
    """The newcomer's mean and deviation, by summing over a grid of both players' ratings."""
    own, errors = np.arange(-1000.0, 4000.0, 5.0), np.arange(-250.0, 251.0, 5.0)
    density = np.exp(-0.5 * ((own - 1500) / 350) ** 2)
    for rating, wins, losses in opponents:
        lead = (own[:, None] - rating - errors) / ELO
        density *= expit(lead) ** wins * expit(-lead) ** losses @ np.exp(-0.5 * (errors / 50) ** 2)
    mean = np.average(own, weights=density)
    return mean, np.average((own - mean) ** 2, weights=density) ** 0.5


@pytest.mark.parametrize("kind", [Glicko, Glicko2])
@pytest.mark.parametrize(("opponent", "mean"), [((2200, 5, 5), 2120), ((2400, 30, 10), 2541), ((800, 5, 5), 880)])
def test_a_newcomers_great_surprise_ends_near_the_posterior_mean(kind, opponent, mean):
    assert posterior(opponent)[0] == pytest.approx(mean, abs=1)
    found = kind().fit(newcomer_against(opponent)).rating("new0")
    assert found.rating == pytest.approx(mean, abs=40)
    assert found.deviation == pytest.approx(posterior(opponent)[1], rel=0.25)


@pytest.mark.parametrize(
    "opponents",
    [
        [(2200, 5, 5), (800, 1, 0)],
        [(2400, 30, 10), (800, 1, 0), (1540, 1, 0)],
        [(2100, 2, 1), (2200, 2, 2), (2300, 1, 2)],
        [(2000, 4, 1), (2200, 3, 3), (2500, 1, 5), (1000, 5, 0)],
        [(12_000, 1, 0), (2200, 5, 5)],
    ],
)
def test_so_does_one_among_opponents_of_all_strengths(opponents):
    mean, deviation = posterior(*opponents)
    assert Glicko().fit(newcomer_against(*opponents)).rating("new0").rating == pytest.approx(mean, abs=1.2 * deviation)


@pytest.mark.parametrize("score", [(1, 1), (5, 5), (30, 10), (3, 0)])
def test_the_same_score_against_a_stronger_player_gives_a_little_more(score):
    ratings = [Glicko().fit(newcomer_against((each, *score))).rating("new0").rating for each in range(1500, 2400, 10)]
    assert 0 < np.diff(ratings).min() < np.diff(ratings).max() < 30


def test_a_team_of_newcomers_does_not_overshoot_either():
    assert 2200 < Glicko().fit(newcomer_against((2400, 30, 10), team_size=5)).rating("new0").rating < 2600


def test_the_live_value_is_the_batch_value_after_every_game_of_a_busy_pool():
    games = newcomer_against(*[(2000 + 5 * number, 2, 1) for number in range(30)])
    games = games.take(np.random.default_rng(0).permutation(len(games)))
    live, new = LiveGlicko.start(Glicko().fit(part(games, 0, 0)), part(games, 0, 0), NEVER), games.players.index("new0")
    for count, batch in enumerate(batches(games, 1), 1):
        live.add(batch)
        assert np.ravel(live.live([new])) == pytest.approx(Glicko().fit(part(games, 0, count)).rating("new0")[1:3])
