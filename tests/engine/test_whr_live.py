from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from ladderline import Whr
from ladderline.errors import FormatError
from ladderline.models.live import Packed
from ladderline.models.whr import LiveWhr
from ladderline.models.whr.window import WINDOW, step
from ladderline.scale import ELO
from ladderline.simulate import simulate
from tests.engine.pools import A_WINS, B_WINS, batches, everyone, mixed_pool, part, pool, same_arrays, stored

OPTIONS = [{}, {"draws": "half", "advantage": 20}, {"margins": "2,4", "beginners": 5}, {"outliers": 0.05}]


def started(model, games):
    return LiveWhr.start(model.fit(games), games)


def streamed(model, games, known, size):
    live = started(model, part(games, 0, known))
    for batch in batches(part(games, known), size):
        live.add(batch)
    return live


@pytest.mark.parametrize("options", OPTIONS)
def test_the_full_fit_is_a_fixed_point_of_the_step(options):
    games = mixed_pool(0, games=100, players=20)
    fit = Whr(300, **options).fit(games)
    live = LiveWhr.start(fit, games)
    assert fit.games_played.min() < WINDOW < fit.games_played.max()
    np.testing.assert_array_equal(live.ratings(everyone(games))[0], fit.ratings)
    for player, name in enumerate(games.players):
        moved, variance = step(live._windows, np.int32(player))
        assert moved * ELO < 1e-3
        assert ELO * variance**0.5 == pytest.approx(fit.history(name)[-1].deviation, abs=1e-3)


def test_steps_reach_the_exact_maximum_while_games_fit_the_window_in_any_order():
    games = replace(mixed_pool(3, games=60, players=12), covariates={})
    # Effects are learned as games come, so there must be none.
    games = games.take(np.diff(games.sides)[::2] == np.diff(games.sides)[1::2])
    model = Whr(2000, draws="half", advantage=20)
    live = streamed(model, games.take(np.random.default_rng(0).permutation(len(games))), 0, 3)
    for player in np.tile(everyone(games), 60):
        step(live._windows, np.int32(player))
    players, slots = live._windows.players[: len(games.players)], live._windows.slots
    last = slots["rating"][everyone(games), players["size"] - 1]
    np.testing.assert_allclose(1500 + ELO * last, model.fit(games).ratings, atol=0.01)


@pytest.mark.parametrize("size", [1, 50, 2000])
@pytest.mark.parametrize("team_size", [1, 3])
def test_a_stream_stays_near_the_exact_maximum(size, team_size):
    games = simulate(60, 5000, 100, draws=0.2, advantage=40, team_size=team_size).games
    fit, live = Whr().fit(games), streamed(Whr(), games, 4000, size)
    stale = Whr().fit(part(games, 0, 4000)).ratings
    assert np.std(live.ratings(everyone(games))[0] - fit.ratings) < np.std(stale - fit.ratings) / 5


def test_exactly_the_reported_players_change():
    games = simulate(80, 1500, 30).games
    live, players = started(Whr(), part(games, 0, 0)), everyone(games)
    mirror, swept = np.array(live.ratings(players)), 0
    for batch in batches(games, 5):
        changed = live.add(batch).players
        assert len(set(changed)) == len(changed)
        assert set(changed) >= set(batch.members)
        swept += len(set(changed) - set(batch.members))
        mirror[:, changed] = live.ratings(changed)
        assert np.array_equal(mirror, live.ratings(players))
    assert 0 < swept < len(games) / 4


def test_draws_advantage_and_a_covariate_that_first_appear_in_the_stream_are_learned():
    truth, random = simulate(30, 12_000, 60, advantage=50), np.random.default_rng(0)
    komi = random.choice([0, 6.5, -6.5], len(truth.games))
    latent = truth.differences + 50 + 8 * komi + ELO * random.logistic(size=len(komi))
    games = replace(truth.games, result=np.digitize(latent, [-90, 90]).astype(np.int8), covariates={"komi": komi})
    params = streamed(Whr(), games, 0, 20).params
    assert (params["threshold"], params["advantage"], params["effects"]["komi"]) == pytest.approx((90, 50, 8), rel=0.15)
    assert streamed(Whr(advantage=10), part(games, 0, 500), 0, 20).params["advantage"] == 10


def test_cut_points_of_margins_are_learned_in_the_stream():
    games, model = simulate(30, 8000, 60, draws=0.25, scores=True).games, Whr(margins="2,3")
    assert streamed(model, games, 0, 20).params["cuts"] == pytest.approx(model.fit(games).params["cuts"], rel=0.1)


def test_a_long_overdue_game_moves_a_rating_less_than_a_fresh_one():
    history = [(3000 + day, "x", "y", result, 1) for day in range(30) for result in (A_WINS, B_WINS)]
    gains = [
        streamed(Whr(), pool(*history, (day, "x", "y", A_WINS, 1)), 60, 1).ratings([0])[0] - 1500 for day in (0, 3030)
    ]
    assert 0 < gains[0] < gains[1] / 3


def test_games_with_different_handicaps_are_not_merged():
    games = replace(pool((0, "x", "y", A_WINS, 4), (0, "x", "y", B_WINS, 4)), handicap=np.resize([0.0, 400.0], 8))
    x, y = streamed(Whr(), games, 0, 8).ratings([0, 1])[0]
    assert expit((x - y) / ELO) == pytest.approx(expit(-np.diff(Whr().fit(games).ratings)[0] / ELO), abs=0.02)


def test_the_state_stops_growing_once_the_windows_are_full():
    games = simulate(50, 20_000, 400).games
    sizes = [
        sum(array.nbytes for array in streamed(Whr(), part(games, 0, n), 0, 100).pack().arrays.values())
        for n in (2000, None)
    ]
    assert sizes[1] < 1.1 * sizes[0] < 50 * 480


@pytest.mark.parametrize("options", OPTIONS)
def test_a_restart_changes_nothing(options):
    games = mixed_pool(2, games=300)
    steady, restarted = (started(Whr(**options), part(games, 0, 3)) for _ in range(2))
    for batch in batches(part(games, 3), 9):
        restarted = LiveWhr.restore(Packed(restarted.params, stored(restarted.pack().arrays)), Whr.period)
        assert np.array_equal(steady.add(batch).players, restarted.add(batch).players)
        assert same_arrays(steady.pack().arrays, restarted.pack().arrays)
        assert steady.params == restarted.params
    with pytest.raises(FormatError, match="upgrade"):
        LiveWhr.restore(Packed(steady.params, steady.pack().arrays | {"format": np.array([99])}), Whr.period)


def test_a_seed_reaches_only_a_player_with_no_games():
    games = pool((0, "x", "y", A_WINS, 1), (0, "z", "x", B_WINS, 1))
    live = started(Whr(), replace(part(games, 0, 1), players=["x", "y"]))
    before = live.ratings([0])[0][0]
    live.seed(np.array([0, 2]), np.array([900.0, 2100.0]), np.array([50.0, 30.0]))
    np.testing.assert_allclose(live.ratings([0, 2, 9999])[0], [before, 2100, 1500])
    live.add(part(games, 1))
    assert 2100 - 30**2 / ELO < live.ratings([2])[0] < 2097
