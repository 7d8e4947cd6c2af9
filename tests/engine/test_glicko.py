import math
from dataclasses import replace

import numpy as np
import pytest

from ladderline import Games, Glicko, InputError
from ladderline.scale import ELO
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from tests.engine.pools import A_WINS, B_WINS, START, part, pool, tennis


def g(variance):
    return 1 / math.sqrt(1 + 3 * variance / (math.pi * ELO) ** 2)


def plain_glicko(games, sigma0, nu, period_days=1, advantage=0.0):
    """Equations 7, 9 and 10 as printed, one period and one player at a time."""
    periods = games.time // (period_days * DAY_MS)
    state = {}
    for period in range(periods.min(), periods.max() + 1):
        state = {player: (mean, variance + nu**2) for player, (mean, variance) in state.items()}
        sums = {}
        for row in np.flatnonzero(periods == period):
            a, b = games.members[2 * row : 2 * row + 2]
            offset = advantage * games.advantage[row] + (0 if games.handicap is None else games.handicap[row])
            for me, other, score, edge in (
                (a, b, games.result[row] / 2, offset),
                (b, a, 1 - games.result[row] / 2, -offset),
            ):
                mine, theirs = (state.setdefault(player, (1500, sigma0**2)) for player in (me, other))
                expected = 1 / (1 + 10 ** (-g(theirs[1]) * (mine[0] - theirs[0] + edge) / 400))
                terms = g(theirs[1]) * (score - expected) / ELO, g(theirs[1]) ** 2 * expected * (1 - expected) / ELO**2
                sums[me] = np.add(sums.get(me, 0), terms)
        for player, (gradient, information) in sums.items():
            variance = 1 / (1 / state[player][1] + information)
            state[player] = state[player][0] + variance * gradient, variance
    services, variances = np.array([state[player] for player in range(len(games.players))]).T
    return services, np.sqrt(variances)


def test_the_worked_example_comes_back():
    priors = {"me": (1500, 200), "x": (1400, 30), "y": (1550, 100), "z": (1700, 300)}
    seeds = [{"type": "seed", "player": name, "rating": r, "deviation": d} for name, (r, d) in priors.items()]
    played = [{"time": START, "a": "me", "b": b, "result": result} for b, result in zip("xyz", "abb", strict=True)]
    assert Glicko().fit(Games.from_records(seeds + played)).rating("me")[1:3] == pytest.approx(
        (1464.106, 151.399), abs=1e-3
    )


@pytest.mark.parametrize(("players", "nu", "period_days"), [(40, 10, 1), (40, 35, 7), (12, 60, 1), (6, 30, 1)])
def test_ordinary_games_follow_the_papers_formulas(players, nu, period_days):
    games = simulate(players, 1500, 30, draws=0.2, advantage=40).games
    games = replace(games, handicap=np.resize([0.0, 80.0, -150.0], len(games)))
    fit = Glicko(350, nu, f"{period_days}d", advantage=40).fit(games)
    expected = plain_glicko(games, 350, nu, period_days, advantage=40)
    np.testing.assert_allclose((fit.ratings, fit.deviations), expected, atol=1e-7)


def test_a_busy_period_among_many_opponents_is_hardly_damped():
    games = simulate(50, 8000, 1, spread=100).games
    assert Glicko(350).fit(games).ratings.std() == pytest.approx(plain_glicko(games, 350, 0)[0].std(), rel=0.05)


def test_the_tennis_decade_gives_the_measured_ratings():
    fit = Glicko(113.65, 22.35, "2mo").fit(tennis())
    expected = {
        "Andre Agassi": (1997.06, 55.92),
        "Pete Sampras": (1979.79, 53.18),
        "Boris Becker": (1899.60, 52.65),
        "Michael Chang": (1886.47, 50.84),
        "Thomas Muster": (1877.94, 49.00),
    }
    np.testing.assert_allclose([fit.rating(name)[1:3] for name in expected], list(expected.values()), atol=0.006)
    assert fit.params == {"sigma0": 113.65, "nu": 22.35}


def test_tuning_on_tennis_finds_the_least_discrepancy():
    model = Glicko(period="2mo").tuned(tennis())
    assert (model.sigma0, model.nu) == pytest.approx((116.48, 24.58), rel=0.003)
    assert model.discrepancy(tennis()) == pytest.approx(0.62415, abs=1e-5)


def test_tuning_leaves_a_pinned_parameter_alone():
    model = Glicko(sigma0=123).tuned(simulate(30, 2000, 100, w2=300).games)
    assert model.with_params({"sigma0": 50}).sigma0 == 123
    assert model.nu > 2 * Glicko().nu


