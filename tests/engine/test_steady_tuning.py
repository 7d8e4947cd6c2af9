"""Quick forms of `python -m benchmarks.steady_tuning`, and the parts that it rests on."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import steady_tuning as steady
from benchmarks.steady_tuning import drift, with_a_game_of_1970, with_thrown_games, young_pool
from ladderline import Forecast, Games, Glicko, Kalman, Whr
from ladderline.games.trimming import without_outlying_dates, without_players
from ladderline.models.shared.glicko_filter.outliers import without_outliers
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from tests.engine.pools import A_WINS, pool
from tests.suites import extended_after

both = pytest.mark.parametrize("kind", [Whr, Glicko])


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "matching"), [(Whr, 30), (Whr, 100), (Glicko, 30), (Glicko, None)])
@pytest.mark.parametrize("seed", extended_after(1, [3, 1]))
def test_a_young_pools_drift_stays_within_a_factor_of_two_and_a_half(kind, matching, seed):
    tables = list(steady.growing(young_pool(seed, matching)))
    found = [drift(model) for model in (*map(kind().tuned, tables[::2]), *steady.refitted(kind(), tables))]
    assert 16 / 2.5 < min(found) <= max(found) < 16 * 2.5


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "matching", "most"), [(Whr, 100, 0.25), (Glicko, None, 0.25), (Glicko, 100, 0.5)])
@pytest.mark.parametrize("seed", extended_after(2, range(5)))
def test_thrown_games_hardly_move_a_parameter(kind, matching, most, seed):
    """Under loose matching Glicko's ν is on its way up from the default, where a few games move it further."""
    assert steady.change(kind, young_pool(seed, matching, 19_000), with_thrown_games) < most


@both
@pytest.mark.parametrize("seed", [0, 2, 9, 10])
def test_in_a_small_pool_one_player_cannot_make_the_case_for_a_higher_drift(kind, seed):
    assert steady.change(kind, simulate(20, 600, 60, seed, w2=16), with_thrown_games) < 0.25


@both
@pytest.mark.parametrize("sides", [2, 4])
def test_a_player_who_collapses_does_not_move_a_drift_that_the_games_determine(kind, sides):
    world = simulate(30, 12_000 // sides, 400, w2=60, sides=sides, noise="gumbel")
    games, order = world.games, [world.games.players[each] for each in np.argsort(world.ratings)]
    others = order[:10]
    thrown = [
        {"sides": [*np.roll(others, turn)[: sides - 1].tolist(), order[-1]], "time": int(games.time[-1]) - turn}
        for turn in range(40)
    ]
    events = [games.event(row) for row in range(len(games))]
    extra = Games.from_records(thrown)
    spoiled = Games.from_events([*events, *(extra.event(row) for row in range(40))])
    clean = drift(kind().tuned(games))
    assert clean > 35 and drift(kind().tuned(spoiled)) == pytest.approx(clean, rel=0.2)


@pytest.mark.parametrize("kind", [Whr, Glicko, Forecast, Kalman])
@pytest.mark.parametrize("shift_days", [-16_000, -300, 20_000])
def test_an_outlying_date_moves_no_parameter(kind, shift_days):
    world = simulate(20, 1500, 60, w2=1000)
    dated = with_a_game_of_1970(world, 0)
    dated.time[0] = world.start_ms + shift_days * DAY_MS
    clean, spoiled = (kind().tuned(each).fit(world.games).params for each in (world.games, dated))
    assert spoiled == clean != kind().with_params({}).fit(world.games).params


@pytest.mark.parametrize("seed", [1, 7])
def test_thrown_games_hardly_move_the_forecasts_terms(seed):
    world = simulate(50, 1500, 60, seed, w2=16)
    models = (Forecast().tuned(each) for each in (world.games, with_thrown_games(world, seed)))
    clean, spoiled = (model.forecasts(world.games, int(world.games.time[1100]))[:, 0] for model in models)
    assert np.std(clean - spoiled) < 0.005


@pytest.mark.slow
@both
@pytest.mark.parametrize("w2", [2, 60, 1000])
def test_a_drift_that_the_games_determine_is_found(kind, w2):
    assert drift(kind().tuned(simulate(100, 40_000, 400, 1, w2=w2).games)) == pytest.approx(w2, rel=0.35)


@both
def test_a_young_pool_with_a_large_drift_is_not_held_back(kind):
    assert 500 < drift(kind().tuned(simulate(700, 19_000, 14, w2=1000).games)) < 1500


@pytest.mark.parametrize("seed", range(2))
def test_kalmans_drift_holds_in_a_young_pool_unless_it_is_large(seed):
    world = simulate(30, 1440, 24, seed, w2=16, matching=100)
    for games in (world.games, with_thrown_games(world, seed)):
        assert Kalman().tuned(games).params["variance"] == pytest.approx(0.1, rel=0.25)
    assert Kalman().tuned(simulate(30, 1440, 24, 4 + seed, w2=1000).games).params["variance"] > 5


def test_a_few_games_do_not_persuade_glicko_that_everyone_is_equal():
    assert min(Glicko().tuned(simulate(12, 60, 10, seed, spread=100).games).sigma0 for seed in range(10)) > 60


@both
def test_a_pool_that_has_only_an_outlying_date_to_go_by_says_so(kind):
    games = pool((0, "x", "y", A_WINS, 1), (5000, "x", "y", A_WINS, 40), (5000, "y", "x", A_WINS, 40))
    model = kind().tuned(games)
    assert model.values == kind().values and "without outlying dates and players, no player has" in model.notes[0]


@pytest.mark.parametrize("days", [[0] * 10 + [365] * 10, list(range(0, 400, 20)) + [400] * 500, [0] + [20] * 50, []])
def test_a_break_a_slow_start_and_a_short_gap_are_no_outlying_dates(days):
    games = replace(simulate(games=len(days)).games, time=np.array(days, np.int64) * DAY_MS)
    assert without_outlying_dates(games) is games


def test_an_ordinary_pool_has_no_outliers():
    games = simulate(100, 10_000, 365, w2=200).games
    assert without_outliers(games) is games


@pytest.mark.parametrize("largest", [3, 6])
def test_a_player_is_left_out_as_if_their_side_had_not_played(largest):
    random, whole, left = np.random.default_rng(0), [], []
    for _ in range(60):
        count = random.integers(2, largest + 1)
        sides = random.permutation(12)[: 2 * count].astype(str).reshape(-1, 2).tolist()
        if count == largest == 3 and "0" not in np.ravel(sides):
            continue
        placed = list(zip(sides, random.integers(1, 4, count).tolist(), strict=True))
        for records, own in ((whole, placed), (left, [each for each in placed if "0" not in each[0]])):
            players = [player for side, _ in own for player in side]
            details = {
                "picks": {player: f"hero {player}" for player in players},
                "stats": {player: dict.fromkeys("ab"[: int(player) % 2 + 1], int(player)) for player in players[::2]},
                "rating_shares": dict.fromkeys(players[1::2], 0.5),
            }
            if len(own) > 1:
                records.append({"time": 1e9, "sides": [s for s, _ in own], "ranks": [r for _, r in own]} | details)
    games, expected = Games.from_records(whole), Games.from_records(left)
    found = without_players(games, np.array([games.players.index("0")]))
    assert found.ranked == expected.ranked == (largest > 3)
    assert [found.event(row) for row in range(len(found))] == [expected.event(row) for row in range(len(expected))]
