import math

import numpy as np
import pytest
from scipy.optimize import brentq

from ladderline import Games, Glicko2, InputError, load_fit
from ladderline.evaluation.retune import retune
from ladderline.models.glicko2 import LiveGlicko2
from ladderline.models.shared.glicko_filter.volatility import VOLATILITIES, Evidence, new_drift
from ladderline.scale import ELO
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from tests.engine.pools import A_WINS, B_WINS, START, batches, everyone, part, pool


def plain_volatility(sigma, phi, v, delta, tau):
    """Step 5's equation as printed, solved by another method."""
    a = math.log(sigma**2)

    def f(x):
        total = phi**2 + v + math.exp(x)
        return math.exp(x) * (delta**2 - total) / (2 * total**2) - (x - a) / tau**2

    return math.exp(brentq(f, a - 2, a + 2, xtol=1e-13) / 2)


def plain_glicko2(games, tau, volatility):
    """Glickman's eight steps, one day and one player at a time."""
    days, state = games.time // DAY_MS, {}
    for day in range(days.min(), days.max() + 1):
        played = {}
        for row in np.flatnonzero(days == day):
            a, b = games.members[2 * row : 2 * row + 2]
            for me, other, score in ((a, b, games.result[row] / 2), (b, a, 1 - games.result[row] / 2)):
                played.setdefault(me, []).append((*state.setdefault(other, (0, 350 / ELO, volatility))[:2], score))
        for player, (mu, phi, sigma) in state.items():
            if player not in played:
                state[player] = mu, math.hypot(phi, sigma), sigma
                continue
            mus, phis, scores = np.transpose(played[player])
            g = 1 / np.sqrt(1 + 3 * phis**2 / math.pi**2)
            expected = 1 / (1 + np.exp(-g * (mu - mus)))
            v, gradient = 1 / (g**2 * expected * (1 - expected)).sum(), g @ (scores - expected)
            sigma = plain_volatility(sigma, phi, v, v * gradient, tau)
            phi = (1 / (phi**2 + sigma**2) + 1 / v) ** -0.5
            state[player] = mu + phi**2 * gradient, phi, sigma
    mu, phi, sigma = np.transpose([state[player] for player in range(len(games.players))])
    return 1500 + ELO * mu, ELO * phi, sigma


def test_the_worked_example_comes_back():
    priors = {"me": (1500, 200), "x": (1400, 30), "y": (1550, 100), "z": (1700, 300)}
    seeds = [{"type": "seed", "player": name, "rating": r, "deviation": d} for name, (r, d) in priors.items()]
    played = [{"time": START, "a": "me", "b": b, "result": result} for b, result in zip("xyz", "abb", strict=True)]
    fit = Glicko2(tau=0.5, volatility=0.06).fit(Games.from_records(seeds + played))
    assert fit.rating("me")[1:3] == pytest.approx((1464.06, 151.52), abs=0.01)
    assert fit.volatility("me") == pytest.approx(0.059996, abs=1e-6)


@pytest.mark.parametrize(("players", "tau", "volatility"), [(60, 0.5, 0.06), (10, 1.2, 0.2)])
def test_ordinary_games_follow_the_published_steps(players, tau, volatility):
    games = simulate(players, 1500, 60, draws=0.2, w2=300).games
    fit = Glicko2(tau, volatility).fit(games)
    expected = plain_glicko2(games, tau, volatility)
    np.testing.assert_allclose((fit.ratings, fit.deviations, fit.volatilities), expected, rtol=1e-8)


def test_a_change_of_form_raises_the_volatility_and_with_it_the_ageing():
    rows = [(day, "x", "y", *each) for day in range(20) for each in ((A_WINS, 9), (B_WINS, 1))]
    rows += [(20, "x", "y", B_WINS, 20), (20, "u", "v", A_WINS, 1)]
    fit, later = (Glicko2().fit(pool(*rows, *more)) for more in ([], [(120, "u", "v", A_WINS, 1)]))
    assert fit.volatility("x") > 0.063 > fit.volatility("u")
    gained = later.rating("x").deviation ** 2 - fit.rating("x").deviation ** 2
    assert gained == pytest.approx(100 * (ELO * fit.volatility("x")) ** 2)
    assert fit.rating_at("x", START + 120 * DAY_MS).deviation == pytest.approx(later.rating("x").deviation)
    assert Glicko2(tau=0).fit(pool(*rows)).volatilities == pytest.approx(0.06)


def test_the_volatility_stays_in_its_range_whatever_the_evidence():
    random = np.random.default_rng(0)
    for gradient, information, variance, tau in 10.0 ** random.uniform([-9, -300, -9, -9], [9, 9, 12, 1], (3000, 4)):
        for volatility in (*VOLATILITIES, 0.06):
            evidence = Evidence(gradient, random.choice([0.0, information, gradient]), variance)
            assert 0.999 * VOLATILITIES[0] < new_drift(volatility**2, evidence, tau) ** 0.5 < 1.001 * VOLATILITIES[1]


def test_of_several_volatilities_the_nearest_is_taken():
    assert new_drift(0.06**2, Evidence(5.0, 1e-9, 0.1), 0.5) ** 0.5 == pytest.approx(0.0603, abs=1e-4)


def test_live_values_are_the_batch_fits():
    games = simulate(30, 600, 10, w2=500).games
    live, fit = LiveGlicko2.start(Glicko2().fit(part(games, 0, 0)), part(games, 0, 0)), Glicko2().fit(games)
    for batch in batches(games, 7):
        live.add(batch, int(batch.time.max()))
    values = live.values(everyone(games))
    idle = fit.as_of // DAY_MS - values["glicko2_period"]
    deviations = np.sqrt(values["glicko2"][:, 1] ** 2 + idle * (ELO * values["glicko2_volatility"]) ** 2)
    found = values["glicko2"][:, 0], deviations, values["glicko2_volatility"]
    np.testing.assert_allclose(found, (fit.ratings, fit.deviations, fit.volatilities))
    assert live.values(np.array([999]))["glicko2_volatility"] == pytest.approx([0.06])


def test_a_fit_is_saved_whole_and_no_parameter_is_tuned(tmp_path):
    games = simulate(20, 500, 30, w2=2000).games
    fit = retune(Glicko2().tuned(games), games).fit(games)
    fit.save(tmp_path / "fit.npz")
    loaded = load_fit(tmp_path / "fit.npz")
    assert loaded.params == {"tau": 0.5, "volatility": 0.06, "sigma0": 350}
    assert (loaded.leaderboard(), loaded.history("p03")) == (fit.leaderboard(), fit.history("p03"))
    assert loaded.volatility("p03") == fit.volatility("p03") != fit.volatility("nobody") == 0.06


@pytest.mark.parametrize("bad", [{"tau": -1}, {"volatility": 0}, {"sigma0": "wide"}, {"advantage": 1e9}])
def test_a_bad_parameter_is_refused_by_name(bad):
    with pytest.raises(InputError, match=f"glicko2.{next(iter(bad))}"):
        Glicko2(**bad)
