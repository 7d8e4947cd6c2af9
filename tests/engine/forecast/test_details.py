"""What the forecast learns from modes, contexts, picks, parties and statistics."""

import json
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy.special import logit

import ladderline
from ladderline import Forecast, limits
from ladderline.errors import InputError
from ladderline.games.details import party_lists
from ladderline.games.table import NEVER, Games
from ladderline.models.conditions import Conditions, label_keys, strengths
from ladderline.models.forecast import LiveForecast, predict_states
from ladderline.models.forecast.filter.game_arrays import GameArrays
from ladderline.models.forecast.filter.keyed_rows import KeyedRows
from ladderline.models.forecast.filter.state import State, terms_in
from ladderline.models.forecast.filter.terms import DETAILS, PRIORS, REACH, Names, named_terms, terms_at
from ladderline.models.forecast.tuning.sampling import sample_careers
from ladderline.models.sealing import fit_on
from ladderline.periods import Period
from ladderline.scale import ELO
from ladderline.simulate import simulate
from tests.datasets import ROOT
from tests.engine.forecast.pools import by_day, day_at, signals_of
from tests.engine.pools import same_arrays

TERMS = {"stat_weight.kills": 0.3, "stat_weight.deaths": -0.3, "mode_novelty": 1.0, "context_deviation.map": 0.2}
MODEL = Forecast().with_params({"terms": TERMS})
EVERYTHING = {"modes": 2, "maps": 4, "picks": 5, "stats": 3, "parties": 95}
PERIOD = Period(1, "d")


@cache
def detailed(sides=2):
    """Games with every field, several on each day."""
    advantage = 40 if sides == 2 else 0
    return by_day(simulate(30, 300, 30, team_size=3, sides=sides, advantage=advantage, **EVERYTHING).games)


def records_of(games):
    """The games as events, with their parties as lists."""
    events = [games.event(row) for row in range(len(games))]
    return [
        {name: getattr(game, name) for name in ("mode", "context", "picks", "stats")}
        | {"time": int(time), "parties": party_lists(game.parties or {}, game.sides)}
        | (
            {"sides": game.sides, "ranks": game.ranks}
            if game.others
            else {"a": game.a, "b": game.b, "result": ("b", "draw", "a")[game.result], "advantage": "a"}
        )
        for game, time in zip(events, games.time, strict=True)
    ]


def leads(games):
    return signals_of(games, State.before(games, *terms_in({"terms": TERMS})))["lead"]


@pytest.mark.parametrize("sides", [2, 4])
def test_statistics_move_no_forecast_of_their_own_instant(sides):
    games = detailed(sides)
    day, values = day_at(games, 0.5), games.stat_values.copy()
    for row in np.flatnonzero(games.time == day):
        values[row] = (1000 * np.frombuffer(values[row])[::-1]).tobytes()
    times = games.time if sides == 2 else games.per_side(games.time)
    before, after = leads(games), leads(replace(games, stat_values=values))
    assert np.array_equal(before[times <= day], after[times <= day])
    assert np.abs(before - after)[times > day].max() > 0.02


@pytest.mark.parametrize("sides", [2, 4])
def test_the_order_of_sides_players_and_games_changes_nothing(sides):
    records = records_of(detailed(sides))
    turned = [
        each | {"a": each["b"][::-1], "b": each["a"], "result": "ab"[each["result"] == "a"], "advantage": "b"}
        if sides == 2
        else each | {"sides": [side[::-1] for side in each["sides"][::-1]], "ranks": each["ranks"][::-1]}
        for each in records[::-1]
    ]
    # Circles follow the first player of a side, and are kept out of it.
    model = Forecast().with_params({"terms": TERMS | {"circle_drift": 1e-12}})
    fits = [model.fit(Games.from_records(each)) for each in (records, turned)]
    given = {"mode": "mode0", "context": {"map": "map1"}, "picks": {"p01": "pick0", "p02": "pick3"}}
    first, second = (fit.predict(["p01", "p03"], "p02", "a", parties=[["p01", "p03"]], **given) for fit in fits)
    assert first == pytest.approx(second, abs=1e-6)


