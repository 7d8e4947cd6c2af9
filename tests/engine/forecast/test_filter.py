"""The kernels against plain versions."""

import gzip
import json
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from ladderline import Forecast, Games, evaluate
from ladderline.models.forecast.filter.filtering import EACH_GAME, EACH_INSTANT
from ladderline.models.forecast.filter.game_arrays import GameArrays
from ladderline.models.forecast.filter.signals import SIGNALS
from ladderline.models.forecast.filter.state import State
from ladderline.models.forecast.filter.terms import (
    FILTER,
    PRIORS,
    TERMS,
    position_of,
    read_terms,
    switched_on,
    terms_at,
)
from ladderline.models.forecast.predict.calibration import calibrate
from ladderline.models.forecast.tuning import fitting as tuning
from ladderline.models.forecast.tuning.sampling import sample_careers
from ladderline.models.forecast.tuning.targets import Targets
from ladderline.models.shared import scores
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from tests.datasets import dataset
from tests.engine.forecast.pools import day_at, rich, signals_of

OFF = ("beginner_drift", "game_drift", "pull", "season_deviation", "circle_drift", "lapse")


def plain_leads(games, drift, form_deviation, form_days):
    """A textbook Kalman filter for each player's level and form, with Glickman's attenuated logistic as the reading."""
    states, last = np.zeros((len(games.players), 2)), {}
    covariances, leads = np.array([np.diag([1.0, form_deviation**2])] * len(states)), []
    for day, pair, result in zip(games.time / DAY_MS, games.members.reshape(-1, 2), games.result, strict=True):
        for player in pair:
            gap = day - last.get(player, day)
            kept = np.exp(-gap / form_days)
            move, last[player] = np.diag([1.0, kept]), day
            noise = np.diag([drift**2 * gap, form_deviation**2 * (1 - kept**2)])
            states[player], covariances[player] = move @ states[player], move @ covariances[player] @ move + noise
        leads.append(states[pair[0]].sum() - states[pair[1]].sum())
        shrink = 1 / np.sqrt(1 + 3 * covariances[pair].sum() / np.pi**2)
        chance = expit(shrink * leads[-1])
        for player, sign in zip(pair, (1, -1), strict=True):
            gain = covariances[player].sum(axis=1) * shrink
            states[player] += sign * gain * (result / 2 - chance)
            covariances[player] -= np.outer(gain, gain) * chance * (1 - chance)
    return leads


def test_with_its_refinements_off_the_pass_is_a_kalman_filter():
    games, moving = simulate(2, 400, 200, w2=500).games, {"drift": 0.05, "form_deviation": 0.4, "form_days": 100.0}
    state = State.before(games, read_terms(dict.fromkeys(OFF, 1e-12) | moving))
    # With this much exposure and no draws, the threshold is zero.
    state.records().pool["draw_exposure"] = 1e12
    leads = signals_of(games, state, EACH_GAME)["lead"]
    assert leads == pytest.approx(plain_leads(games, **moving), abs=1e-4)


def test_default_calibration_is_the_attenuated_ordinal_response():
    signals = np.zeros(3, SIGNALS)
    signals["lead"], signals["variance"], signals["threshold"] = [0, 1, -2], [1, 0, 2], [0.5, 0.1, 1]
    lead = signals["lead"] / np.sqrt(1 + 0.3 * signals["variance"])
    p_a, p_b = expit(lead - signals["threshold"]), expit(-lead - signals["threshold"])
    assert calibrate(signals, read_terms({}).view(TERMS)) == pytest.approx(np.column_stack((p_a, 1 - p_a - p_b, p_b)))


def test_fisher_scoring_finds_what_a_general_optimiser_finds():
    games = rich(3000)
    state = State.before(games, switched_on(read_terms({})))
    signals, targets = signals_of(games, state), Targets(GameArrays.of(games, state), EACH_INSTANT)
    signals["lead"] += 0.5 * signals["advantage"]
    signals["threshold"] *= 1.6
    search = tuning._Search(lambda _: signals, targets, tuning._IN_CALIBRATION)

    def loss(free):
        return search._loss(np.r_[np.zeros(len(FILTER)), free], signals)

    found, start = (
        position_of(tuning.recalibrate(signals, targets, state.terms)),
        np.zeros(len(PRIORS)),
    )
    best = minimize(loss, start[len(FILTER) :], method="L-BFGS-B").fun
    assert loss(found[len(FILTER) :]) < best + 0.5 < loss(start[len(FILTER) :]) - 50


