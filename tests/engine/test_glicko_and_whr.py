"""What holds for both models."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit

from ladderline import Games, Glicko, InputError, Whr
from ladderline.evaluation import retune as retuning
from ladderline.evaluation.retune import retune
from ladderline.scale import ELO
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from tests.engine.pools import A_WINS, START, log_loss, mixed_pool, part, pool, shuffled, tennis

pytestmark = pytest.mark.parametrize("kind", [Glicko, Whr])


def test_the_order_of_games_and_the_numbers_of_players_do_not_matter(kind):
    games = mixed_pool(0)
    fit, other = kind().fit(games), kind().fit(shuffled(games))
    for name in games.players:
        assert other.rating(name)[1:3] == pytest.approx(fit.rating(name)[1:3], abs=1e-5)
    assert other.rating("idle")[1:4] == (*other.newcomer, 0)


def test_it_does_not_matter_which_side_is_called_a(kind):
    games = simulate(20, 600, 10, draws=0.2, advantage=50).games
    members = games.members.reshape(-1, 2)[:, ::-1].ravel()
    swapped = replace(games, members=members, result=2 - games.result, advantage=-games.advantage)
    fit, other = kind().fit(games), kind().fit(swapped)
    np.testing.assert_allclose(fit.ratings, other.ratings, atol=1e-5)
    assert fit.predict("p01", "p02", "a") == pytest.approx(other.predict("p02", "p01", "b")[::-1])


def test_a_fits_params_reproduce_it(kind):
    games = mixed_pool(1)
    fit = kind().tuned(games).fit(games)
    again = kind().with_params(json.loads(json.dumps(fit.params))).fit(games)
    assert again.params == fit.params
    assert np.array_equal(again.ratings, fit.ratings)


def test_five_a_side_games_reveal_each_player(kind):
    truth = simulate(100, 4000, 100, spread=300, w2=0, team_size=5)
    assert np.corrcoef(kind().fit(truth.games).ratings, truth.ratings)[0, 1] > 0.9


def test_a_seed_is_the_prior_with_games_or_without(kind):
    seeds = [{"type": "seed", "player": name, "rating": 2300, "deviation": 40} for name in ("idle", "x")]
    fit = kind().fit(Games.from_records([*seeds, {"a": "x", "b": "y", "result": "b"}]))
    assert fit.rating("idle")[1:3] == pytest.approx((2300, 40))
    assert 2285 < fit.rating("x").rating < 2299


def test_a_covariates_effect_is_learned_in_its_own_units(kind):
    truth, random = simulate(30, 12_000, 60), np.random.default_rng(0)
    ping = random.normal(0, 1000, len(truth.games))
    won = random.random(len(ping)) < expit((truth.differences + 0.08 * ping) / ELO)
    fit = kind().fit(replace(truth.games, result=(2 * won).astype(np.int8), covariates={"ping": ping}))
    knowing_the_truth = brentq(lambda size: ping @ (won - expit((truth.differences + size * ping) / ELO)), 0, 1)
    assert fit.params["effects"]["ping"] == pytest.approx(knowing_the_truth, rel=0.03)
    assert fit.predict("new", "newer", covariates={"ping": 1000}).p_a > 0.55


def test_the_beginners_option_follows_a_fast_improver_sooner(kind):
    rows = [(30 * step, "rookie", "old", 0 if step < 5 else A_WINS, 2) for step in range(10)]
    games = replace(pool(*rows), seeds={1: (1500, 1)})
    assert kind(beginners=20).fit(games).rating("rookie").rating > kind().fit(games).rating("rookie").rating + 30


def test_smoothed_intervals_cover_the_truth(kind):
    truth = simulate(200, 40_000, 700, w2=60)
    curves = (Glicko(200, np.sqrt(7 * 60), "1w") if kind is Glicko else Whr(60)).fit(truth.games).curves()
    true = truth.ratings_at(np.repeat(np.arange(200), np.diff(curves.start)), curves.time)
    assert 0.92 < np.mean(np.abs(curves.rating - true) < 1.96 * curves.deviation) < 0.98


def test_forecasts_are_chances_that_a_days_results_do_not_reach(kind):
    games = simulate(20, 1500, 30, draws=0.25, advantage=40).games
    start_ms, changed_ms = (int(games.time[row]) // DAY_MS * DAY_MS for row in (1000, 1300))
    tested = games.take(games.time >= start_ms)
    forecasts = kind().forecasts(games, start_ms)
    other = kind().forecasts(replace(games, result=np.where(games.time < changed_ms, games.result, 0)), start_ms)
    known = tested.time < changed_ms + DAY_MS
    assert np.array_equal(forecasts[known], other[known])
    assert not np.allclose(forecasts[~known], other[~known])
    np.testing.assert_allclose(forecasts.sum(axis=1), 1)
    assert forecasts[:, 1].mean() == pytest.approx(np.mean(tested.result == 1), abs=0.04)
    assert log_loss(forecasts, tested) < 0.95


def test_forecasts_need_no_history_and_no_games(kind):
    games = mixed_pool(0, games=30)
    assert np.isfinite(kind().forecasts(games, START)).sum() == 90
    assert kind().forecasts(games, 2 * START).shape == kind().forecasts(part(games, 0, 0), START).shape == (0, 3)


def test_a_prediction_for_a_player_against_themselves_is_refused(kind):
    with pytest.raises(InputError, match="both sides"):
        kind().fit(pool()).predict("x", "x")


@pytest.mark.parametrize("seed", range(3))
def test_retuning_moves_the_parameters_of_a_small_ordinary_pool(kind, seed):
    games = simulate(20, 2000, 200, seed, w2=400).games
    model = retune(kind(), games)
    assert all(value != kind().values[name] for name, value in model.values.items())


def test_retuning_moves_on_tennis_and_then_rests(kind):
    first = Glicko(period="2mo") if kind is Glicko else Whr()
    model = retune(first, tennis())
    assert all(abs(value / first.values[name] - 1) > 0.05 for name, value in model.values.items())
    near = model.with_params({name: 1.03 * value for name, value in model.values.items()})
    assert retune(near, tennis()).values == near.values


def test_retuning_keeps_values_that_forecast_recent_games_better(kind):
    calm, wild = simulate(20, 9000, 900, w2=0).games, simulate(20, 1000, 100, 1, w2=3000).games
    a, b = np.concatenate((calm.members, wild.members)).reshape(-1, 2).T
    time, result = np.append(calm.time, wild.time + 900 * DAY_MS), np.append(calm.result, wild.result)
    present = kind().with_params({"w2": 3000, "nu": 55})
    model = retune(present, games := Games.from_pairs(time, a, b, result, calm.players))
    assert model.values == present.values
    assert "forecast recent games worse" in model.fit(games).notes[0]


@pytest.mark.parametrize("players", [30, 2500])
def test_a_large_pool_is_retuned_on_a_sample(kind, players, monkeypatch):
    sizes, tuned = [], kind.tuned
    monkeypatch.setattr(retuning, "MOST_GAMES", 2000)
    monkeypatch.setattr(kind, "tuned", lambda model, games: sizes.append(len(games)) or tuned(model, games))
    retune(kind(), simulate(players, 20_000, 20).games)
    assert 1900 < max(sizes) <= 2000