@pytest.mark.parametrize("sides", [2, 4])
def test_live_restored_and_sealed_states_are_those_of_one_fit(sides):
    games = detailed(sides)
    expected = LiveForecast.start(MODEL.fit(games), games).pack()
    cuts = [games.time[0], *(day_at(games, share) for share in (0.1, 0.5, 0.55)), games.time[-1] + 1]
    parts = [games.take((games.time >= first) & (games.time < last)) for first, last in pairwise(cuts)]
    live, sealed = LiveForecast.start(MODEL.fit(parts[0]), parts[0]), None
    for part in parts[1:]:
        live = LiveForecast.restore(live.pack(), PERIOD)
        live.add(part)
    for part in parts[:-1]:
        sealed = fit_on("forecast", MODEL, sealed, part, PERIOD).seal(part, NEVER)
    on_sealed = fit_on("forecast", Forecast(), sealed, parts[-1], PERIOD).live(NEVER)
    everyone, whole = np.arange(len(games.players)), LiveForecast.restore(expected, PERIOD)
    assert np.array_equal(live.pack().arrays["players"], expected.arrays["players"])
    for found in (live, on_sealed):
        assert np.array_equal(found.states(everyone), whole.states(everyone))
        assert (found.params, found.table()) == (whole.params, whole.table())
        assert found.offsets(everyone) == whole.offsets(everyone)


def test_a_reader_that_stores_only_what_changed_predicts_as_evaluation_does():
    games, table, blobs, found = detailed(), {}, {}, []
    live = LiveForecast.start(MODEL.fit(games.take(games.time < 0)), games)
    for day in np.unique(games.time):
        today = games.take(games.time == day)
        for row in range(len(today)):
            game, numbers = today.event(row), today.members[today.entries_of(row)]
            parties = party_lists(game.parties or {}, game.sides)
            conditions = Conditions.of([*game.a, *game.b], game.mode, game.context, game.picks, parties)
            needed = {key: table.get(key) for key in conditions.table_keys()}
            known = conditions.knowing([blobs.get(number) for number in numbers], needed)
            given = {"sizes_a": [3], "sizes_b": [3], "advantage": 1, "time_ms": day, "conditions": known}
            found.append(
                predict_states(json.loads(json.dumps(live.params)), *np.split(live.states(numbers), 2), **given)
            )
        changes = live.add(today)
        blobs |= dict(zip(changes.players, live.offsets(changes.players), strict=True))
        table |= live.table(changes.entries)
    assert np.concatenate(found) == pytest.approx(MODEL.forecasts(games, games.time[0]), abs=1e-5)
    assert table == live.table()
    assert strengths(blobs[3], {key: table[key] for key in label_keys(blobs[3])}) == MODEL.fit(games).strengths("p03")


def test_games_without_details_store_nothing_for_them():
    games = simulate(20, 200).games
    live = LiveForecast.start(Forecast().fit(games), games)
    assert set(live.pack().arrays) == {"players", "pool", "effects", "covariates", "recent"}
    assert not live.entries and not live.table() and not any("mode" in name for name in live.params["terms"])


def test_a_saved_fit_keeps_its_items(tmp_path):
    fit = MODEL.fit(detailed())
    fit.save(tmp_path / "fit")
    loaded = ladderline.load_fit(tmp_path / "fit")
    assert same_arrays(dict(loaded.items), dict(fit.items))
    assert loaded.predict("p01", "p02", mode="mode1") == fit.predict("p01", "p02", mode="mode1")
    assert loaded.predict("p01", "p02", mode="mode1") != fit.predict("p01", "p02")


def test_strengths_show_the_mode_that_a_player_wins_in():
    games = [
        {
            "time": 10**9 + 86_400 * day,
            "a": "ana",
            "b": f"p{day % 7}",
            "result": "ab"[day % 2],
            "mode": ("solo", "duo")[day % 2],
        }
        for day in range(200)
    ]
    fit = Forecast().fit(Games.from_records(games))
    solo, duo = (fit.strengths("ana")["mode"][mode] for mode in ("solo", "duo"))
    assert solo["offset"] > 100 > -100 > duo["offset"] and solo["games"] == 100 and 0 < solo["deviation"] < 200
    assert fit.predict("ana", "p1", mode="solo").p_a > 0.8 > 0.2 > fit.predict("ana", "p1", mode="duo").p_a
    assert fit.strengths("nobody") == {}