def test_positions_and_terms_convert_both_ways():
    position = np.random.default_rng(0).normal(size=len(PRIORS))
    assert position_of(terms_at(position)) == pytest.approx(position)


def test_a_knockout_with_one_date_is_learned_round_by_round_however_it_is_listed():
    bracket = [("a", "b"), ("c", "d"), ("e", "f"), ("g", "h"), ("a", "c"), ("e", "g"), ("a", "e")]

    def ratings(times, pairs):
        records = [{"time": time, "a": a, "b": b, "result": "a"} for time, (a, b) in zip(times, pairs, strict=True)]
        return [Forecast().fit(Games.from_records(records)).rating(name).rating for name in "abcdefgh"]

    one_by_one = ratings([f"2024-08-04T00:00:0{second}" for second in range(7)], bracket)
    final_first = ratings(["2024-08-04"] * 7, bracket[::-1])
    assert final_first == ratings(["2024-08-04"] * 7, bracket)
    # Within a round the order still moves the level at which newcomers enter, a little.
    assert final_first == pytest.approx(one_by_one, abs=1)


def test_a_sample_of_careers_is_forecast_nearly_as_in_the_whole_pool():
    games, terms = simulate(3000, 60_000, 300).games, read_terms({})
    sample, start = sample_careers(games, terms, 15_000)
    whole = State.before(games, terms)
    in_whole = signals_of(games, whole)["lead"]
    in_sample = signals_of(sample, start)["lead"]
    times, rows, counts = np.unique(games.time, return_index=True, return_counts=True)
    at = np.searchsorted(times, sample.time)
    assert 12_000 < len(sample) <= 15_000
    assert np.corrcoef(in_whole[rows[at]][counts[at] == 1], in_sample[counts[at] == 1])[0, 1] > 0.99


@pytest.mark.slow
def test_tuning_on_a_sample_gains_nearly_as_much_as_on_all(monkeypatch):
    games = simulate(1500, 50_000, 300, w2=800).games
    start = day_at(games, 0.7)

    def loss(model):
        chances = model.forecasts(games, start)
        return scores.log_losses(chances, games.result[-len(chances) :]).mean()

    untuned, on_all = loss(Forecast()), loss(Forecast().tuned(games.before(start)))
    monkeypatch.setattr(tuning, "MOST_GAMES", 12_000)
    monkeypatch.setattr(tuning, "SAMPLE_GAMES", 12_000)
    assert untuned - loss(Forecast().tuned(games.before(start))) > 0.8 * (untuned - on_all) > 0.003


def test_terms_from_a_sample_are_dropped_if_the_whole_pool_does_not_bear_them_out(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_GAMES", 2000)
    monkeypatch.setattr(tuning, "_tune", lambda *_: switched_on(read_terms({"drift": 1.0})))
    assert Forecast().fit(simulate(100, 5000).games).params["terms"]["drift"] == pytest.approx(PRIORS["drift"].default)


@pytest.mark.extended
def test_a_large_pool_of_newcomers_and_luck_leaves_the_default_terms(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_GAMES", 20_000)
    monkeypatch.setattr(tuning, "SAMPLE_GAMES", 5000)
    with gzip.open(dataset("mtg_formats.jsonl.gz")) as lines:
        games = replace(Games.from_records(map(json.loads, islice(lines, 70_000))), mode=None).by_time()
    loss = evaluate(games, "forecast", day_at(games, 0.7)).scores().log_loss
    monkeypatch.setattr(tuning, "_FLAT_SLOPE", 0.0)
    assert loss < evaluate(games, "forecast", day_at(games, 0.7)).scores().log_loss - 0.001
