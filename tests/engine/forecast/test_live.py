import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ladderline import Forecast, Games, InputError, limits, load_fit
from ladderline.errors import FormatError
from ladderline.models.forecast import STATE_WIDTH, LiveForecast, newcomer_state, predict_states
from ladderline.models.forecast.filter.terms import PRIORS, REACH, terms_at
from ladderline.models.live import Packed
from ladderline.models.shared import scores
from ladderline.periods import Period
from tests.engine.forecast.pools import by_day, day_at, rich


def live_after(games, count, model=None):
    first = games.take(np.arange(count))
    return LiveForecast.start((model or Forecast().with_params({})).fit(first), first)


def predicted(live, games, **when):
    sides = games.members.reshape(len(games), 2, -1)
    sizes = np.full(len(games), sides.shape[2])
    states = live.states(sides[:, 0].ravel()), live.states(sides[:, 1].ravel())
    conditions = {"advantage": games.advantage, "handicap": games.handicap, "covariates": games.covariates}
    params = json.loads(json.dumps(live.params))
    return predict_states(params, *states, sizes_a=sizes, sizes_b=sizes, **conditions, **when)


@pytest.mark.parametrize("team_size", [1, 2])
def test_stored_states_fed_day_by_day_predict_as_evaluation_does(team_size):
    games = by_day(rich(team_size=team_size))
    start = day_at(games, 0.6)
    first = int(np.searchsorted(games.time, start))
    model = Forecast().tuned(games.before(start))
    live, dated, undated = live_after(games, first, model), [], []
    for day in np.unique(games.time[first:]):
        today = games.take(games.time == day)
        dated.append(predicted(live, today, time_ms=today.time))
        undated.append(predicted(live, today))
        live.add(today)
    expected = model.forecasts(games, start)
    assert np.concatenate(dated) == pytest.approx(expected, abs=1e-6)
    assert np.concatenate(undated) == pytest.approx(expected, abs=1e-4)


def test_batches_of_any_size_reach_the_state_of_one_fit():
    games = rich()
    live = live_after(games, 0)
    for rows in np.split(np.arange(len(games)), [0, 1, 2, 50, 51, 900]):
        assert live.add(games.take(rows[::-1])).players.tolist() == sorted(set(games.take(rows).members))
    fit = Forecast().with_params({}).fit(games)
    assert np.array_equal(live.pack().arrays["players"], fit.states)
    assert live.params == fit.params
    assert live.report() == LiveForecast.start(fit, games).report()


def test_a_restored_state_carries_on_bit_for_bit():
    games = rich(3000)
    live = live_after(replace(games, covariates={}), 1900)
    params = live.params
    live.add(games.take(np.arange(1900, 2130)))
    restored = LiveForecast.restore(Packed(params, live.pack().arrays), Period(1, "d"))
    for rows in np.array_split(np.arange(2130, 3000), 40):
        for each in (live, restored):
            each.add(games.take(rows))
        assert restored.report() == live.report()
    assert restored.params == live.params
    assert all(np.array_equal(values, live.pack().arrays[name]) for name, values in restored.pack().arrays.items())


def test_the_report_scores_the_forecasts_made_before_each_game():
    games = rich(2400)
    live, made = live_after(games, 0), []
    assert live.report() == {"games": 0, "log_loss": None, "calibration": []}
    for row in range(len(games)):
        game = games.take(np.array([row]))
        made.append(predicted(live, game, time_ms=game.time))
        live.add(game)
        report = live.report()
    assert report["games"] == sum(each["games"] for each in report["calibration"]) == 2000
    assert report["log_loss"] == pytest.approx(scores.log_losses(np.vstack(made), games.result)[400:].mean(), abs=1e-5)


def test_earlier_games_of_the_same_day_inform_a_prediction():
    games = Games.from_records([{"time": "2024-08-04", "a": "x", "b": "y", "result": "a"}] * 3)
    live = live_after(games, 0)
    live.add(games)
    assert predict_states(live.params, live.states([0]), live.states([1]), time_ms=games.time[0])[0, 0] > 0.7


