"""The forecast on the kinds of players and pools that platforms have."""

from dataclasses import replace

import numpy as np
import pytest

from ladderline import Forecast, Games, evaluate
from ladderline.models.forecast.filter.terms import DETAILS, PRIORS
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from tests.engine.forecast.pools import day_at, played, random_pairs


def gain_over_glicko(games):
    evaluation = evaluate(games, ["glicko", "forecast"], day_at(games, 0.6))
    return evaluation.difference("glicko", "forecast", "log_loss_half_draws")


def loss(games):
    return evaluate(games, "forecast", day_at(games, 0.6)).scores().log_loss


@pytest.mark.parametrize(
    ("pools", "arguments"),
    [
        pytest.param(10, {"players": 20, "games": 300}, id="club"),
        pytest.param(1, {"players": 200, "games": 8000, "draws": 0.55, "advantage": 35}, id="chess"),
        pytest.param(1, {"players": 100, "games": 5000, "team_size": 5, "spread": 300}, id="five-a-side"),
        pytest.param(1, {"players": 300, "games": 12_000, "days": 15, "skew": 1.2, "w2": 200}, id="busy"),
    ],
)
def test_it_keeps_up_with_glicko_where_glickos_assumptions_are_true(pools, arguments):
    assert np.mean([gain_over_glicko(simulate(seed=seed, **arguments).games).mean for seed in range(pools)]) > -0.003


def test_matchmade_games_stay_calibrated():
    random = np.random.default_rng(0)
    strength, (a, b) = np.sort(random.normal(0, 1.5, 200)), random_pairs(random, 200, 150_000)
    a, b = a[abs(a - b) < 12], b[abs(a - b) < 12]
    games = played(random, np.linspace(0, 30, len(a)), a, b, strength[a] - strength[b])
    scored = evaluate(games, "forecast", day_at(games, 0.6)).scores()
    assert scored.log_loss < np.log(2) and scored.calibration_error < 0.02


