"""Ranked games, weights, shares and anchors, in both Glickos."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from ladderline import Games, Glicko, Glicko2, evaluate, limits
from ladderline.evaluation.retune import retune
from ladderline.games.table import NEVER
from ladderline.models.glicko import LiveGlicko
from ladderline.models.glicko2 import LiveGlicko2
from ladderline.models.live import Packed
from ladderline.models.shared.glicko_filter import history, sums
from ladderline.models.shared.glicko_filter.runs import period_runs
from ladderline.models.shared.glicko_filter.update import advance
from ladderline.models.shared.sides import pair_weight
from ladderline.scale import ELO
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from tests.engine.pools import START, batches, everyone, part, same_arrays, stored

both = pytest.mark.parametrize("kind", [Glicko, Glicko2])
LIVE = {Glicko: LiveGlicko, Glicko2: LiveGlicko2}


def varied_records(seed, games=60, days=6, fields=(2, 2, 3, 5, 40), team_size=2):
    """Games of every kind, with results at random."""
    random = np.random.default_rng(seed)
    records = [
        {"type": "seed", "player": "p0", "rating": 1900, "anchor": True},
        {"type": "seed", "player": "p1", "rating": 1200, "deviation": 90},
    ]
    for time in np.sort(random.integers(days * DAY_MS, size=games)).tolist():
        names = (f"p{number}" for number in random.permutation(max(fields) * team_size + 5))
        sizes = random.integers(1, team_size + 1, random.choice(fields))
        sides = [list(itertools.islice(names, size)) for size in sizes]
        game = {"time": START + time, "sides": sides, "ranks": random.integers(1, len(sides) + 2, len(sides)).tolist()}
        game |= {"rating_shares": {sides[0][0]: 0.4}} if len(sides[0]) > 1 else {}
        game |= {"advantage": "a", "covariates": {"rest": random.normal()}} if len(sides) == 2 else {}
        records.append(game | {"rating_weight": int(random.choice([1, 1, 3]))})
    return records


def same_ratings(fit, other, tolerance=1e-6):
    for name in fit.players:
        assert other.rating(name)[1:3] == pytest.approx(fit.rating(name)[1:3], abs=tolerance)


def plain_sums(games, mean, variance, outnumbering):
    """Each player's gradient, information, and moments of their lead, from every pair of sides in turn."""
    found = np.zeros((len(games.players), 5))
    for game in map(games.event, range(len(games))):
        shares = [{games.players.index(name): (game.shares or {}).get(name, 1.0) for name in s} for s in game.sides]
        parts = [{player: share / sum(side.values()) for player, share in side.items()} for side in shares]
        values = [
            sum(mean[player] * each for player, each in side.items()) + outnumbering * math.log2(sum(size.values()))
            for side, size in zip(parts, shares, strict=True)
        ]
        for own, other in itertools.permutations(range(len(parts)), 2):
            score, lead = (1 + np.sign(game.ranks[other] - game.ranks[own])) / 2, values[own] - values[other]
            for player, own_part in parts[own].items():
                unknown = sum(variance[p] * each**2 for p, each in (parts[own] | parts[other]).items() if p != player)
                g = 1 / math.sqrt(1 + 3 * unknown / math.pi**2)
                expected, weight = expit(g * lead), game.weight * pair_weight(len(parts)) * own_part * g
                terms = (
                    score - expected,
                    own_part * g * expected * (1 - expected),
                    *(lead / own_part) ** np.arange(1, 4),
                )
                found[player] += weight * np.array(terms)
    return found


@pytest.mark.parametrize(("fields", "team_size", "tolerance"), [((3, 4, 32), 3, 1e-9), ((33, 90), 1, 1e-3)])
def test_the_sums_are_those_of_every_pair_of_sides(fields, team_size, tolerance):
    games = Games.from_records(varied_records(0, 6, 1, fields, team_size))
    random, method = np.random.default_rng(0), Glicko().method
    table = history.first_table(games, method)
    table["mean"] = mean = random.exponential(size=len(table))
    # A large field has one g for all, which is exact where all are equally well known.
    table["variance"] = variance = random.random(len(table)) if team_size > 1 else np.full(len(table), 0.7)
    advance(
        table, history.results_under({"outnumbering": 100.0}, games), period_runs(games.time, Glicko().period), method
    )
    found = [
        table["won"] - table["expected"],
        *(table[name] for name in ("information", "lead", "lead_squared", "lead_cubed")),
    ]
    np.testing.assert_allclose(np.transpose(found), plain_sums(games, mean, variance, 100 / ELO), 1e-9, tolerance)


