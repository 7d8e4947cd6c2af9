"""Sealing moves no rating, and a fit on a sealed state takes whatever a pool may bring."""

import json
import zlib
from dataclasses import replace
from functools import cache
from pkgutil import resolve_name

import numpy as np
import pytest

from ladderline.errors import FormatError, InputError, NewerFormatError
from ladderline.games.table import NEVER, Games
from ladderline.models.base import Curves
from ladderline.models.forecast import fitted as fitted_forecast
from ladderline.models.forecast.predict.stored import predict_states
from ladderline.models.live import Packed
from ladderline.models.registry import LIVE_MODELS, build_model
from ladderline.models.sealing import fit_on
from ladderline.models.specs import Board, LiveSpec
from ladderline.models.whr.posterior import Posterior
from ladderline.periods import Period
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from tests.engine.pools import A_WINS, B_WINS, DRAW, START, everyone, mixed_pool, part, pool, same_arrays
from tests.system.toy_model import Toy

PERIOD = Period.parse("3d")
DAYS = 20
CLOSED = START + (DAYS - 4) * DAY_MS
MOVING = ["whr", "glicko", "glicko2", "forecast"]
VARIANTS = [
    ("whr", {}),
    ("whr", {"w2": 300, "margins": "2,3", "beginners": 5, "outliers": 0.02}),
    ("whr", {"draws": "half", "advantage": 30, "prior": 3}),
    ("glicko", {"beginners": 5, "nu": 30}),
    ("glicko2", {}),
    ("forecast", {}),
]


@cache
def rich():
    """Every kind of game, not in order of time. Some players and covariates are only early, and some only late."""
    random = np.random.default_rng(3)
    seeds = {"p0": (1800, 80), "early0": (1400, 50), "late0": (1650, 120), "unplayed": (1700, 90)}
    records = [{"type": "seed", "player": name, "rating": r, "deviation": d} for name, (r, d) in seeds.items()]
    records += [{"type": "seed", "player": name, "rating": 1600, "anchor": True} for name in ("p1", "early1", "late1")]
    for _ in range(400):
        hour = int(random.integers(DAYS * 24))
        era = "early" if hour < 5 * 24 else "late" if hour > 15 * 24 else "middle"
        names = random.permutation([f"p{n}" for n in range(10)] + [f"{era}{n}" for n in range(3)]).tolist()
        game = {"time": START + hour * 3_600_000, "rating_weight": float(random.choice([1, 1, 0.5, 2]))}
        if random.random() < 0.2:
            game |= {
                "sides": [names[:2], names[2:3], names[3:5], names[5:6]],
                "ranks": random.integers(1, 5, 4).tolist(),
            }
        else:
            size_a, size_b = random.integers(1, 4, 2)
            game |= {"a": names[:size_a], "b": names[-size_b:], "advantage": ["a", "b", None][random.integers(3)]}
            game |= dict(zip(("score_a", "score_b"), random.integers(0, 5, 2).tolist(), strict=True))
            game |= {"handicap": float(random.choice([0, 70])), "covariates": {era: random.normal(), "k": hour % 7}}
        records.append(game | ({"rating_shares": {names[0]: 0.5}} if random.random() < 0.2 else {}))
    records.append({"time": START, "a": "island0", "b": "island1", "result": "a"})
    games = Games.from_records(records)
    assert games.ranked and len(games.anchors) == 3 and games.shares is not None and games.weight is not None
    return games


@cache
def plain():
    return simulate(30, 1500, DAYS, start="2024-01-01", draws=0.1, skew=1.5).games


@cache
def lopsided():
    """A long chain of players who never beat the one above, and an upset on each side of the cuts."""
    wins = [(day, f"p{rung}", f"p{rung + 1}", A_WINS, 40) for rung in range(8) for day in (2, 10, 19)]
    return pool(*wins, (0, "once", "p8", B_WINS, 1), (19, "once", "p0", A_WINS, 30), (8, "p8", "p0", A_WINS, 1))


def built(name, settings=None, period=PERIOD):
    pinned = {f"{name}.{key}": value for key, value in (settings or {}).items()}
    return build_model(name, pinned, str(period)).with_params({})