@pytest.mark.parametrize("sides", [2, 3])
def test_balance_with_a_party_of_five_agrees_with_predict(sides):
    fit = Forecast().with_params({}).fit(simulate(100, 3000, team_size=5, parties=190, modes=2).games)
    players = fit.players[: 5 * sides]
    (split,) = fit.balance(players, [players[:5]], sides, mode="mode1")
    with_party, without = (
        [each.p_first for each in fit.predict_ranked(split.sides, mode="mode1", parties=parties)]
        for parties in ([players[:5]], [])
    )
    assert split.p_first == pytest.approx(with_party) and with_party[0] > without[0] + 0.1


def test_details_that_do_not_fit_a_prediction_are_refused():
    fit = MODEL.fit(detailed())
    with pytest.raises(InputError, match="picks: 'p09' is not in the game"):
        fit.predict("p01", "p02", picks={"p09": "pick1"})
    with pytest.raises(TypeError, match="stats"):
        fit.predict("p01", "p02", stats={})


def test_memory_stops_at_the_limits_and_leaves_room_for_other_kinds(monkeypatch):
    monkeypatch.setattr(limits, "PLAYER_OFFSETS", 10)
    monkeypatch.setattr(limits, "POOL_ITEMS", 20)
    monkeypatch.setattr(limits, "STAT_SCALES", 15)
    fit = MODEL.fit(simulate(4, 400, advantage=30, modes=2, maps=300, picks=50, stats=2).games)
    assert {kind: len(values) for kind, values in fit.strengths("p0").items()} == {"map": 10, "mode": 2, "picks": 10}
    items = dict(fit.items)
    assert len(items["items.keys"]) == 4 * (10 + 2 + 10 + 1) + 3 * 20 and len(items["scales.keys"]) < 40
    assert np.isfinite(fit.predict("p0", "p1", context={"map": "map7"})).all()


def test_an_anchor_has_no_offsets_and_its_statistics_do_not_move_it():
    anchor = {"type": "seed", "player": "p03", "rating": 1600, "anchor": True}
    fit = MODEL.fit(Games.from_records([anchor, *records_of(detailed())]))
    assert fit.rating("p03").rating == pytest.approx(1600)
    assert {each["offset"] for values in fit.strengths("p03").values() for each in values.values()} == {0.0}


def test_keyed_rows_match_a_dictionary():
    random, table, rows = np.random.default_rng(0), KeyedRows(1), {}
    for _ in range(20):
        keys = random.integers(-500, 500, 100) << 40
        buckets = (keys >> 40) % 7
        for key, bucket, row in zip(keys, buckets, table.find(keys, buckets, 100), strict=True):
            if key not in rows and sum((other >> 40) % 7 == bucket for other in rows) < 100:
                rows[key] = len(rows)
            assert row == rows.get(key, -1)
    listed, counts = table.rows_of(np.array([3, 99]))
    assert sorted(listed) == [row for key, row in rows.items() if (key >> 40) % 7 == 3] and counts.tolist() == [100, 0]


def loss(games, start="2015-08-01"):
    return ladderline.evaluate(games, "forecast", start).scores().log_loss


def without_details(games):
    return replace(games, **dict.fromkeys(("mode", "context", "picks", "stat_names", "stat_values", "parties")))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("world", "gain"),
    [
        ({"players": 600, "games": 3000, "team_size": 5, "stats": 4, "spread": 300}, 0.03),
        ({"players": 600, "games": 6000, "maps": 300, "stats": 1, "offsets": 0}, 0.002),
        ({"players": 200, "games": 12_000, "picks": 40}, 0.015),
        ({"players": 100, "games": 6000, "modes": 3, "offsets": 120}, 0.02),
        ({"players": 100, "games": 5000, "maps": 10, "advantage": 100, "offsets": 0}, 0.005),
        ({"players": 500, "games": 500, "sides": 6, "maps": 30, "picks": 10, "stats": 2}, 0.004),
    ],
    ids=["pick-up teams", "hundreds of maps", "match-ups", "modes", "advantage by map", "fields"],
)
def test_details_that_matter_lower_the_loss(world, gain):
    games = simulate(**world).games
    assert loss(games) < loss(without_details(games)) - gain