def test_the_default_nu_adds_the_same_variance_a_day_whatever_the_period():
    assert Glicko(period="1w").nu ** 2 == pytest.approx(7 * 24 * Glicko(period="1h").nu ** 2)


def test_the_smoother_equals_a_dense_solve_of_the_filters_own_observations():
    fit = Glicko(200, 30).fit(simulate(8, 100, 40).games)
    points = fit.points[fit.points["player"] == 3]
    information = 1 / points["variance"] - 1 / points["prior_variance"]
    evidence = points["mean"] / points["variance"] - np.append(0, points["mean"][:-1]) / points["prior_variance"]
    days = points["period"] - points["period"][0]
    prior = (200**2 + 30**2 * np.minimum.outer(days, days)) / ELO**2
    covariance = np.linalg.inv(np.linalg.inv(prior) + np.diag(information))
    walks = fit.smoothed()
    rows = slice(*walks.start[3:5])
    np.testing.assert_allclose(walks.mean[rows], covariance @ evidence, atol=1e-9)
    np.testing.assert_allclose(walks.variance[rows], np.diag(covariance))
    np.testing.assert_allclose(walks.covariance[rows][:-1], np.diag(covariance, 1))


def test_the_printed_smoother_is_equation_14():
    games = pool((0, "x", "y", A_WINS, 3), (1, "x", "y", B_WINS, 2))
    first, last = (Glicko(200, 30).fit(each).rating("x") for each in (part(games, 0, 3), games))
    variance = 1 / (1 / first.deviation**2 + 1 / (30**2 + last.deviation**2))
    mean = variance * (first.rating / first.deviation**2 + last.rating / (30**2 + last.deviation**2))
    assert Glicko(200, 30, smoother="printed").fit(games).history("x")[0][1:] == pytest.approx((mean, variance**0.5))


def test_predictions_follow_equation_16():
    fit = Glicko(200, 30, advantage=25).fit(simulate(8, 100, 40).games)
    a, b = fit.rating("p1"), fit.rating("p2")
    expected = 1 / (1 + 10 ** (-g(a.deviation**2 + b.deviation**2) * (a.rating - b.rating - 25 + 60) / 400))
    assert fit.predict("p1", "p2", "b", 60) == pytest.approx((expected, 0, 1 - expected))


@pytest.mark.parametrize("period", ["7h", "1d", "1mo"])
def test_each_day_is_forecast_as_a_fit_of_the_days_before_would(period):
    games = simulate(10, 400, 20).games
    model, start_ms = Glicko(200, 0, period), int(games.time[300]) // DAY_MS * DAY_MS
    forecasts, tested = model.forecasts(games, start_ms), np.flatnonzero(games.time >= start_ms)
    for forecast, row in list(zip(forecasts, tested, strict=True))[::7]:
        game = games.event(row)
        fit = model.fit(games.take(games.time < game.time // DAY_MS * DAY_MS))
        assert fit.predict(game.a, game.b) == pytest.approx(forecast)


@pytest.mark.parametrize("nu", [5, 35, 100, 300])
@pytest.mark.parametrize("each_period", [10, 25, 50, 100, 150, 1000])
def test_two_rivals_never_swing_apart(nu, each_period):
    fifth = each_period // 5
    rows = [(day, "x", "y", *outcome) for day in range(40) for outcome in ((A_WINS, 4 * fifth), (B_WINS, fifth))]
    fit = Glicko(350, nu).fit(pool(*rows))
    # Equation 9 is at rest where the gap, shrunk by g, is the true one.
    assert -np.diff(fit.ratings) * g(fit.deviations[1] ** 2 + nu**2) == pytest.approx(241, rel=0.02)


def test_teams_that_always_play_together_do_not_overshoot():
    game = {"a": list("abcde"), "b": list("vwxyz")}
    records = [game | {"time": START + day * DAY_MS, "result": r} for day in range(6) for r in "aaaab" * 10]
    for count in (50, 100, 300):
        fit = Glicko(350, 10).fit(Games.from_records(records[:count]))
        assert fit.rating("a").rating - fit.rating("v").rating == pytest.approx(241, rel=0.2)


@pytest.mark.parametrize(
    "bad", [{"sigma0": 0}, {"nu": "fast"}, {"smoother": "x"}, {"beginners": -1}, {"advantage": 1e9}]
)
def test_a_bad_parameter_is_refused_by_name(bad):
    with pytest.raises(InputError, match=f"glicko.{next(iter(bad))}"):
        Glicko(**bad)
