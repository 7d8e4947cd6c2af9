from dataclasses import replace

import numpy as np
import pytest

from ladderline import Glicko
from ladderline.errors import FormatError
from ladderline.games.table import NEVER
from ladderline.models.glicko import LiveGlicko
from ladderline.models.live import Packed
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from tests.datasets import ROOT
from tests.engine.pools import A_WINS, B_WINS, START, batches, everyone, mixed_pool, part, pool, same_arrays, stored

MODEL = Glicko(200, 20, advantage=30)
TODAY = START // DAY_MS


def started(model, games, closed_until_ms):
    return LiveGlicko.start(model.fit(games), games, closed_until_ms)


def unaged(fit):
    """A batch fit's values as of each player's last period."""
    idle = np.where(fit.games_played > 0, fit.as_of // DAY_MS - fit.last_played // DAY_MS, 0)
    return fit.ratings, np.sqrt(fit.deviations**2 - idle * fit.params["nu"] ** 2)


@pytest.mark.parametrize("size", [1, 7, 500])
@pytest.mark.parametrize("team_size", [1, 3])
def test_a_stream_in_order_equals_the_batch_fit_and_reports_every_change(size, team_size):
    games = replace(mixed_pool(0, players=20, days=6, team_size=team_size), covariates={})
    live, players = LiveGlicko.start(MODEL.fit(games), part(games, 0, 0)), everyone(games)
    mirror = np.array([live.live(players), live.settled(players)])
    for batch in batches(games, size):
        changes = live.add(batch, closed_until := int(batch.time.max()) - DAY_MS // 2)
        mirror[0][:, changes.players], mirror[1][:, changes.settled] = (
            live.live(changes.players),
            live.settled(changes.settled),
        )
        np.testing.assert_allclose(mirror, [live.live(players), live.settled(players)], atol=1e-8, rtol=0)
        closed = players[live.live_period(players) < closed_until // DAY_MS]
        assert np.array_equal(live.live(closed), live.settled(closed))
        assert changes.late == 0
    np.testing.assert_allclose(live.live(players), unaged(MODEL.fit(games)))
    settled = games.take(games.time < closed_until // DAY_MS * DAY_MS)
    np.testing.assert_allclose(live.settled(players), LiveGlicko.start(MODEL.fit(games), settled).live(players))
    if team_size == 1:
        np.testing.assert_allclose(live.settled(players), unaged(MODEL.fit(settled)))


def test_a_start_with_several_open_periods_equals_the_batch_fit():
    games = mixed_pool(1)
    live = started(Glicko(), games, START + 17 * DAY_MS)
    assert live.open_periods() == [TODAY + 17, TODAY + 18, TODAY + 19]
    assert live.params == Glicko().fit(games).params
    assert np.array_equal(live.live(everyone(games))[0], Glicko().fit(games).ratings)


def test_settled_values_change_at_the_boundary_and_only_there():
    games, players = simulate(200, 3000, 1, start=START).games, np.arange(200)
    live = started(MODEL, part(games, 0, 0), NEVER)
    for batch in batches(games, 100):
        assert len(live.add(batch, int(batch.time.max())).settled) == 0
    assert live.add(part(games, 0, 0), START + DAY_MS - 1).closed == 0
    assert (live.settled(players)[0] == 1500).all()
    assert (live.settled_period(players) == NEVER).all()
    changes = live.add(part(games, 0, 0), START + DAY_MS)
    assert (changes.closed, len(changes.settled), len(changes.players), live.open_periods()) == (1, 200, 0, [])
    assert np.array_equal(live.settled(players)[0], MODEL.fit(games).ratings)


def test_a_late_game_counts_at_once_in_the_oldest_open_period():
    games = pool((5, "x", "y", A_WINS, 1), (0, "x", "z", B_WINS, 2))
    live = started(MODEL, part(games, 0, 1), START + 5 * DAY_MS)
    changes = live.add(part(games, 1), START + 5 * DAY_MS)
    assert (changes.late, changes.players.tolist(), live.open_periods()) == (2, [0, 2], [TODAY + 5])
    np.testing.assert_allclose(live.live(everyone(games)), unaged(MODEL.fit(replace(games, time=games.time * 0))))


def test_a_busy_pools_games_for_the_older_open_period_settle_exactly():
    games = simulate(50, 3000, 2, start=START).games
    live = started(MODEL, part(games, 0, 0), NEVER)
    for batch in batches(games.take(np.random.default_rng(0).permutation(len(games))), 20):
        live.add(batch, START)
    live.add(part(games, 0, 0), START + DAY_MS)
    np.testing.assert_allclose(live.live(everyone(games)), unaged(MODEL.fit(games)))


def test_the_live_value_of_two_busy_rivals_is_guarded_too():
    games = pool(*[(day, "x", "y", result, 1) for day in range(2) for result in [2, 2, 0, 2, 2] * 600])
    live = started(Glicko(350, 35), part(games, 0, 0), NEVER)
    for batch in batches(games, 50):
        live.add(batch, int(batch.time.max()))
    assert -np.diff(live.live(everyone(games))[0]) == pytest.approx(241, rel=0.15)


def test_a_restart_changes_nothing():
    games = mixed_pool(2, games=500, days=3)
    games = games.take(np.argsort(games.time + np.random.default_rng(0).normal(0, DAY_MS / 3, len(games))))
    steady, restarted = (started(Glicko(), part(games, 0, 50), START) for _ in range(2))
    for batch in batches(part(games, 50), 9):
        restarted = LiveGlicko.restore(Packed(None, stored(restarted.pack().arrays)), Glicko().period)
        changes = [each.add(batch, int(batch.time.max()) - 2 * DAY_MS) for each in (steady, restarted)]
        assert all(map(np.array_equal, *changes))
        assert same_arrays(steady.pack().arrays, restarted.pack().arrays)
    with pytest.raises(FormatError, match="upgrade"):
        LiveGlicko.restore(Packed(None, steady.pack().arrays | {"header": np.array([99, 0])}), Glicko().period)


def test_a_seed_reaches_only_a_player_with_no_games():
    live = started(MODEL, pool((0, "x", "y", A_WINS, 1)), NEVER)
    before = live.live([0])[0][0]
    live.seed(np.array([0, 40]), np.array([900.0, 2100.0]), np.array([50.0, 60.0]))
    np.testing.assert_allclose(live.live([0, 40, 9999])[0], [before, 2100, 1500])
    np.testing.assert_allclose(live.settled([40, 9999])[1], [60, 200])


@pytest.mark.parametrize("team_size", [1, 2])
def test_a_state_in_the_first_format_restores_and_goes_on(team_size):
    with np.load(ROOT / "tests" / "frozen" / "live-glicko-1.npz") as file:
        arrays = {name[2:]: file[name] for name in file if name.startswith(f"{team_size}/")}
    before, after, players = arrays.pop("before"), arrays.pop("after"), np.arange(12)
    assert arrays["header"][0] == 1
    live = LiveGlicko.restore(Packed(None, stored(arrays)), MODEL.period)
    assert np.array_equal([*live.live(players), *live.settled(players)], before)
    assert live.open_periods() == [TODAY + 2, TODAY + 3]
    games = simulate(12, 160, 4, 7, start=START, draws=0.2, advantage=30, team_size=team_size).games
    live = LiveGlicko.restore(Packed(None, stored(live.pack().arrays)), MODEL.period)
    live.add(part(games, 140), START + 3 * DAY_MS)
    np.testing.assert_allclose([*live.live(players), *live.settled(players)], after, atol=1e-8, rtol=0)
