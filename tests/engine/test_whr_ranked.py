"""WHR on ranked games, weights, shares, anchors and unequal sides: the full fit and the incremental step."""

import json
import random
from collections import defaultdict
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

from ladderline import Games, InputError, Whr
from ladderline.evaluation import retune as retuning
from ladderline.evaluation.retune import retune
from ladderline.evaluation.walk_forward import evaluate
from ladderline.models.live import Packed
from ladderline.models.registry import build_model
from ladderline.models.shared.effects import OUTNUMBERING_SCALE, Effects
from ladderline.models.shared.sides import Comparisons
from ladderline.models.whr import LiveWhr
from ladderline.models.whr.dispersion import dispersion
from ladderline.models.whr.window import WINDOW, step
from ladderline.scale import ELO
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from tests.engine.pools import batches, everyone, part, same_arrays, shuffled, stored
from tests.engine.test_whr import derivatives
from tests.engine.test_whr_live import started, streamed

ANCHOR = {"type": "seed", "player": "bot", "rating": 2400, "anchor": True}


def on(day):
    return f"{np.datetime64('2020-01-01') + day}"


def records(seed, games=30, players=12, fields=(2, 5), days=4, team=2):
    """Ties, unequal teams, shares and weights, with results at random."""
    chance, made = random.Random(seed), []
    for _ in range(games):
        names = [f"p{player}" for player in chance.sample(range(players), players)]
        sides = [[names.pop() for _ in range(chance.randint(1, team))] for _ in range(chance.randint(*fields))]
        game = {
            "time": on(chance.randrange(days)),
            "sides": sides,
            "ranks": [chance.randrange(len(sides) + 1) for _ in sides],
        }
        made.append(
            game
            | {"rating_weight": chance.choice([1, 1, 0.5, 3]), "rating_shares": {sides[0][0]: chance.choice([1, 0.4])}}
        )
    return made


def by_name(fit):
    return {row.player: (row.rating, row.deviation) for row in fit.leaderboard()}


def assert_same(first, second, tolerance=1e-3):
    assert first.keys() == second.keys()
    np.testing.assert_allclose([first[name] for name in first], [second[name] for name in first], atol=tolerance)


def plain_log_likelihood(games, rating, worth):
    """Every pair of sides written out, with a draw as half a win."""
    total = 0.0
    for game in map(games.event, range(len(games))):
        values = []
        for side in game.sides:
            shares = [(game.shares or {}).get(name, 1.0) for name in side]
            values.append(np.average([rating[name] for name in side], weights=shares) + worth * np.log2(sum(shares)))
        for (one, rank), (other, other_rank) in combinations(zip(values, game.side_ranks, strict=True), 2):
            score = (1 + np.sign(other_rank - rank)) / 2
            pair = score * np.log(expit(one - other)) + (1 - score) * np.log(expit(other - one))
            total += game.weight * 3 / (len(values) + 1) * pair
    return total


SIZES = [({}, 1e-9), ({"games": 3, "players": 80, "fields": (33, 40)}, 2e-3)]


@pytest.mark.parametrize(("size", "tolerance"), SIZES)
def test_the_posterior_equals_all_pairs_written_out(size, tolerance):
    games, fast, plain = Games.from_records(records(0, days=1, **size)), [], []
    with Whr(draws="half")._posterior(games, Effects.of(games, None)) as posterior:
        for seed in range(2):
            x = np.random.default_rng(seed).normal(0, 1, len(posterior.start()))
            x[posterior.gaps], x[posterior.effects], ratings = 0.0, 0.1 * seed, x[posterior.ratings]
            fast.append(posterior.linearise(x, np.zeros(len(x))))
            rating = {games.players[p]: r for p, r in zip(posterior.node_index.nodes.player, ratings, strict=True)}
            priors = np.log(expit(ratings) * expit(-ratings)).sum() - (0.1 * seed) ** 2 / 2
            plain.append(plain_log_likelihood(games, rating, 0.1 * seed / OUTNUMBERING_SCALE) + priors)
    assert fast[1] - fast[0] == pytest.approx(plain[1] - plain[0], abs=tolerance)


