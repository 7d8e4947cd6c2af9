from dataclasses import replace

import numpy as np
import pytest

from ladderline import Forecast, evaluate, read_games
from ladderline.times import DAY_MS, parse_time
from tests.datasets import dataset
from tests.engine.forecast.pools import by_day, day_at, rich, swapped


def predictions(games, start):
    return evaluate(games, "forecast", start).predictions["forecast"]


@pytest.mark.parametrize("dates_only", [True, False])
@pytest.mark.parametrize("changed_at", [0.6, 0.8])
def test_a_days_results_change_no_prediction_for_that_day_or_before(dates_only, changed_at):
    games = by_day(rich()) if dates_only else rich()
    start, day = day_at(games, 0.6), day_at(games, changed_at)
    that_day = games.time // DAY_MS == day // DAY_MS
    other = replace(
        games,
        result=np.where(that_day, 2 - games.result, games.result),
        scores=np.where(that_day[:, None], 3 * games.scores[:, ::-1], games.scores),
    )
    before, after = predictions(games, start), predictions(other, start)
    until_then = games.time[games.time >= start] < day + DAY_MS
    assert np.array_equal(before[until_then], after[until_then])
    assert np.abs(before - after)[~until_then].max() > 0.01


def test_testing_from_noon_keeps_the_mornings_results_out():
    games = rich()
    day = day_at(games, 0.6)
    morning = (games.time >= day) & (games.time < day + DAY_MS // 2)
    other = replace(games, result=np.where(morning, 2 - games.result, games.result), scores=None)
    before, after = (predictions(each, day + DAY_MS // 2) for each in (replace(games, scores=None), other))
    assert np.array_equal(before[0], after[0]) and not np.array_equal(before, after)


def test_who_else_plays_that_day_and_in_which_order_changes_no_prediction():
    """In a knockout that has one date, a player's number of games would give the results away."""
    games = read_games(dataset("atp_1986_1995.csv")).by_time().before("1988-06-21")
    start = parse_time("1988-06-20")
    model, first = Forecast().with_params({}), np.searchsorted(games.time, start)
    whole = model.forecasts(games, start)
    some = np.random.default_rng(0).permutation(len(whole))[:20]
    assert len(whole) > 100
    assert np.array_equal(model.forecasts(games.take(np.r_[:first, first + some]), start), whole[some])


@pytest.mark.parametrize("team_size", [1, 3])
def test_swapping_the_sides_of_any_games_swaps_their_probabilities(team_size):
    games = by_day(rich(team_size=team_size))
    which, start = np.random.default_rng(1).random(len(games)) < 0.5, day_at(games, 0.6)
    before, after = predictions(games, start), predictions(swapped(games, which), start)
    assert after == pytest.approx(np.where(which[-len(before) :, None], before[:, ::-1], before), abs=1e-7)


def test_nothing_is_learned_from_a_winners_column():
    games = replace(rich(), advantage=np.zeros(1500, np.int8), handicap=None, covariates={})
    fit = Forecast().fit(swapped(games, games.result == 0))
    strangers = fit.predict("new", "newer")
    assert strangers.p_a == strangers.p_b
    for a, b in [(games.players[0], games.players[1]), (games.players[2], "new")]:
        assert fit.predict(a, b) == pytest.approx(fit.predict(b, a)[::-1], abs=1e-12)
        assert fit.predict(a, b) == pytest.approx(Forecast().fit(games).predict(a, b), abs=1e-6)