def test_beginners_who_improve_are_expected_to():
    random, days = np.random.default_rng(0), np.arange(12_000) / 12
    a, b = (player + days.astype(int) // 2 for player in random_pairs(random, 40, len(days)))
    strength, experience, lead = random.normal(0, 0.7, 600), np.zeros(600), []
    for pair in np.column_stack((a, b)):
        lead.append(np.subtract(*(strength[pair] - 2 * np.exp(-experience[pair] / 10))))
        experience[pair] += 1
    games = played(random, days, a, b, np.array(lead))
    assert Forecast().fit(games).params["terms"]["growth"] > 1
    assert gain_over_glicko(games).low > 0.005


def test_players_back_from_a_break_are_expected_to_be_rusty():
    random, days = np.random.default_rng(0), np.arange(40_000) // 20
    a, b = random_pairs(random, 60, len(days))
    # Everyone plays for 100 days and rests for 100, and is weak for the first 20 days back.
    since_a, since_b = (days + a * 10) % 200, (days + b * 10) % 200
    strength, present = random.normal(0, 0.7, 60), (since_a < 100) & (since_b < 100)
    lead = strength[a] - strength[b] - 1.2 * (since_a < 20) + 1.2 * (since_b < 20)
    games = played(random, days[present], a[present], b[present], lead[present])
    assert gain_over_glicko(games).low > 0.005


def test_strength_that_comes_with_the_season_is_found():
    random, days = np.random.default_rng(0), np.arange(12_000) // 5
    (a, b), on_clay = random_pairs(random, 30, len(days)), random.normal(0, 0.7, 30)
    spring = (days % 365.2425 > 90) & (days % 365.2425 < 160)
    assert (
        gain_over_glicko(played(random, days, a, b, np.where(spring, 1, -0.3) * (on_clay[a] - on_clay[b]))).low > 0.01
    )


@pytest.mark.parametrize("scored", [False, True])
def test_a_few_thrown_games_do_not_wreck_a_rating(scored):
    simulation = simulate(30, 3000, 300, scores=scored)
    games, order = simulation.games, np.argsort(simulation.ratings)
    best, worst = games.players[order[-1]], games.players[order[0]]
    records = [games.event(row) for row in range(len(games))]
    throw = records[-1]._replace(a=(worst,), b=(best,), result=2, scores=(50.0, 0.0) if scored else None)
    before, after = (Forecast().fit(Games.from_events(records + [throw] * count)) for count in (0, 3))
    assert 0 < before.rating(best).rating - after.rating(best).rating < before.rating(best).deviation
    assert after.predict(best, worst).p_a > 0.9


def test_margins_help_in_any_unit_and_despite_a_freak_first_score():
    games = simulate(300, 6000, 300, scores=True, draws=0.2).games
    with_margins, freak = loss(games), games.scores.copy()
    freak[0] = (1e9, 0) if games.result[0] == 2 else (0, 1e9)
    assert with_margins < loss(replace(games, scores=None)) - 0.003
    assert loss(replace(games, scores=games.scores * 1000)) == pytest.approx(with_margins, abs=1e-6)
    assert loss(replace(games, scores=freak)) == pytest.approx(with_margins, abs=0.001)


def test_margins_that_mean_nothing_do_little_harm():
    games = simulate(60, 6000, 700).games
    margin = np.random.default_rng(0).integers(1, 50, len(games)) * (games.result - 1.0)
    assert loss(replace(games, scores=np.column_stack((margin, -margin)).clip(0))) < loss(games) + 0.002


def test_individuals_are_recovered_from_shuffled_five_a_side_games():
    simulation = simulate(100, 4000, 200, team_size=5, spread=300)
    assert np.corrcoef(Forecast().fit(simulation.games).ratings, simulation.ratings)[0, 1] > 0.9


def test_the_worth_of_numbers_advantage_and_covariates_is_learned():
    random, records = np.random.default_rng(0), []
    for number in range(4000):
        names, size, wind = random.permutation(12)[:5].tolist(), random.integers(2, 4), random.normal(0, 1000)
        home = random.random() < 0.5
        won = random.logistic() < (1 if size == 3 else -1) + 0.5 * home + wind / 2000
        game = {"a": names[:size], "b": names[size:], "result": "a" if won else "b", "covariates": {"wind": wind}}
        records.append(game | {"time": 1_700_000_000 + 3600 * number, "advantage": "a" if home else None})
    fit = Forecast().fit(Games.from_records(records))

    def lead(a, b, **conditions):
        p_a, _, p_b = fit.predict(a, b, **conditions)
        return np.log(p_a / p_b)

    assert (lead([0, 1, 2], [3, 4]) - lead([0, 1], [2, 3, 4])) / 2 == pytest.approx(1, abs=0.2)
    assert lead([0, 1], [2, 3], advantage="a") - lead([0, 1], [2, 3]) == pytest.approx(0.5, abs=0.2)
    assert lead([0, 1], [2, 3], covariates={"wind": 1000}) - lead([0, 1], [2, 3]) == pytest.approx(0.5, abs=0.15)


def test_seeds_and_handicaps_mean_what_they_do_in_elo():
    seeds = [{"type": "seed", "player": rating, "rating": rating, "deviation": 1} for rating in (1800, 2000)]
    fit = Forecast().fit(Games.from_records(seeds))
    assert fit.rating(2000)[1:3] == pytest.approx((2000, 1))
    for chances, expected in [(fit.predict(2000, 1800), 0.76), (fit.predict(1800, 2000, handicap=200), 0.5)]:
        assert chances.p_a + chances.p_draw / 2 == pytest.approx(expected, abs=0.001)


def test_true_seeds_help():
    simulation = simulate(400, 2000, 60)
    seeds = {player: (rating, 50.0) for player, rating in enumerate(simulation.ratings_on(0))}
    assert loss(replace(simulation.games, seeds=seeds)) < loss(simulation.games) - 0.03


def test_forecasts_across_groups_that_never_met_are_cautious():
    random = np.random.default_rng(0)
    (a, b), strength = random_pairs(random, 20, 6000), np.tile(np.linspace(-1, 1, 20), 2)
    group = 20 * (np.arange(6000) % 2)
    fit = Forecast().fit(played(random, np.arange(6000) / 20, a + group, b + group, strength[a] - strength[b]))
    within, across = fit.predict(19, 0).p_a + fit.predict(39, 20).p_a, fit.predict(19, 20).p_a + fit.predict(39, 0).p_a
    assert 0.5 < across / 2 < within / 2 - 0.08


def test_games_of_one_instant_give_nothing_to_tune_on_but_are_learned():
    simulation = simulate(30, 2000, 1, draws=0.3, advantage=60)
    fit = Forecast().fit(replace(simulation.games, time=np.full(2000, DAY_MS)))
    defaults = {name: prior.default for name, prior in PRIORS.items() if name not in DETAILS}
    assert fit.params["terms"] == pytest.approx(defaults, abs=1e-6)
    assert np.corrcoef(fit.ratings, simulation.ratings)[0, 1] > 0.95


def test_a_pool_of_draws_expects_draws_and_one_with_none_expects_none():
    games = simulate(10, 500, 100).games
    a, b = games.players[:2]
    assert Forecast().fit(replace(games, result=np.ones(500, np.int8))).predict(a, b).p_draw > 0.9
    assert Forecast().fit(games).predict(a, b).p_draw < 1e-4
