import numpy as np
import pytest
from scipy.special import expit

from ladderline import InputError
from ladderline.scale import ELO
from ladderline.simulate import simulate
from ladderline.times import DAY_MS


def test_a_seed_fixes_the_games():
    first, again, other = (simulate(seed=seed, scores=True).games for seed in (1, 1, 2))
    for column in ("time", "members", "result", "scores"):
        assert np.array_equal(getattr(first, column), getattr(again, column))
        assert not np.array_equal(getattr(first, column), getattr(other, column))


def test_true_ratings_have_the_spread_and_drift_asked_for():
    truth = simulate(20_000, 0, 101, spread=300, w2=60)
    assert truth.ratings_on(0).std() == pytest.approx(300, rel=0.02)
    assert (truth.ratings - truth.ratings_on(0)).var() == pytest.approx(6000, rel=0.04)
    assert np.array_equal(truth.ratings, truth.ratings_on(100))


def test_results_follow_the_true_ratings_of_their_day():
    truth = simulate(50, 50_000, 100, w2=500, draws=0.25, advantage=60, team_size=2, scores=True, start="1960-01-01")
    games = truth.games
    sides = truth.ratings_at(games.members, games.per_entry(games.time)).reshape(-1, 2, 2).mean(axis=2)
    assert truth.differences == pytest.approx(sides[:, 0] - sides[:, 1], abs=1e-3)
    lead, threshold = (truth.differences + 60) / ELO, np.log(1.25 / 0.75)
    for half in (lead > 0, lead <= 0):
        assert np.mean(games.result[half] == 2) == pytest.approx(expit(lead[half] - threshold).mean(), abs=0.01)
        assert np.mean(games.result[half] == 0) == pytest.approx(expit(-lead[half] - threshold).mean(), abs=0.01)
    assert np.array_equal(np.sign(games.scores[:, 0] - games.scores[:, 1]) + 1, games.result)
    assert (np.diff(games.time) >= 0).all()
    assert 0 <= games.time[0] - truth.start_ms <= games.time[-1] - truth.start_ms < 100 * DAY_MS


def test_nobody_has_two_seats_even_when_everyone_must_play():
    seats = simulate(10, 500, team_size=5, skew=5).games.members.reshape(500, 10)
    assert (np.sort(seats) == np.arange(10)).all()


def test_skew_gives_the_busiest_most_of_the_games():
    played = np.sort(simulate(5000, 100_000, 1, skew=1.5).games.games_played())
    assert played[-500:].sum() / played.sum() == pytest.approx(0.58, abs=0.04)


@pytest.mark.parametrize("bad", [{"players": 1}, {"games": 1.5}, {"games": 10**12}, {"draws": 1}, {"start": "soon"}])
def test_a_bad_argument_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        simulate(**bad)