def through_storage(packed):
    assert all(array.dtype.kind in "biuf" for array in packed.arrays.values())
    arrays = {key: np.frombuffer(a.tobytes(), a.dtype).reshape(a.shape) for key, a in packed.arrays.items()}
    return Packed(json.loads(json.dumps(packed.header, allow_nan=False)), arrays)


def split(fitted, games, day):
    """The state at a cut, and the games after it."""
    cut = START + int(day * DAY_MS)
    return through_storage(fitted.seal(games.take(games.time < cut), min(cut, CLOSED))), games.take(games.time >= cut)


def sealed_at(name, games, day, settings=None):
    model = built(name, settings)
    return model, *split(fit_on(name, model, None, games, PERIOD), games, day)


def values(fitted, games):
    return fitted.live(CLOSED).values(everyone(games))


def assert_close(found, expected):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        for key in expected:
            assert_close(found[key], expected[key])
    else:
        assert found == pytest.approx(expected, abs=1e-4 if isinstance(expected, float) and abs(expected) < 1 else 0.01)


def assert_same(found, expected, games):
    assert_close(found.params, expected.params)
    assert found.newcomer == pytest.approx(expected.newcomer)
    assert found.live(CLOSED).open_periods() == expected.live(CLOSED).open_periods()
    after, before = values(found, games), values(expected, games)
    for field in before:
        np.testing.assert_allclose(after[field], before[field], 0, 0.01, err_msg=field)
    if "forecast" in before:
        chances = [
            predict_states(fitted.params, rows["forecast"][1:], rows["forecast"][:-1])
            for fitted, rows in ((found, after), (expected, before))
        ]
        np.testing.assert_allclose(*chances, 0, 1e-6)
    if "whr" in before:
        np.testing.assert_allclose(found.ratings, expected.ratings, 0, 0.01)
        assert (found.groups, found.notes) == (expected.groups, expected.notes)


@pytest.mark.parametrize("name", [*MOVING, "kalman"])
def test_with_nothing_sealed_it_is_the_plain_fit(name, monkeypatch):
    monkeypatch.setattr(fitted_forecast, "_SIDES_AT_ONCE", 100)
    games, model = replace(mixed_pool(1), seeds={}) if name == "kalman" else rich(), built(name)
    fit, fitted = model.fit(games), fit_on(name, model, None, games, PERIOD)
    assert (fitted.params, fitted.newcomer, fitted.notes) == (fit.params, fit.newcomer, fit.notes)
    expected = resolve_name(LIVE_MODELS[name].implementation).start(fit, games, CLOSED).pack()
    assert same_arrays(fitted.live(CLOSED).pack().arrays, expected.arrays)
    if name != "forecast":
        assert same_arrays(fitted.curves()._asdict(), fit.curves()._asdict())


@pytest.mark.parametrize("make", [rich, plain, lopsided])
@pytest.mark.parametrize("cuts", [(0,), (9,), (DAYS,), (0.4, 6, 6, 10.3, 10.6, 18.5, DAYS)])
@pytest.mark.parametrize(("name", "settings"), VARIANTS)
def test_sealing_moves_no_rating(name, settings, cuts, make):
    games = rest = make()
    model = built(name, settings)
    first = fitted = fit_on(name, model, None, games, PERIOD)
    for day in cuts:
        sealed, rest = split(fitted, rest, day)
        fitted = fit_on(name, model, sealed, rest, PERIOD)
        assert_same(fitted, first, games)


@pytest.mark.parametrize("name", ["whr", "glicko", "glicko2"])
@pytest.mark.parametrize("day", [9, 10.5, DAYS])
def test_curves_on_a_sealed_state_are_those_of_the_games_given(name, day):
    model, sealed, rest = sealed_at(name, rich(), day)
    whole, curves = model.fit(rich()).curves(), fit_on(name, model, sealed, rest, PERIOD).curves()
    times = rest.per_entry(model.period.start(model.period.index(rest.time)))
    for player in everyone(rest):
        own, all_own = slice(*curves.start[player : player + 2]), slice(*whole.start[player : player + 2])
        assert curves.time[own].tolist() == np.unique(times[rest.members == player]).tolist()
        kept = np.isin(whole.time[all_own], curves.time[own])
        np.testing.assert_allclose(curves.rating[own], whole.rating[all_own][kept], 0, 0.01)
        np.testing.assert_allclose(curves.deviation[own], whole.deviation[all_own][kept], 0, 0.01)


