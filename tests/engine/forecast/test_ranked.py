"""Games of many sides, weights, shares and anchors."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from ladderline import Forecast, Games, InputError, evaluate
from ladderline.models.forecast import LiveForecast, predict_ranked_states
from ladderline.models.forecast.filter.places import SIDE, Scratch, weigh_places
from ladderline.models.forecast.filter.terms import PRIORS, REACH, TERMS, read_terms, terms_at
from ladderline.models.forecast.tuning import fitting as tuning
from ladderline.models.forecast.tuning.sampling import sample_games
from ladderline.models.shared import scores
from ladderline.periods import Period
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from tests.engine.forecast.pools import day_at

UNTUNED = Forecast().with_params({})
START_S = 1_700_000_000


def fitted(records, model=UNTUNED):
    return model.fit(Games.from_records({"time": START_S} | record for record in records))


def mixed(count=300, seed=0):
    """Duels and fields, with teams, ties, weights and shares, three games to an instant."""
    random, records = np.random.default_rng(seed), []
    for number in range(count):
        sizes = random.integers(1, 3, random.choice([2, 3, 4, 9]))
        sides = [side.tolist() for side in np.split(random.permutation(30)[: sizes.sum()], np.cumsum(sizes)[:-1])]
        ranks = [round(np.mean(side) / 8 + random.normal()) for side in sides]
        parts = {"rating_weight": random.choice([0.5, 1, 3]), "rating_shares": {str(sides[0][0]): 0.5}}
        records.append({"time": START_S + 20_000 * (number // 3), "sides": sides, "ranks": ranks} | parts)
    return records


def loss(model, games):
    start = day_at(games, 0.7)
    tested = games.take(games.time >= start)
    return np.nanmean(scores.game_scores(model.forecasts(games, start), tested).log_loss)


def plain_log_likelihood(strengths, scale):
    """Of finishing in the order given, under logistic noise: the chain of integrals, on a fine grid."""
    grid = np.linspace(-14, 14, 5601)
    below = np.ones(len(grid))
    for strength in strengths[::-1]:
        masses = below * np.gradient(expit((grid - strength) / scale))
        below = np.cumsum(masses) - masses / 2
    return np.log(masses.sum())


@pytest.mark.parametrize("count", [3, 4, 10, 40])
def test_the_slopes_of_places_are_close_to_the_exact_likelihoods(count):
    strengths, sides = np.random.default_rng(count).normal(0, 0.5, count), np.zeros(count, SIDE)
    sides["rank"], sides["strength"] = np.arange(count) + 1, strengths
    weigh_places(sides, read_terms({"field_noise": 1, "field_thin_tails": 0}).view(TERMS)[0], Scratch.new())
    steps = 0.05 * np.eye(count)
    up, down = (np.array([plain_log_likelihood(strengths + sign * step, 1) for step in steps]) for sign in (1, -1))
    assert sides["slope"] == pytest.approx((up - down) / 0.1, abs=0.08)
    assert sides["curvature"] == pytest.approx((2 * plain_log_likelihood(strengths, 1) - up - down) / 0.05**2, abs=0.06)


def test_the_order_of_sides_and_of_one_instants_games_changes_nothing():
    records, random = mixed(), np.random.default_rng(1)
    shuffled = []
    for record in reversed(records):
        order = random.permutation(len(record["sides"])) if len(record["sides"]) > 2 else [0, 1]
        shuffled.append(record | {name: [record[name][at] for at in order] for name in ("sides", "ranks")})
    one, other = fitted(records, Forecast()), fitted(shuffled, Forecast())
    assert [other.rating(n).rating for n in range(30)] == pytest.approx([one.rating(n).rating for n in range(30)])
    assert other.predict(1, 2) == pytest.approx(one.predict(1, 2))


def test_newcomers_are_rated_in_order_of_finish_and_tied_ones_alike():
    fit = fitted([{"sides": list("abcde"), "ranks": [1, 2, 2, 4, 5]}, {"sides": list("xyz"), "ranks": [1, 1, 1]}])
    a, b, c, d, e, x, y = (fit.rating(name).rating for name in "abcdexy")
    assert a > b == c > d > e and x == y


def test_live_batches_reach_the_state_of_one_fit_and_predict_as_it_does():
    games = Games.from_records(mixed())
    model, first = Forecast().tuned(games), games.take(np.arange(30))
    live, fit = LiveForecast.start(model.fit(first), first), model.fit(games)
    for rows in np.split(np.arange(30, len(games)), [3, 6, 99]):
        live = LiveForecast.restore(live.pack(), Period(1, "d"))
        live.add(games.take(rows))
    assert np.array_equal(live.pack().arrays["players"], fit.states) and live.params == fit.params
    assert live.report() == LiveForecast.start(fit, games).report() and 0.4 < live.report()["log_loss"] < 0.9
    stored = predict_ranked_states(json.loads(json.dumps(live.params)), live.states(np.arange(5)), [1, 2, 2])
    names = games.players
    assert stored == pytest.approx(np.array(fit.predict_ranked([names[0], names[1:3], names[3:5]])), abs=1e-5)


def test_a_days_ranks_change_no_forecast_of_that_day():
    records = mixed()
    games = Games.from_records(records)
    day = day_at(games, 0.7)
    flipped = [
        each | {"ranks": [-rank for rank in each["ranks"]]} if each["time"] * 1000 >= day else each for each in records
    ]
    first = games.take(games.time >= day).side_bounds()[:-1]
    before, after = (
        evaluate(each, "forecast", day).predictions["forecast"](first, first + 1)
        for each in (games, Games.from_records(flipped))
    )
    same_day = games.time[games.time >= day] < day + DAY_MS
    assert np.array_equal(before[same_day], after[same_day]) and np.abs(before - after).max() > 0.05


@pytest.mark.parametrize(
    "arguments",
    [
        pytest.param({"players": 200, "games": 2000, "sides": 4, "noise": "gumbel"}, id="tables"),
        pytest.param({"players": 150, "games": 1500, "sides": 5, "team_size": 3, "spread": 300}, id="squads"),
        pytest.param({"players": 1500, "games": 25, "sides": 400, "skew": 1}, id="contests"),
    ],
)
def test_fields_are_forecast_as_well_as_by_whr_and_are_calibrated(arguments):
    games = simulate(days=100, **arguments).games
    evaluation = evaluate(games, ["forecast", "whr"], day_at(games, 0.6))
    assert evaluation.difference("forecast", "whr").mean < 0.002
    assert evaluation.scores().calibration_error < 0.02


def test_a_strong_player_who_often_crashes_is_often_first_and_yet_behind_on_average():
    random, records = np.random.default_rng(0), []
    strength, crashes = np.r_[2.0, 1.5, np.zeros(10)], np.r_[0.5, 0.0, np.full(10, 0.1)]
    for number in range(400):
        points = np.where(random.random(12) < crashes, -99, strength + random.normal(0, 0.7, 12))
        records.append({"time": START_S + 86_400 * number, "sides": list(range(12)), "scores": points.tolist()})
    fast, steady, usual, *_ = fitted(records, Forecast()).predict_ranked(list(range(12)))
    assert fast.p_first > 4 * usual.p_first and fast.expected_rank > steady.expected_rank + 2


@pytest.mark.parametrize(("sides", "count"), [(100, 120), (4, 3000)])
@pytest.mark.slow
def test_tuning_on_a_sample_of_ranked_games_gains_most_of_what_all_do(sides, count, monkeypatch):
    games = simulate(400, count, 200, sides=sides, w2=1000).games
    untuned, on_all = loss(UNTUNED, games), loss(Forecast().tuned(games), games)
    assert len(sample_games(games, read_terms({}), 4000)[0].sides) <= 6001
    monkeypatch.setattr(tuning, "MOST_GAMES", 6000)
    monkeypatch.setattr(tuning, "SAMPLE_GAMES", 4000)
    assert untuned - loss(Forecast().tuned(games), games) > 0.6 * (untuned - on_all) > 0.002


@pytest.mark.parametrize("count", [2, 3, 30, 2500])
def test_a_fields_chances_and_ranks_add_up_and_agree_with_its_pairs(count):
    fit = UNTUNED.fit(simulate(40, 2000, 100).games)
    names = [*fit.players, *map(str, range(count))][:count]
    p_first, ranks = np.array(fit.predict_ranked(names)).T
    assert (p_first.sum(), ranks.sum()) == pytest.approx((1, count * (count + 1) / 2))
    assert np.array(fit.predict_ranked(names[::-1]))[::-1, 0] == pytest.approx(p_first)
    assert p_first.argmax() == ranks.argmin()
    if count <= 30:
        behind = [fit.predict(names[0], other) for other in names[1:]]
        assert ranks[0] == pytest.approx(1 + sum(each.p_b + each.p_draw / 2 for each in behind), abs=0.01 * count)


def test_the_chance_of_finishing_first_is_calibrated():
    games = simulate(60, 2400, 60, sides=6, w2=0).games
    fit = Forecast().fit(games.take(np.arange(1600)))
    line_ups, won = games.members.reshape(-1, 6)[1600:], games.side_ranks().reshape(-1, 6)[1600:] == 1
    p_first = np.array([fit.predict_ranked([games.players[at] for at in row]) for row in line_ups])[:, :, 0]
    for chosen in (p_first < 0.1, (p_first >= 0.1) & (p_first < 0.3), p_first >= 0.3):
        assert won[chosen].mean() == pytest.approx(p_first[chosen].mean(), rel=0.15)


def test_a_field_with_a_player_twice_or_one_side_is_refused():
    with pytest.raises(InputError, match="on two sides"):
        fitted([]).predict_ranked(["a", "b", "a"])
    with pytest.raises(InputError, match="2 to"):
        fitted([]).predict_ranked(["a"])


@pytest.mark.parametrize("sides", [["a", "b"], ["a", "b", "c", "d"]])
def test_a_weight_counts_about_as_repeats_do(sides):
    def gap(*weights):
        fit = fitted([{"sides": sides, "rating_weight": weight} for weight in weights])
        return fit.rating("a").rating - fit.rating(sides[-1]).rating

    assert gap(3) == pytest.approx(gap(1, 1, 1), rel=0.12)
    assert gap(100) == pytest.approx(gap(*[1] * 100), rel=0.25)
    assert gap(1e-6) < 0.01 < gap(0.5) < gap(1)


@pytest.mark.parametrize("others", [[["c", "d"]], [["c", "d"], ["e", "f"]]])
def test_a_player_moves_by_their_share(others):
    fit = fitted([{"sides": [["a", "b"], *others], "rating_shares": {"b": 0.25}}])
    assert fit.rating("b").rating - 1500 == pytest.approx((fit.rating("a").rating - 1500) / 4)
    assert fit.rating("a").rating > 1510


def test_the_worth_of_a_larger_side_is_learned_in_fields():
    random, records = np.random.default_rng(0), []
    for number in range(600):
        a, b, *three = random.permutation(12)[:5].tolist()
        points = (random.normal(size=3) + np.array([0, 0, 1])).tolist()
        records.append({"time": START_S + 3600 * number, "sides": [a, b, three], "scores": points})
    one, _, three = fitted(records).predict_ranked(["new", "newer", ["x", "y", "z"]])
    assert three.p_first > 1.7 * one.p_first


@pytest.mark.parametrize("field", [2, 4])
def test_an_anchor_never_moves_and_sets_the_level(field):
    random, records = np.random.default_rng(0), [{"type": "seed", "player": "bot", "rating": 2400, "anchor": True}]
    for number in range(2400):
        people = random.permutation(30)[: field - 1].tolist()
        points = random.normal(np.r_[0.0, np.full(field - 1, 1.14)], 1.2).tolist()
        records.append(
            {
                "time": START_S + 26_000 * number,
                "sides": ["bot", *people],
                "scores": np.argsort(np.argsort(points)).tolist(),
            }
        )
    games = Games.from_records(records)
    fit = Forecast().fit(replace(games, scores=None))
    assert fit.rating("bot")[1:3] == pytest.approx((2400, 0))
    assert {round(point.rating, 2) for point in fit.history("bot")} == {2400}
    assert np.mean([fit.rating(n).rating for n in range(30)]) == pytest.approx(2590, abs=80)
    assert np.mean([fit.predict(n, "bot").p_a for n in range(30)]) == pytest.approx(0.75, abs=0.05)


def test_a_live_anchor_holds_also_for_a_player_who_has_played():
    games = Games.from_records(mixed())
    live = LiveForecast.start(UNTUNED.fit(games), games)
    live.seed(np.array([0]), np.array([2000.0]), np.array([0.0]))
    before = live.states([0])[0, 4:12]
    live.add(replace(games, time=games.time + 50 * DAY_MS))
    assert np.array_equal(live.states([0])[0, 4:12], before)


@pytest.mark.parametrize("seed", range(30))
def test_extreme_fields_under_extreme_terms_leave_everything_finite(seed):
    random = np.random.default_rng(seed)
    terms = dict(zip(PRIORS, terms_at(seed % 2 * REACH * random.integers(-1, 2, len(PRIORS))).tolist(), strict=True))
    seeds = [
        {"type": "seed", "player": n, "rating": random.choice([-10_000, 13_000])}
        | ({"anchor": True} if n % 2 else {"deviation": 1000})
        for n in range(seed)
    ]
    records = [each | {"rating_weight": random.choice([1e-6, 100])} for each in mixed(120, seed)]
    fit = fitted(records + seeds, Forecast().with_params({"terms": terms}))
    assert all(np.isfinite(values).all() for values in (fit.states, fit.pool, fit.effects, fit.recent, fit.deviations))
    p_first, ranks = np.array(fit.predict_ranked(list(range(30)))).T
    assert (p_first.sum(), ranks.sum()) == pytest.approx((1, 465))
    assert len(fit.balance(list(range(12)), sides=3)) == 1