@pytest.mark.parametrize(("size", "tolerance"), [({}, 1e-4), (SIZES[1][0], 0.02)])
def test_gradient_and_hessian_agree_with_finite_differences(size, tolerance):
    games = Games.from_records(records(1, days=2, **size)).by_time()
    with Whr(900, draws="half")._posterior(games, Effects.of(games, None)) as posterior:
        free = np.ones(len(posterior.start()), bool)
        free[posterior.gaps] = False

        def gradient(x):
            posterior.linearise(x * free, found := np.zeros(len(x)))
            return found

        x = np.random.default_rng(0).normal(0, 0.4, len(free))
        slopes = derivatives(lambda x: posterior.linearise(x * free, np.zeros(len(x))), x)
        bends = derivatives(gradient, x)
        np.testing.assert_allclose(gradient(x), slopes, atol=1e-5)
        hessian = np.zeros_like(bends)
        for move, out in zip(np.diag(free * 1.0), hessian, strict=True):
            posterior.multiply(move, out)
    np.testing.assert_allclose(hessian, -bends, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("size", [{}, SIZES[1][0]])
def test_the_order_of_games_players_and_sides_changes_nothing(size):
    given = records(2, **size)
    turned = [game | {"sides": game["sides"][::-1], "ranks": game["ranks"][::-1]} for game in given]
    assert_same(by_name(Whr().fit(Games.from_records(given))), by_name(Whr().fit(shuffled(Games.from_records(turned)))))


def test_pieces_of_a_mixed_history_add_up_to_the_whole(monkeypatch):
    games = Games.from_records(records(3, games=200, days=30))
    whole = by_name(Whr().fit(games))
    monkeypatch.setattr("ladderline.models.whr.nodes._ENTRIES_IN_A_PIECE", 100)
    assert_same(whole, by_name(Whr().fit(games)))


@pytest.mark.parametrize("count", [4, 32, 33, 1000])
def test_newcomers_are_rated_in_finishing_order_and_those_who_tie_alike(count):
    games = Games.from_records([{"sides": list(range(count)), "ranks": [0, *(k // 2 + 1 for k in range(count - 1))]}])
    exact, live = Whr().fit(games).ratings, streamed(Whr(), games, 0, 1).ratings(everyone(games))[0]
    for ratings in (exact, live):
        assert np.array_equal(np.sign(np.diff(ratings).round(6)), -np.sign(np.diff(games.ranks)))
    np.testing.assert_allclose(live, exact, atol=3)


@pytest.mark.parametrize("options", [{}, {"beginners": 5, "outliers": 0.05}, {"draws": "half"}])
def test_a_weight_of_three_is_the_game_three_times(options):
    given = [game | {"rating_weight": 1} for game in records(4)]
    heavy = Whr(300, **options).fit(Games.from_records(given[:10] + [g | {"rating_weight": 3} for g in given[10:]]))
    thrice = Whr(300, **options).fit(Games.from_records(given[:10] + 3 * given[10:]))
    assert_same(by_name(heavy), by_name(thrice))
    assert heavy.params == pytest.approx(thrice.params, abs=1e-3)


@pytest.mark.parametrize("sides", [["x", "y"], [["x", "y"], ["z", "w"]], ["x", "y", "z", "w"]])
def test_a_weight_of_three_is_the_game_three_times_in_a_stream(sides):
    heavy, thrice = (
        streamed(Whr(), Games.from_records(games), 0, 3).ratings(np.arange(2))
        for games in ([{"sides": sides, "rating_weight": 3}], [{"sides": sides}] * 3)
    )
    np.testing.assert_allclose(heavy, thrice, atol=8 if len(sides) > 2 else 1e-3)


def test_a_substitute_moves_by_their_share():
    game = {"sides": [["x", "y", "z"], ["u", "v"]], "rating_shares": {"y": 0.75, "z": 0.25}}
    games = Games.from_records([game])
    fit = Whr().fit(games)
    assert (fit.ratings[:3] - 1500) / (fit.ratings[0] - 1500) == pytest.approx([1, 0.75, 0.25], abs=0.01)
    assert streamed(Whr(), games, 0, 1).ratings(everyone(games))[0] == pytest.approx(fit.ratings, abs=10)
    assert "outnumbering" not in fit.params


def test_ties_in_ranked_games_leave_the_draw_threshold_alone():
    duels = [{"a": "x", "b": "y", "result": result, "time": on(0)} for result in ["a", "b", "draw"] * 20]
    ties = [{"sides": ["u", "v", "w"], "ranks": [1, 1, 2], "time": on(0)}] * 60
    assert "threshold" not in Whr().fit(Games.from_records(ties)).params
    assert "threshold" not in streamed(Whr(), Games.from_records(ties), 0, 5).params
    alone, mixed = (Whr().fit(Games.from_records(games)).params["threshold"] for games in (duels, duels + ties))
    assert mixed == pytest.approx(alone, abs=0.01)


def test_newcomers_find_their_level_against_an_anchor_that_never_moves():
    played = [
        {"a": f"p{player}", "b": "bot", "result": "ab"[(turn + player) % 4 == 0], "time": on(7 * turn + player % 7)}
        for turn in range(104)
        for player in range(30)
    ]
    games = Games.from_records([ANCHOR, *played]).by_time()
    fit, bot = Whr().tuned(games).fit(games), games.players.index("bot")
    assert fit.rating("bot")[1:3] == (2400, 0)
    assert [point[1:] for point in fit.history("bot")] == [pytest.approx((2400, 0))] * 728
    assert fit.rating_at("bot", "2030-01-01")[1:] == pytest.approx((2400, 0))
    assert np.delete(fit.ratings, bot).mean() == pytest.approx(2580, abs=10)
    seeded_live = started(Whr(), replace(part(games, 0, 0), seeds={}))
    seeded_live.seed(np.array([bot]), np.array([2400.0]), np.array([0.0]))
    for batch in batches(games, 10):
        seeded_live.add(batch)
    for live in (seeded_live, streamed(Whr(), games, 1000, 10)):
        ratings, deviations = live.ratings(everyone(games))
        assert (ratings[bot], deviations[bot]) == (2400, 0)
        assert np.delete(ratings, bot).mean() == pytest.approx(2580, abs=25)


def test_an_anchor_is_the_limit_of_a_sure_seed_also_in_teams_and_fields():
    games = Games.from_records(records(5, days=1))
    anchored, sure = (Whr().fit(replace(games, seeds={0: (1900, each), 3: (1400, each)})) for each in (0.0, 0.01))
    assert_same(by_name(anchored), by_name(sure), 0.02)


@pytest.mark.parametrize("third_side", [False, True])
def test_being_on_the_larger_side_earns_nothing(third_side):
    chance, played = random.Random(0), []
    for game in range(440):
        names = [f"p{player}" for player in chance.sample(range(1, 12), 11)]
        if game % 11 == 10:
            sides = [["p0", *names[:5]], names[5:7], names[7:9]][: 2 + third_side]
            played.append({"sides": sides, "ranks": [1, 2, 2][: len(sides)], "time": on(game // 20)})
        else:
            pair = chance.sample(range(12), 2)
            played += [{"a": f"p{pair[0]}", "b": f"p{pair[1]}", "result": won, "time": on(game // 20)} for won in "ab"]
    games = Games.from_records(played)
    fit, live, p0 = Whr().fit(games), streamed(Whr(), games, 0, 5), games.players.index("p0")
    for ratings, params in ((fit.ratings, fit.params), (live.ratings(everyone(games))[0], live.params)):
        assert abs(ratings[p0] - ratings.mean()) < 10
        assert params["outnumbering"] > 250
    assert fit.predict(["p1", "p2", "p3"], ["p4"]).p_a > 0.9


def test_the_full_fit_is_a_fixed_point_of_the_step():
    games = Games.from_records([ANCHOR | {"player": "p1"}, *records(6, games=80, players=90, fields=(2, 40), days=20)])
    fit = Whr(300).fit(games)
    live = LiveWhr.start(fit, games)
    assert fit.games_played.max() > WINDOW
    for player, name in enumerate(games.players):
        moved, variance = step(live._windows, np.int32(player))
        assert moved * ELO < 0.2
        assert ELO * variance**0.5 == pytest.approx(fit.history(name)[-1].deviation, abs=0.05)


@pytest.mark.parametrize(("sides", "team_size", "count"), [(4, 1, 4000), (4, 2, 4000), (50, 1, 200)])
def test_a_stream_stays_near_the_exact_maximum(sides, team_size, count):
    games = simulate(150, count, 100, sides=sides, team_size=team_size).games
    fit, live = Whr().fit(games), streamed(Whr(), games, count * 4 // 5, 7)
    stale = Whr().fit(part(games, 0, count * 4 // 5)).ratings
    assert np.std(live.ratings(everyone(games))[0] - fit.ratings) < np.std(stale - fit.ratings) / 5


def test_a_restart_changes_nothing():
    games = Games.from_records([ANCHOR | {"player": "p1"}, *records(7, games=150, days=30)])
    steady, restarted = (started(Whr(), part(games, 0, 3)) for _ in range(2))
    for batch in batches(part(games, 3), 9):
        restarted = LiveWhr.restore(Packed(restarted.params, stored(restarted.pack().arrays)), Whr.period)
        assert np.array_equal(steady.add(batch).players, restarted.add(batch).players)
    assert same_arrays(steady.pack().arrays, restarted.pack().arrays)


@pytest.mark.parametrize(("sides", "count"), [(4, 6000), (200, 100)])
def test_deviations_are_honest(sides, count):
    truth = simulate(400, count, 400, sides=sides, w2=60, noise="gumbel")
    fit = Whr(60).fit(truth.games)
    errors = fit.ratings - truth.ratings_at(np.arange(400), np.full(400, fit.as_of))
    assert np.std(errors / fit.deviations) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("sides", "count"), [(4, 3000), (50, 240)])
def test_em_finds_the_drift_about_as_well_as_on_games_of_two(sides, count):
    games = simulate(100, count, 400, sides=sides, w2=60, noise="gumbel").games
    tuned = Whr().tuned(games).w2
    assert tuned == pytest.approx(Whr().tuned(simulate(100, 12_000, 400, w2=60).games).w2, rel=0.3)
    assert retune(Whr().with_params({"w2": 1000}), games).w2 == pytest.approx(tuned, rel=0.05)


def test_forecasts_of_a_mixed_pool_use_earlier_days_only():
    games = Games.from_records(records(8, games=120, days=6)).by_time()
    last = games.time.max()
    tested = games.take(games.time >= last)
    fit, found = Whr().fit(games.take(games.time < last)), defaultdict(list)
    for pairs, rows in evaluate(games, Whr(14, 1), int(last)).pairs():
        for game, row in zip(pairs.game, rows, strict=True):
            found[game].append(row)
    assert tested.ranked and last - games.time.min() == 5 * DAY_MS
    for row in np.flatnonzero(np.minimum.reduceat(tested.shares, tested.entry_bounds()[:-1]) == 1):
        sides = tested.event(row).sides
        for (a, b), chances in zip(combinations(sides, 2), found[row], strict=True):
            expected = fit.predict(a, b)
            if len(sides) == 2:
                assert chances == pytest.approx(expected)
            else:
                assert (chances[0] / chances[2]) ** 2 == pytest.approx(
                    expected.p_a / (1 - expected.p_a) * (1 - expected.p_b) / expected.p_b
                )


def test_dispersion_is_pearsons_ratio_over_the_sides():
    games = simulate(30, 60, 1, sides=5).games
    x = np.random.default_rng(0).normal(0, 0.3, 30)
    values = x[games.members].reshape(-1, 5)
    chances = expit(values[:, :, None] - values[:, None, :]) * (1 - np.eye(5))
    gradient = 0.5 * (4 * games.side_scores() - chances.sum(axis=2).ravel())
    curvature = 0.5 * (chances * (1 - chances)).sum(axis=2)
    ratio = ((gradient**2).sum() + 20) / ((curvature * (1 - curvature * 0.2 / 0.8)).sum() + 20)
    assert 0.5 < ratio < 2
    assert dispersion(Comparisons.of(games), x, np.full(30, 0.2), 0.0, 0.8) == pytest.approx(ratio)


def test_tuning_counts_a_ranked_game_as_half_its_sides(monkeypatch):
    games = simulate(100, 30, 100, sides=40).games.by_time()
    assert Whr().obstacle(games) is None
    monkeypatch.setattr(retuning, "MOST_GAMES", 210)
    assert np.array_equal(retuning._sample(games).time, games.time[-10:])


def test_a_live_state_of_format_1_carries_on_as_it_would_have():
    """The sample holds the first release's state, and its ratings after the further games that are stored with it."""
    with np.load(Path(__file__).with_name("live_whr_format_1.npz")) as sample:
        arrays = dict(sample)
    params, players, later = json.loads(arrays.pop("header").tobytes())
    live, expected = LiveWhr.restore(Packed(params, stored(arrays)), Whr.period), arrays["after"].reshape(2, -1)
    games = Games.from_records(later)
    numbers = np.array([players.index(name) for name in games.players], np.int32)
    live.add(replace(games, members=numbers[games.members], players=players))
    assert (arrays["format"][0], live.pack().arrays["format"][0]) == (1, 2)
    np.testing.assert_allclose(live.ratings(np.arange(len(players))), expected, atol=1e-3)


@pytest.mark.parametrize("name", ["kalman", "elo", "reward", "bayeselo", "decayed"])
@pytest.mark.parametrize(
    ("record", "what"),
    [
        ({"sides": ["x", "y", "z"]}, "ranked games"),
        ({"sides": ["x", "y"], "rating_weight": 2}, "rating_weight"),
        (ANCHOR, "anchors"),
    ],
)
def test_other_models_refuse_what_they_cannot_rate(name, record, what):
    games, model = Games.from_records([{"sides": ["x", "bot"]}, record]), build_model(name, {}, "1d")
    for use in (model.fit, model.tuned, lambda games: model.forecasts(games, 0)):
        with pytest.raises(InputError, match=f"{name} does not take {what}: use WHR"):
            use(games)


@pytest.mark.parametrize("name", ["kalman", "elo", "bayeselo"])
def test_other_models_move_a_substitute_by_their_share(name):
    games = Games.from_records([{"sides": [["x", "y", "z"], ["u", "v"]], "rating_shares": {"y": 0.75, "z": 0.25}}])
    gains = build_model(name, {}, "1d").fit(games).ratings[:3] - 1500
    assert gains / gains[0] == pytest.approx([1, 0.75, 0.25], abs=0.01)