def test_a_large_field_of_teams_adds_much_the_same_as_its_pairs():
    games, random = simulate(120, 1, 1, sides=40, team_size=3, draws=0.2).games, np.random.default_rng(0)
    by_field, sides = history.first_table(games, Glicko().method), sums.Sides.of(games, np.zeros(1), 0.0)
    by_field["prior_mean"], by_field["own_step"] = random.normal(size=(2, 120))
    by_field["prior_variance"] = 0.5
    by_pairs = by_field.copy()
    for (table, add), echo in itertools.product(
        ((by_field, sums._add_field), (by_pairs, sums._add_each_pair)), (False, True)
    ):
        sums._total_sides(table, sides, 0, 40)
        add(table, sides, 0, echo)
    for name in ("won", "expected", "information", "count", "lead", "lead_squared", "lead_cubed"):
        np.testing.assert_allclose(by_field[name], by_pairs[name], rtol=1e-3)
    assert np.std(by_field["echo"] - by_pairs["echo"]) < 0.1 * np.std(by_pairs["echo"])


@both
def test_a_weight_of_three_equals_the_game_three_times(kind):
    records = varied_records(1)
    repeated = [
        each | {"rating_weight": 1} if "sides" in each else each
        for each in records
        for _ in range(each.get("rating_weight", 1))
    ]
    model = Glicko(beginners=5) if kind is Glicko else kind()
    fit, other = (model.tuned(games).fit(games) for games in map(Games.from_records, (records, repeated)))
    same_ratings(fit, other, 1e-5)
    assert fit.predict("p2", ["p3", "p4"], "a") == pytest.approx(other.predict("p2", ["p3", "p4"], "a"), abs=1e-3)


@both
def test_the_order_of_sides_changes_nothing(kind):
    records = varied_records(2)
    mirrored = [
        each | {"sides": each["sides"][::-1], "ranks": each["ranks"][::-1]} if len(each.get("sides", ())) > 2 else each
        for each in records
    ]
    same_ratings(*(kind().tuned(games).fit(games) for games in map(Games.from_records, (records, mirrored))))


@both
def test_a_game_of_two_rates_alike_whatever_else_the_table_holds(kind):
    games = simulate(20, 300, 10, draws=0.2).games
    events = [games.event(row) for row in range(300)]
    race = Games.from_records([{"time": events[-1].time, "sides": ["x", "y", "z"], "rating_weight": 2}]).event(0)
    same_ratings(kind().fit(games), kind().fit(Games.from_events([*events, race])), 1e-9)


@both
def test_a_share_of_the_game_is_a_share_of_the_change(kind):
    game = {"a": ["full", "half"], "b": ["x", "y"], "result": "a", "rating_shares": {"half": 0.5, "y": 0.5}}
    fit = kind(sigma0=30).fit(Games.from_records([game]))
    assert fit.rating("half").rating - 1500 == pytest.approx((fit.rating("full").rating - 1500) / 2, rel=0.01)
    assert fit.rating("full").rating > 1501