@pytest.mark.parametrize("name", MOVING)
def test_later_games_and_players_are_rated_much_as_without_sealing(name):
    games = simulate(40, 3000, DAYS, start="2024-01-01", draws=0.1, advantage=40).games
    earlier = games.take((games.time < START + 15 * DAY_MS) & (games.members.reshape(-1, 2).max(axis=1) < 36))
    earlier = replace(earlier, players=games.players[:36])
    games = games.take((games.time >= START + 15 * DAY_MS) | (games.members.reshape(-1, 2).max(axis=1) < 36))
    model, sealed, _ = sealed_at(name, earlier, 10)
    fitted = fit_on(name, model, sealed, games.take(games.time >= START + 10 * DAY_MS), PERIOD)
    exact = fit_on(name, model, None, games, PERIOD)
    assert np.abs(values(fitted, games)[name] - values(exact, games)[name]).max() < (1e-6 if name == "forecast" else 6)


def test_whr_on_two_days_of_games_stays_near_the_maximum_until_the_pool_has_grown_by_half():
    games = simulate(200, 36_000, 18, start="2024-01-01", matching=100, skew=0.5).games
    model, sealed, _ = sealed_at("whr", games.before(START + 12 * DAY_MS), 10)
    for today in range(13, 19):
        hot = games.take((games.time >= START + (today - 3) * DAY_MS) & (games.time < START + today * DAY_MS))
        fitted = fit_on("whr", model, sealed, hot, PERIOD)
        sealed, _ = split(fitted, hot, today - 2)
    assert np.sqrt(np.mean(np.square(fitted.ratings - model.fit(games).ratings))) < 5


def test_live_whr_carries_on_from_the_sealed_games():
    games = plain()
    known, later = part(games, 0, 1300), part(games, 1300)
    model, sealed, _ = sealed_at("whr", known, DAYS)
    live = fit_on("whr", model, sealed, part(games, 0, 0), PERIOD).live(NEVER)
    live.seed(everyone(games), np.full(30, 3000.0), np.full(30, 10.0))
    live.add(later)
    exact = values(fit_on("whr", model, None, games, PERIOD), games)["whr"]
    assert np.sqrt(np.mean(np.square(live.values(everyone(games))["whr"] - exact))) < 5


@pytest.mark.parametrize("name", MOVING)
def test_a_seed_counts_only_for_a_player_with_no_sealed_games(name):
    model, sealed, rest = sealed_at(name, rich(), 9)
    number = rich().players.index
    before = fit_on(name, model, sealed, rest, PERIOD)
    ignored = {number("p0"): (900, 10), number("p1"): (900, 10), number("p2"): (900, 0), number("early2"): (900, 0)}
    assert_same(fit_on(name, model, sealed, replace(rest, seeds={**rest.seeds, **ignored}), PERIOD), before, rest)

    seeds = {player: seed for player, seed in rest.seeds.items() if player != number("unplayed")}
    seeds[len(rest.players)] = (2100, 40)
    grown = replace(rest, players=[*rest.players, "new"], seeds=seeds)
    found, asked = values(fit_on(name, model, sealed, grown, PERIOD), grown)[name], [number("unplayed"), -1]
    expected = values(fit_on(name, model, None, part(grown, 0, 0), PERIOD), grown)[name]
    np.testing.assert_allclose(found[asked], expected[asked])
    assert (found[asked[0]] != found[asked[1]]).any()


@pytest.mark.parametrize("name", MOVING)
def test_a_game_older_than_the_cut_still_counts(name):
    games = pool((0, "a", "b", A_WINS, 1), (5, "a", "b", A_WINS, 3), (5, "a", "b", B_WINS, 3), (12, "b", "c", DRAW, 1))
    model, sealed, rest = sealed_at(name, part(games, 1), 9)
    late = games.take(np.array([7, 0]))
    fitted = fit_on(name, model, sealed, late, PERIOD)
    before, after = (values(each, games)[name] for each in (fit_on(name, model, sealed, rest, PERIOD), fitted))
    column = 4 if name == "forecast" else 0
    assert np.isfinite(after).all() and 0 < after[0, column] - before[0, column] < 100
    assert_same(fit_on(name, model, *split(fitted, late, 9), PERIOD), fitted, games)


