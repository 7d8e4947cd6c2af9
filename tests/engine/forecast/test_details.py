"""What the forecast learns from modes, contexts, picks, parties and statistics."""

import json
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import ladderline
from ladderline import Forecast, limits
from ladderline.errors import InputError
from ladderline.games.details import party_lists
from ladderline.games.table import NEVER, Games
from ladderline.models.conditions import Conditions, label_keys, strengths
from ladderline.models.forecast import LiveForecast, predict_states
from ladderline.models.forecast.filter.keyed_rows import KeyedRows
from ladderline.models.forecast.filter.state import State, terms_in
from ladderline.models.sealing import fit_on
from ladderline.periods import Period
from ladderline.simulate import simulate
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