@pytest.mark.slow
@pytest.mark.parametrize("world", [{"team_size": 2, "advantage": 30}, {"team_size": 2, "sides": 4}])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.extended) for seed in range(1, 5))])
def test_noise_in_every_field_costs_nothing(world, seed):
    games, count = simulate(150, 3000 // world.get("sides", 1), seed=seed, **world).games, {"stats": 12, "maps": 50}
    other = simulate(150, len(games), seed=seed + 100, **world, **EVERYTHING | count).games
    noisy = replace(other, **{name: getattr(games, name) for name in ("time", "members", "result", "ranks")})
    assert loss(noisy) < loss(games) + 0.0003


def test_a_party_is_worth_what_was_simulated():
    fit = Forecast().with_params({}).fit(simulate(60, 20_000, team_size=5, parties=95, spread=0, w2=0).games)
    a, b = fit.players[:5], fit.players[5:10]
    leads = [ELO * logit(fit.predict(a, b, parties=[a[:size]]).p_a) for size in (1, 3, 5)]
    assert np.subtract(leads[1:], leads[0]) == pytest.approx([95 * 0.6 * 0.5, 95], abs=15)


def test_a_mode_of_pure_luck_is_forecast_as_more_even():
    games = simulate(60, 4000, modes=2, offsets=0, spread=300).games
    coins = np.random.default_rng(0).choice(np.array([0, 2], np.int8), len(games))
    fit = Forecast().with_params({}).fit(replace(games, result=np.where(games.mode == b"mode0", coins, games.result)))
    best, worst = (fit.leaderboard()[place].player for place in (0, -1))
    assert logit(fit.predict(best, worst, mode="mode0").p_a) < logit(fit.predict(best, worst, mode="mode1").p_a) / 3


def scores_of(games):
    state = State.before(games, *terms_in({"terms": TERMS}))
    return GameArrays.of(games, state).stats


def test_standard_scores_do_not_depend_on_a_map_s_unit_or_on_one_outlier():
    games = simulate(50, 3000, team_size=2, maps=3, stats=2).games
    values, on_first = games.stat_values.copy(), np.flatnonzero(games.context == games.context[0])
    values[on_first] = [(5e4 + 1000 * np.frombuffer(each)).tobytes() for each in values[on_first]]
    values[0] = np.append(1e15, np.frombuffer(values[0])[1:]).tobytes()
    before, after = (scores_of(each)[-4000:] for each in (games, replace(games, stat_values=values)))
    assert np.abs(after - before).max() < 0.3 and 0.7 < before.std() < 1.1


def test_a_sample_of_a_large_pool_has_the_offsets_that_the_pool_had():
    games = simulate(400, 3000, modes=2, picks=3, skew=2).games
    terms, names = terms_in({"terms": {"mode_deviation": 1.0, "pick_strength": 1e-9, "match_up_deviation": 1e-9}})
    sample, start = sample_careers(games, terms, 500, names)
    expected = signals_of(games, State.before(games, terms, names))["lead"][np.isin(games.time, sample.time)]
    # What belongs to the pool is learned from fewer games. A missing offset would make this about 1.
    assert np.abs(signals_of(sample, start)["lead"] - expected).max() < 0.2


@pytest.mark.parametrize("seed", range(6))
def test_no_terms_and_no_statistics_make_a_forecast_or_a_variance_invalid(seed):
    random, games = np.random.default_rng(seed), detailed(2 + seed % 2 * 2)
    extremes = [0.0, 1e-300, 1.0, -1e15, 1e15]
    values = [random.choice(extremes, len(each) // 8).tobytes() for each in games.stat_values]
    games = replace(games, stat_values=np.array(values, object)) if seed > 3 else games
    terms = terms_at(REACH * random.integers(-1, 2, len(PRIORS)) * np.isin(list(PRIORS), list(DETAILS)))
    fit = Forecast().with_params({"terms": named_terms(terms, Names(("map",), ("deaths", "kills")))}).fit(games)
    items = dict(fit.items)["items.values"]
    assert np.isfinite(fit.states).all() and np.isfinite(items).all() and np.isfinite(fit.recent).all()
    assert (items[:, 1] > 0).all() and (fit.deviations > 0).all()


def test_a_fit_saved_in_format_3_still_opens():
    fit = ladderline.load_fit(ROOT / "tests" / "frozen" / "fit-3-forecast.npz")
    given = {"mode": "mode1", "context": {"map": "map0"}, "picks": {"p0": "pick0", "p2": "pick1"}}
    assert fit.predict(["p0", "p1"], "p2", "a", parties=[["p0", "p1"]], **given).p_a == pytest.approx(0.1894154)
    assert fit.strengths("p0")["mode"]["mode1"]["offset"] == pytest.approx(-8.5158021)
