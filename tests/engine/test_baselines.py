from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from ladderline import Games, InputError, Whr, load_fit
from ladderline.models.baselines import Bayeselo, DecayedHistory, Elo, Reward
from ladderline.models.registry import build_model
from ladderline.models.shared.scores import log_losses
from ladderline.scale import ELO
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from tests.engine.kalman.leagues import league, swapped

every_baseline = pytest.mark.parametrize("name", ["elo", "reward", "bayeselo", "decayed"])


def leads(games, ratings, advantage=0):
    sides = ratings[games.members.reshape(len(games), 2, -1)].mean(axis=2)
    return (sides[:, 0] - sides[:, 1] + games.handicap + advantage * games.advantage) / ELO


@pytest.mark.parametrize("model", [Elo(k=32, advantage=40), Reward(c=16 / ELO, advantage=40, period="1mo")])
def test_incremental_rules_equal_a_plain_loop(model):
    games = replace(league(), seeds={0: (1700, 50)})
    rounds = np.arange(len(games)) if model.name == "elo" else model.period.index(games.time)
    ratings = np.array([1700.0] + [1500.0] * 6)
    for each in np.unique(rounds):
        played = games.take(rounds == each)
        surprises = played.result / 2 - expit(leads(played, ratings, 40))
        np.add.at(ratings, played.members, 32 * np.outer(surprises, [1, 1, -1, -1]).ravel())
    fit = model.fit(games)
    assert fit.ratings == pytest.approx(ratings)
    assert [fit.history(name)[-1].rating for name in games.players] == pytest.approx(ratings)


@pytest.mark.parametrize(("model", "tau"), [(Bayeselo(prior=2), np.inf), (DecayedHistory(prior=2, tau=300), 300)])
def test_static_ratings_are_the_maximum_of_the_plain_posterior(model, tau):
    games = replace(league(), seeds={0: (1700, 50)})
    weights = np.exp((games.time // DAY_MS - games.time[-1] // DAY_MS) / tau)

    def loss(x):
        p = expit(leads(games, ELO * x))
        played = weights @ (games.result / 2 * np.log(p) + (1 - games.result / 2) * np.log(1 - p))
        return ((ELO * x[0] - 200) / 50) ** 2 / 2 - played - 2 * np.log(expit(x[1:]) * expit(-x[1:])).sum()

    best, fit = minimize(loss, np.zeros(7)).x, model.fit(games)
    assert fit.ratings == pytest.approx(1500 + ELO * best, abs=0.01)
    curvatures = [(loss(best + h) - 2 * loss(best) + loss(best - h)) / 1e-6 for h in 1e-3 * np.eye(7)]
    assert fit.deviations == pytest.approx(ELO / np.sqrt(curvatures), rel=1e-3)


def test_bayeselo_is_whr_with_no_drift():
    games = simulate(30, 1000, 1).games
    assert Bayeselo().fit(games).ratings == pytest.approx(Whr(w2=0).fit(games).ratings, abs=0.01)


@pytest.mark.parametrize("model", [Bayeselo(), DecayedHistory(tau=100)])
@pytest.mark.parametrize(("players", "team_size"), [(2, 1), (20, 1), (20, 2)])
def test_daily_newton_steps_stay_near_the_exact_maximum(model, players, team_size):
    games = simulate(players, 3000, 200, team_size=team_size).games
    start = int(games.time[-1] // DAY_MS * DAY_MS)
    fit = model.fit(games.before(start))
    exact = [fit.predict(*games.event(row)[3:5]) for row in np.flatnonzero(games.time >= start)]
    assert model.forecasts(games, start) == pytest.approx(np.array(exact), abs=0.01)


@every_baseline
def test_tuning_finds_the_advantage_and_the_draws(name, tmp_path):
    games = simulate(40, 5000, 300, w2=200, draws=0.3, advantage=80).games
    plain, start = build_model(name, {}), int(games.time[2500])
    model = plain.tuned(games.before(start))
    before, after = (each.forecasts(games, start) for each in (plain, model))
    assert log_losses(after, games.result[2500:]).mean() < log_losses(before, games.result[2500:]).mean()
    assert after[:, 1].mean() == pytest.approx(np.mean(games.result[2500:] == 1), abs=0.03)
    fit = model.fit(games)
    assert 50 < fit.params["advantage"] < 100
    fit.save(tmp_path / "fit")
    assert load_fit(tmp_path / "fit").predict("p00", "p01", "a") == fit.predict("p00", "p01", "a")


@every_baseline
def test_forecasts_see_neither_the_day_nor_the_columns(name):
    games, model = league(days=20), build_model(name, {f"{name}.advantage": 30}, "1h")
    days, start = games.time // DAY_MS, int(games.time[50])
    changed = replace(games, result=np.where(days == days[80], 2 - games.result, games.result).astype(np.int8))
    before, after = (model.forecasts(each, start) for each in (games, changed))
    assert np.array_equal(before[days[50:] <= days[80]], after[days[50:] <= days[80]])
    assert not np.allclose(before, after)
    assert model.forecasts(swapped(games, np.ones(len(games), bool)), start) == pytest.approx(before[:, ::-1])


@every_baseline
@pytest.mark.parametrize("games", [0, 1, 1000])
def test_one_sided_or_missing_games_give_finite_ratings_and_a_reason(name, games):
    table = Games.from_pairs(np.zeros(games), np.zeros(games), np.ones(games), np.full(games, 2), ["x", "y"])
    fit = build_model(name, {}).tuned(table).fit(table)
    assert np.isfinite([*fit.ratings, *fit.deviations, *fit.predict("x", "y")]).all()
    assert (fit.ratings[0] > fit.ratings[1]) == (games > 0)
    assert "nothing was fitted" in fit.notes[0]


def test_a_pinned_parameter_stays_and_a_bad_one_is_named():
    params = DecayedHistory(tau="50").tuned(league()).params
    assert params["tau"] == 50
    assert params["prior"] != 1
    with pytest.raises(InputError, match=r"elo\.k"):
        Elo(k=-1)