def test_an_unknown_player_is_a_newcomer_and_a_seed_counts_only_before_any_game():
    live = live_after(rich(), 500)
    before = live.states([0, 1000])
    assert before.shape == (2, STATE_WIDTH) and np.array_equal(before[1], newcomer_state(live.params))
    live.seed(np.array([0, 1000]), np.array([2200.0, 2200.0]), np.array([50.0, 50.0]))
    restored = LiveForecast.restore(live.pack(), Period(1, "d"))
    assert np.array_equal(restored.states([0]), before[:1])
    assert predict_states(live.params, restored.states([1000]), before[1:])[0, 0] > 0.85


def test_a_fit_is_reproduced_by_its_params_and_by_its_file(tmp_path):
    games = rich()
    fit = Forecast().fit(games)
    fit.save(tmp_path / "fit")
    a, b = games.players[:2]
    assert fit.params["terms"] != Forecast().with_params({}).fit(games).params["terms"]
    for again in (Forecast().with_params(json.loads(json.dumps(fit.params))).fit(games), load_fit(tmp_path / "fit")):
        assert (again.predict(a, b, "a"), again.history(a)) == (fit.predict(a, b, "a"), fit.history(a))
    assert fit.history(a)[-1].time == fit.rating(a).last_played
    with pytest.raises(FormatError, match="upgrade"):
        Forecast().with_params(fit.params | {"format": 99})


def test_an_empty_side_and_a_handicap_that_is_no_number_are_refused():
    fit = Forecast().fit(rich(10))
    assert "not fitted" in fit.notes[0]
    with pytest.raises(InputError, match="each side"):
        fit.predict([], "x")
    with pytest.raises(InputError, match="handicap"):
        fit.predict("x", "y", handicap=float("nan"))


def _extreme(size):
    return st.sampled_from([-size, -1.0, 0.0, 5e-324, 1e-90, 1.0, size])


_GAME = st.fixed_dictionaries(
    {
        "time": st.sampled_from(["1000-01-01", "1969-12-31T23:59:59.999", "2024-08-04", "2024-08-05"]),
        "a": st.sampled_from(["x", "z", ["x", *map(str, range(limits.SIDE_PLAYERS - 1))]]),
        "b": st.sampled_from(["y", ["y", "w"]]),
        "score_a": _extreme(limits.SCORE_SIZE),
        "score_b": _extreme(limits.SCORE_SIZE),
        "advantage": st.sampled_from(["a", "b", None]),
        "handicap": _extreme(limits.HANDICAP_SIZE),
        "covariates": st.fixed_dictionaries({"wind": _extreme(limits.COVARIATE_SIZE)}),
    }
)


@settings(max_examples=120)
@given(st.lists(_GAME, min_size=1, max_size=6), st.integers(0, 1000), st.sampled_from([0.0, REACH]), st.booleans())
@pytest.mark.slow
def test_extreme_games_under_extreme_terms_leave_everything_finite(records, seed, reach, scored):
    random = np.random.default_rng(seed)
    terms = dict(zip(PRIORS, terms_at(reach * random.integers(-1, 2, len(PRIORS))).tolist(), strict=True))
    seeds = [
        {"type": "seed", "player": name, "rating": rating, "deviation": random.choice(limits.SEED_DEVIATIONS)}
        for name, rating in zip("xy", limits.SEED_RATINGS, strict=True)
    ]
    games = Games.from_records(records + seeds * (seed % 2))
    games = games if scored else replace(games, scores=None)
    model = Forecast().with_params({"terms": terms})
    live, many = live_after(games, 0, model), games.take(np.arange(3000) % len(games))
    for batch in (many, games, many):
        live.add(batch)
    states, fit = live.states(np.arange(len(games.players))), model.fit(many)
    chances = predict_states(live.params, states, states[::-1])
    assert all(np.isfinite(values).all() for values in (*live.pack().arrays.values(), fit.ratings, fit.deviations))
    assert (chances > 0).all() and chances.sum(axis=1) == pytest.approx(1)