@both
@pytest.mark.parametrize("size", [1, 7, 100])
@pytest.mark.parametrize("team_size", [1, 2])
def test_a_stream_equals_the_batch_fit_through_restarts(kind, size, team_size):
    games = Games.from_records(varied_records(3, team_size=team_size))
    fit, nothing = kind().fit(games), replace(part(games, 0, 0), seeds={})
    steady, restarted = (LIVE[kind].start(fit, nothing, NEVER) for _ in range(2))
    for live in (steady, restarted):
        live.seed(np.array(list(games.seeds)), *np.transpose(list(games.seeds.values())))
    for batch in batches(games, size):
        restarted = LIVE[kind].restore(Packed(None, stored(restarted.pack().arrays)), kind().period)
        for live in (steady, restarted):
            live.add(batch, int(batch.time.max()) - DAY_MS // 2)
        assert same_arrays(steady.pack().arrays, restarted.pack().arrays)
    np.testing.assert_allclose(steady.live(everyone(games))[0], fit.ratings, atol=1e-6, rtol=0)
    assert np.ravel(steady.live([games.players.index("p0")])) == pytest.approx([1900, 0], abs=1e-9)


@both
def test_an_anchor_never_moves_and_sets_the_level(kind):
    records = [{"type": "seed", "player": "bot", "rating": 2400, "anchor": True}]
    for turn, player in itertools.product(range(100), range(30)):
        result = "b" if (turn + player) % 4 == 0 else "a"
        records.append({"time": START + (7 * turn + player) * DAY_MS, "a": f"p{player}", "b": "bot", "result": result})
    fit = kind().fit(Games.from_records(records))
    points = [fit.rating("bot"), *fit.history("bot"), fit.rating_at("bot", "2030-01-01")]
    assert {(round(point.rating, 9), point.deviation) for point in points} == {(2400, 0)}
    assert np.mean([fit.rating(f"p{player}").rating for player in range(30)]) == pytest.approx(2580, abs=25)


@both
@pytest.mark.parametrize("days", [1, 40])
@pytest.mark.parametrize("even_games", [0, 300])
def test_wins_by_numbers_are_not_put_down_to_the_players(kind, days, even_games):
    random, records = np.random.default_rng(0), []
    for game in range(even_games):
        a, b = random.permutation(12)[:2].tolist()
        records.append({"time": START - (1 + game // 10) * DAY_MS, "a": a, "b": b, "result": "draw"})
    for game in range(40):
        others = (1 + random.permutation(11)).tolist()
        records.append({"time": START + game % days * DAY_MS, "a": [0, *others[:5]], "b": others[5:7], "result": "a"})
    fit = kind().fit(Games.from_records(records))
    assert fit.rating(0).rating == pytest.approx(1500, abs=10)
    assert fit.predict(["u", "v", "w"], "x").p_a > 0.9


@both
def test_the_worth_of_outnumbering_is_learned(kind):
    truth, random = simulate(40, 6000, 60, team_size=3), np.random.default_rng(0)
    ratings, records = dict(zip(truth.games.players, truth.ratings, strict=True)), []
    for game in map(truth.games.event, range(6000)):
        a, b = game.a[: random.integers(1, 4)], game.b[: random.integers(1, 4)]
        lead = np.mean([ratings[p] for p in a]) - np.mean([ratings[p] for p in b]) + 150 * math.log2(len(a) / len(b))
        records.append(
            {"time": game.time, "a": list(a), "b": list(b), "result": "ab"[int(random.logistic() > lead / ELO)]}
        )
    assert kind().fit(Games.from_records(records)).params["outnumbering"] == pytest.approx(150, abs=15)


@pytest.mark.parametrize(("sides", "games"), [(4, 3000), (60, 100)])
def test_ranked_games_reveal_the_players_with_honest_deviations(sides, games):
    truth = simulate(300, games, 100, sides=sides, noise="gumbel")
    fit = Glicko(200, 14**0.5).fit(truth.games)
    errors = fit.ratings - truth.ratings
    assert np.corrcoef(fit.ratings, truth.ratings)[0, 1] > 0.94
    assert np.std((errors - errors.mean()) / fit.deviations) == pytest.approx(1, abs=0.2)


def test_tuning_on_ranked_games_finds_the_drift():
    model = retune(Glicko(), simulate(100, 400, 200, sides=30, w2=400, noise="gumbel").games)
    assert (model.sigma0, model.nu) == pytest.approx((200, 20), rel=0.35)


@both
def test_ranked_games_are_forecast_as_a_fit_of_the_days_before_would(kind):
    games = Games.from_records(varied_records(4, fields=(2, 3, 5)))
    games, start_ms = replace(games, shares=None, covariates={}), START + 5 * DAY_MS
    fit, tested = kind().fit(games.take(games.time < start_ms)), games.take(games.time >= start_ms)
    fit = replace(fit, as_of=start_ms)
    chances = kind().forecasts(games, start_ms)
    for row in range(len(tested)):
        sides, first = tested.event(row).sides, tested.sides_of(row).start
        expected = fit.predict(sides[0], sides[-1], "a" if len(sides) == 2 else None)
        assert chances(np.array([first]), np.array([first + len(sides) - 1]))[0] == pytest.approx(expected, abs=2e-3)


def test_evaluation_of_ranked_games_comes_close_to_knowing_the_truth():
    truth = simulate(60, 600, 60, sides=8, noise="gumbel")
    evaluation = evaluate(truth.games, ["glicko", "glicko2"], "2015-02-10")
    values = truth.side_ratings()[-8 * len(evaluation.games) :] / ELO
    evaluation.predictions["truth"] = lambda a, b: (
        np.outer(expit(values[a] - values[b]), [1, 0, -1]) + np.array([0, 0, 1])
    )
    for model in ("glicko", "glicko2"):
        assert 0 < evaluation.difference(model, "truth").mean < 0.02


@both
@pytest.mark.parametrize("seed", range(12))
def test_extreme_games_leave_everything_finite(kind, seed):
    random = np.random.default_rng(seed)

    def either(*choices):
        return choices[random.integers(len(choices))]

    records = [
        {"type": "seed", "player": f"p{player}", "rating": either(*limits.SEED_RATINGS)}
        | either({"deviation": 1}, {"deviation": 1000}, {"anchor": True})
        for player in range(either(0, 3, 40))
    ]
    for game in varied_records(seed, 30, fields=either((2,), (2, 3), (2, 40)), team_size=either(1, 3))[2:]:
        game |= {"time": either("1000-01-01", game["time"]), "rating_weight": either(limits.SMALLEST_PART, 1, 100)}
        game |= {"rating_shares": dict.fromkeys(game.get("rating_shares", ()), either(limits.SMALLEST_PART, 1))}
        records += [game] * either(1, 1, 40)
    games, period = Games.from_records(records), either("1s", "1d", "100y")
    model = Glicko(period=period) if kind is Glicko else Glicko2(either(0, 0.5, 10), either(1e-6, 0.06, 2), period)
    fit = model.fit(games)
    live = LIVE[kind].start(fit, part(games, 0, 0))
    for batch in batches(games, 13):
        live.add(batch, int(batch.time.max()) - DAY_MS)
    for values in (fit.ratings, fit.deviations, *fit.curves()[2:], *live.values(everyone(games)).values()):
        assert np.isfinite(values).all()
