"""The fast filter against the paper's equations, written out densely."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from ladderline.games.table import Games
from ladderline.models.kalman import Kalman, filtering
from ladderline.models.kalman.em import gather
from ladderline.models.kalman.scoring import score
from ladderline.models.kalman.smoothing import smooth
from ladderline.scale import ELO
from tests.engine.kalman.leagues import league

MEDIAN = np.log(np.log(2))


def filter_of(games, **settings):
    model = Kalman(period="1y", **settings)
    return model._filter(*model._prepare(games, games.result), model.period)


def plain_probabilities(games, game, state, link, wins):
    """Eq. 9 for one game, for the side at home: each category's probability, and which one happened."""
    cuts = len(state) - 8
    gaps = np.append(0, np.cumsum(np.exp(state[1:cuts])))
    theta = state[0] + gaps - gaps[wins - 1]
    a, b = games.members.reshape(len(games), 2, -1)[game]
    rest = games.covariates["rest"]
    lead = state[cuts + 1 + a].mean() - state[cuts + 1 + b].mean() + games.handicap[game] / ELO
    lead += state[cuts] * rest[game] / np.sqrt(np.mean(rest[rest != 0] ** 2))
    sign, margin = games.advantage[game] or 1, games.scores[game, 0] - games.scores[game, 1]
    function = expit if link == "logistic" else lambda x: 1 - np.exp(-np.exp(x + MEDIAN))
    if games.advantage[game]:
        below = function(theta + sign * lead)
    else:
        x = (theta - theta[::-1]) / 2 + lead
        below = (function(x) + 1 - function(-x)) / 2
    grades = [grade for grade in range(wins, -wins - 1, -1) if grade or cuts % 2 == 0]
    probabilities, won = np.diff([0, *below, 1]), sign * (games.result[game] - 1)
    if np.isnan(margin):
        signs = sorted(set(np.sign(grades)))
        return np.array([probabilities[np.sign(grades) == each].sum() for each in signs]), signs.index(won)
    return probabilities, grades.index(won * (1 + (wins > 1 and abs(margin) >= 2)))


@pytest.mark.parametrize("link", ["logistic", "cox"])
@pytest.mark.parametrize(("margins", "draws"), [(None, 0), (None, 0.25), (2, 0), (2, 0.25)])
def test_score_and_information_match_finite_differences(link, margins, draws):
    games = league(draws=draws)
    design = filter_of(games, link=link, margins=margins).design
    step, wins = len(design.periods) - 2, design.states.categories.wins
    state = np.random.default_rng(1).normal(0, 0.3, design.states.size)
    assert len(design.touched[step]) == len(state)
    total, gradient, information = 0, 0, 0
    for game in range(*design.first_game[step : step + 2]):
        p, seen = plain_probabilities(games, game, state, link, wins)
        ahead, behind = (
            np.array([plain_probabilities(games, game, state + h, link, wins)[0] for h in size * np.eye(len(state))])
            for size in (1e-6, -1e-6)
        )
        slopes = (ahead - behind) / 2e-6
        total, gradient = total + np.log(p[seen]), gradient + slopes[:, seen] / p[seen]
        information = information + (slopes / p) @ slopes.T
    found = score(design.states.categories, design.rows, *design.first_game[step : step + 2], state)
    for value, expected in zip(found, (total, gradient, information), strict=True):
        assert value == pytest.approx(expected, abs=1e-5)


def dense_transition(forward, kind, step):
    """T and Q over the gap before a step, by applying eqs. 13-15 once for each period."""
    design, drift = forward.design, forward.hyperparameters.drift
    states, moving = design.states, design.joined < step if step else np.ones(len(drift), bool)
    one, shock = np.eye(len(drift)), np.eye(len(drift))
    if states.sloped:
        one[states.abilities, states.slopes] = np.diag(moving[states.slopes])
    if kind == "rw2":
        shock = one
    transition, noise = np.eye(len(drift)), np.zeros_like(one)
    for _ in range(np.diff(design.periods)[max(step - 1, 0)]):
        transition, noise = one @ transition, one @ noise @ one.T + shock @ np.diag(drift * moving) @ shock.T
    return transition, noise


