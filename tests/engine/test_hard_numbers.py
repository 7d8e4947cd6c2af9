"""Inputs that have broken other rating systems, with the right answers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ladderline import Games, Glicko, Whr, limits, load_fit
from ladderline.evaluation.retune import retune
from ladderline.models.glicko import LiveGlicko
from ladderline.models.shared.groups import count_groups, find_groups
from ladderline.models.whr import LiveWhr
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from tests.engine.pools import A_WINS, B_WINS, DRAW, START, batches, everyone, part, pool
from tests.suites import extended_after

both_models = pytest.mark.parametrize("kind", [Glicko, Whr])


def split(day, a, b, each):
    return (day, a, b, A_WINS, each), (day, a, b, B_WINS, each)


@pytest.mark.parametrize(("w2", "expected"), [(14, [1312.56, 1687.44]), (300, [1215.23, 1784.77])])
def test_a_large_handicap_converges(w2, expected):
    games = pool(*split(0, "anchor", "rookie", 10), *split(179, "anchor", "rookie", 10))
    games = replace(games, handicap=np.repeat([0.0, 600.0], 20))
    assert Whr(w2).fit(games).ratings == pytest.approx(expected, abs=0.006)


def test_glicko_settles_when_two_players_meet_thousands_of_times_a_period():
    rows = [(day, "x", "y", *outcome) for day in range(12) for outcome in ((A_WINS, 4000), (B_WINS, 1000))]
    x, y = Glicko(350, 35).fit(pool(*rows)).ratings
    assert x - y == pytest.approx(241, rel=0.02)


def test_a_thousand_straight_wins_stay_finite():
    assert Whr().fit(pool((0, "x", "y", A_WINS, 1000))).ratings == pytest.approx([2105.25, 894.75], abs=0.006)


def test_a_million_games_in_a_day_converge_and_leave_a_small_live_state():
    games = pool((0, "x", "y", A_WINS, 600_000), (0, "x", "y", B_WINS, 400_000))
    assert Whr().fit(games).ratings == pytest.approx([1535.22, 1464.78], abs=0.006)
    live = LiveWhr.start(Whr().fit(pool()), pool())
    for batch in batches(games.take(np.random.default_rng(0).permutation(len(games))), 10_000):
        live.add(batch)
    x, y = live.ratings(everyone(games))[0]
    assert x - y == pytest.approx(70.44, abs=0.5)
    assert sum(array.nbytes for array in live.pack().arrays.values()) < 2000


def test_exactly_two_rated_days():
    history = Whr(14).fit(pool((0, "x", "y", A_WINS, 1), (30, "x", "y", B_WINS, 1)))
    assert history.ratings == pytest.approx([1499.20, 1500.80], abs=0.006)
    assert history.deviations == pytest.approx([174, 174], abs=0.5)


def test_a_long_chain_of_players_fits_saves_and_loads(tmp_path):
    Whr().fit(pool(*((0, f"p{n}", f"p{n + 1}", A_WINS, 1) for n in range(1999)))).save(tmp_path / "chain.npz")
    assert load_fit(tmp_path / "chain.npz").ratings[[0, 1000, -1]] == pytest.approx([1632.28, 1500, 1367.72], abs=0.006)


def test_an_old_opponent_moves_too():
    fit = Whr(14).fit(pool(*split(0, "x", "y", 20), (1, "x", "z", A_WINS, 10)))
    assert fit.ratings == pytest.approx([1633.15, 1627.01, 1187.89], abs=0.006)


def test_two_games_in_one_instant_both_count():
    fit = Glicko(350).fit(pool((0, "x", "y", A_WINS, 1), (0, "x", "z", A_WINS, 1)))
    assert fit.rating("x")[1:3] == pytest.approx((1747.20, 253.35), abs=0.006)


@both_models
def test_groups_that_never_met_are_reported_and_forecast_with_caution(kind):
    rows = [(day, "x", "y", result, count) for day in range(5) for result, count in ((A_WINS, 18), (B_WINS, 2))]
    rows += split(4, "u", "v", 50)
    fit = kind().fit(pool(*rows))
    assert fit.groups == 2
    assert "disconnected" in fit.notes[0]
    as_if_joined = replace(fit, group=fit.group * 0)
    assert 0.5 < fit.predict("x", "u").p_a < as_if_joined.predict("x", "u").p_a - 0.04
    assert fit.predict("x", "y") == as_if_joined.predict("x", "y")
    assert kind().fit(pool(*rows, (4, "y", "v", DRAW, 1))).notes == []


@pytest.mark.parametrize("team_size", [1, 2])
def test_groups_are_the_connected_components(team_size):
    games = simulate(400, 150 // team_size**2, team_size=team_size).games
    firsts = games.per_entry(games.members[games.sides[:-1:2]])
    _, labels = connected_components(coo_array((np.ones(len(firsts)), (firsts, games.members)), (400, 400)))
    played, groups = games.games_played() > 0, find_groups(games)
    assert count_groups(games) == len(set(labels[played])) == len(set(zip(labels[played], groups[played], strict=True)))
    assert (groups[~played] == -1).all()
    assert count_groups(replace(games, seeds=dict.fromkeys(range(400), (1500, 50)))) == 1
    assert count_groups(pool()) == 0


@both_models
@pytest.mark.parametrize(
    ("rows", "why"),
    [
        ([(day, "x", "y", DRAW, 20) for day in range(9)], "every game is a draw"),
        ([(0, "x", "y", A_WINS, 1)], "there are 1"),
        ([], "there are 0"),
        (split(0, "x", "y", 50), "more than one period"),
    ],
)
def test_a_pool_that_settles_nothing_keeps_the_defaults_and_says_why(kind, rows, why):
    games = pool(*rows)
    for model in (kind().tuned(games), retune(kind(), games)):
        fit = model.fit(games)
        assert model.values == kind().values
        assert why in fit.notes[0]
        assert np.isfinite([*fit.ratings, *fit.deviations, *fit.params.values()]).all()
        assert sum(fit.predict("x", "y")) == pytest.approx(1)


@both_models
def test_many_draws_do_not_pass_for_an_advantage(kind):
    games = simulate(20, 8000, 50, draws=0.7).games
    games = replace(games, advantage=np.resize(np.int8([1, -1]), len(games)))
    assert abs(kind().fit(games).params["advantage"]) < 8


def extreme_pool(random):
    def either(*choices):
        return choices[random.integers(len(choices))]

    players = either(3, 8, 2 * limits.SIDE_PLAYERS)
    records = [
        {"type": "seed", "player": player, "rating": either(*limits.SEED_RATINGS), "deviation": either(1, 1000)}
        for player in range(either(0, 3))
    ]
    for _ in range(either(2, 20, 70)):
        order = random.permutation(players).tolist()
        game = {
            "time": either("1000-01-01", "2024-01-01", START + int(random.integers(99)) * DAY_MS),
            "a": order[: either(1, players // 2)],
            "b": order[-either(1, players // 2) :],
            "score_a": either(0, 1, limits.SCORE_SIZE),
            "score_b": either(0, 1, -limits.SCORE_SIZE),
            "advantage": either("a", "b", None),
            "handicap": either(0, 0, limits.HANDICAP_SIZE, -limits.HANDICAP_SIZE),
            "covariates": {either("u", "v", "w"): either(5e-324, 1e-7, 1, -limits.COVARIATE_SIZE)},
        }
        records += [game] * either(1, 1, 1, 40)
    return Games.from_records(records), either


@pytest.mark.parametrize("seed", extended_after(5, range(25)))
@pytest.mark.slow
def test_no_valid_event_gives_a_rating_that_is_not_finite(seed):
    games, either = extreme_pool(np.random.default_rng(seed))
    glicko = Glicko(period=either("1s", "1d", "100y"), beginners=either(0, 10))
    whr = Whr(either(0, 14, 10_000), **either({}, {"draws": "half"}, {"margins": "2,9"}, {"outliers": 0.05}))
    known = part(games, 0, either(0, len(games) // 2))
    live_glicko, live_whr = LiveGlicko.start(glicko.fit(known), known), LiveWhr.start(whr.fit(known), known)
    for batch in batches(part(games, len(known)), either(7, 1000)):
        live_glicko.add(batch, int(batch.time.max()) - DAY_MS)
        live_whr.add(batch)
    assert np.isfinite([*live_glicko.live(everyone(games)), *live_whr.ratings(everyone(games))]).all()
    for model in (glicko, whr):
        fit = model.fit(games)
        assert np.isfinite([fit.ratings, fit.deviations]).all()
        assert np.isfinite(fit.curves()[2:]).all()
        assert sum(fit.predict(0, 1, "a", 5000, {"u": 1e6})) == pytest.approx(1)