def test_the_first_draw_after_a_seal_is_weighed_against_the_sealed_games():
    games = pool((0, "a", "b", A_WINS, 200), (0, "a", "b", B_WINS, 200), (12, "a", "b", DRAW, 1))
    model, sealed, _ = sealed_at("whr", part(games, 0, 400), 9)
    threshold = fit_on("whr", model, sealed, part(games, 400), PERIOD).params["threshold"]
    assert threshold == pytest.approx(model.fit(games).params["threshold"], rel=0.01)


def test_a_warm_start_saves_work_and_changes_nothing(monkeypatch):
    games, model, passes = rich(), built("whr"), []
    linearise = Posterior.linearise
    monkeypatch.setattr(Posterior, "linearise", lambda *arguments: passes.append(1) or linearise(*arguments))
    cold = fit_on("whr", model, None, games, PERIOD)
    few = model.fit(replace(part(games, 0, 60), seeds={})).curves()
    assert_same(fit_on("whr", model, None, games, PERIOD, few._replace(start=few.start[:8])), cold, games)

    games = simulate(30, 1500, DAYS).games
    passes.clear()
    start, time, rating, deviation = fit_on("whr", model, None, games, PERIOD).curves()
    from_cold = len(passes)
    fit_on("whr", model, None, games, PERIOD, Curves(start, time, rating.round(2), deviation))
    assert len(passes) - from_cold <= 3 < from_cold


@pytest.mark.parametrize("name", MOVING)
def test_the_state_follows_the_players_and_holds_no_names(name):
    sizes = []
    for count in (3000, 9000):
        games = simulate(30, count, 12, start="2024-01-01", team_size=2).games
        _, (header, arrays), _ = sealed_at(name, games, 15)
        sizes.append(sum(array.nbytes for array in arrays.values()))
        hashes = [1 + zlib.crc32(player.encode()) for player in games.players]
        hashes += [one + other for one in hashes for other in hashes]
        assert not any(np.isin(array, hashes).any() for array in arrays.values())
        assert not any(player in json.dumps(header) for player in games.players)
    assert sizes[0] == sizes[1]


def test_kalman_keeps_the_values_of_its_last_full_fit():
    games, model = replace(mixed_pool(1), seeds={}), built("kalman")
    first = fit_on("kalman", model, None, games, PERIOD)
    sealed, rest = split(first, games, 9)
    second = fit_on("kalman", model, sealed, rest, PERIOD)
    assert_same(fit_on("kalman", model, *split(second, rest, 15), PERIOD), first, games)
    assert second.curves() is None
    assert '"p3"' in json.dumps(second.params) and '"p3"' not in json.dumps(sealed.header)


def test_a_model_from_elsewhere_is_sealed_through_the_live_protocol(monkeypatch):
    spec = LiveSpec("toy", "tests.system.toy_model:LiveToy", (Board("toy", "Toy", ""),))
    monkeypatch.setitem(LIVE_MODELS, "toy", spec)
    rest = rich()
    first = fitted = fit_on("toy", Toy(3), None, rest, PERIOD)
    for day in (5.5, 12):
        sealed, rest = split(fitted, rest, day)
        fitted = fit_on("toy", Toy(3), sealed, rest, PERIOD)
        assert_same(fitted, first, rest)


def test_a_state_that_does_not_suit_the_model_is_refused():
    model, sealed, rest = sealed_at("glicko", plain(), 9)
    with pytest.raises(InputError, match="period of 3d, not 1d"):
        fit_on("glicko", built("glicko", period="1d"), sealed, rest, Period.parse("1d"))
    with pytest.raises(NewerFormatError):
        fit_on("glicko", model, sealed._replace(header=sealed.header | {"format": 2}), rest, PERIOD)
    with pytest.raises(FormatError, match="not a sealed state of whr"):
        fit_on("whr", built("whr"), sealed, rest, PERIOD)
    with pytest.raises(InputError, match="margins"):
        fit_on("whr", built("whr", {"margins": 2}), sealed_at("whr", plain(), 9)[1], rest, PERIOD)