def dense_smoother(forward, kind):
    """Section 4.1 as printed. Index 0 is time 0; gives filtered and smoothed moments, and the gains."""
    design, (mean, variance, _) = forward.design, forward.hyperparameters
    filtered, predicted = [(mean, np.diag(variance))], []
    for step, touched in enumerate(design.touched):
        transition, noise = dense_transition(forward, kind, step)
        mean, covariance = transition @ filtered[-1][0], transition @ filtered[-1][1] @ transition.T + noise
        predicted.append((mean, covariance, transition))
        pick = np.eye(len(mean))[touched]
        _, r, information = score(design.states.categories, design.rows, *design.first_game[step:][:2], pick @ mean)
        covariance = np.linalg.inv(np.linalg.inv(covariance) + pick.T @ information @ pick)
        filtered.append((mean + covariance @ pick.T @ r, covariance))
    smoothed, gains = [filtered[-1]], []
    for (mean, covariance), (ahead, ahead_covariance, transition) in zip(
        filtered[-2::-1], predicted[::-1], strict=True
    ):
        gain = covariance @ transition.T @ np.linalg.inv(ahead_covariance)
        later, later_covariance = smoothed[0]
        covariance = covariance + gain @ (later_covariance - ahead_covariance) @ gain.T
        smoothed.insert(0, (mean + gain @ (later - ahead), covariance))
        gains.insert(0, gain)
    return filtered, smoothed, gains


@pytest.fixture
def single_steps(monkeypatch):
    monkeypatch.setattr(filtering, "_LONGEST_SINGLE_STEP", np.inf)


@pytest.mark.parametrize("kind", ["rw1", "rw2", "trend"])
def test_filter_and_smoother_equal_the_dense_recursions(kind, single_steps):
    forward = filter_of(league(), transition=kind, margins=2, slope_variance=0.02)
    states = forward.design.states
    assert np.diff(forward.design.periods).max() > 1
    assert forward.design.joined.max() > 0
    filtered, smoothed, _ = dense_smoother(forward, kind)
    origin, centring = np.zeros(states.size), np.eye(states.size)
    origin[states.abilities] = 1 / 7
    centring[states.abilities] -= origin
    paths = smooth(forward, origin)
    at = (paths.step + 1, paths.state)
    assert paths.filtered == pytest.approx(np.array([centring @ mean for mean, _ in filtered])[at])
    assert paths.smoothed == pytest.approx(np.array([centring @ mean for mean, _ in smoothed])[at])
    assert paths.variance == pytest.approx(np.array([np.diag(centring @ v @ centring.T) for _, v in smoothed])[at])


@pytest.mark.parametrize("kind", ["rw1", "rw2", "trend"])
def test_evidence_is_the_slope_of_the_dense_em_objective(kind, single_steps):
    forward = filter_of(league(), transition=kind, slope_variance=0.02)
    _, smoothed, gains = dense_smoother(forward, kind)
    values, slopes = forward.hyperparameters, np.zeros(len(forward.mean))
    free = np.flatnonzero(values.drift)
    for step, gain in enumerate(gains):
        transition, noise = dense_transition(forward, kind, step)
        (before, before_covariance), (after, after_covariance) = smoothed[step : step + 2]
        shock, cross = after - transition @ before, transition @ gain @ after_covariance
        moment = np.outer(shock, shock) + after_covariance - cross - cross.T
        moment += transition @ before_covariance @ transition.T
        inverse = np.linalg.pinv(noise, 1e-10)
        for state in free:
            forward.hyperparameters = values._replace(drift=np.eye(len(slopes))[state])
            slopes[state] += np.trace((inverse @ moment @ inverse - inverse) @ dense_transition(forward, kind, step)[1])
        forward.hyperparameters = values
    evidence = gather(forward)
    assert (evidence.seen - evidence.expected)[len(slopes) + free] == pytest.approx(slopes[free], rel=1e-5)
    assert evidence.start == pytest.approx(smoothed[0][0])
    reduced = values.variance - values.variance**2 * evidence.expected[: len(slopes)]
    assert reduced == pytest.approx(np.diag(smoothed[0][1]))


def test_two_players_follow_equations_16_and_17():
    results = np.random.default_rng(0).choice([0, 2], 30)
    records = [{"time": f"{1980 + t}-06-01", "a": "x", "b": "y", "result": "bda"[r]} for t, r in enumerate(results)]
    fit = Kalman(period="1y", reference="y", variance=0.05, start_variance=0.2).fit(Games.from_records(records))
    ability, variance = 0.0, 0.4
    for result in results:
        variance = 1 / (1 / (variance + 0.05) + expit(ability) * expit(-ability))
        ability += variance * (result / 2 - expit(ability))
    assert fit.rating("x")[1:3] == pytest.approx((1500 + ELO * ability, ELO * variance**0.5))
    assert fit.rating("y")[1:3] == (1500, 0)


def test_a_lopsided_period_ends_at_the_posterior_mode():
    games = Games.from_pairs(np.zeros(1000), np.zeros(1000), np.ones(1000), np.full(1000, 2), ["x", "y"])
    fit = Kalman(variance=0).fit(games)
    mode = minimize(lambda x: 1000 * np.logaddexp(0, -2 * x[0]) + x[0] ** 2, [1.0]).x[0]
    assert fit.ratings == pytest.approx([1500 + ELO * mode, 1500 - ELO * mode], abs=0.01)
