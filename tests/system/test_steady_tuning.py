"""A running pool with sealed history tunes as steadily as the engine does."""

import numpy as np
import pytest

from benchmarks.steady_tuning import with_a_game_of_1970, with_thrown_games, young_pool
from ladderline import Games
from ladderline.simulate import simulate
from ladderline.times import format_time
from tests.system.sealed_pools import HOT_GAMES, settled

pytestmark = pytest.mark.slow

SEED = 1


def tuned_after(pool, games: Games):
    """w², σ₀² and ν² once these games too are in a full refit."""
    events = [
        {"time": format_time(game.time), "a": game.a, "b": game.b, "result": "a" if game.result else "b"}
        for game in map(games.event, range(len(games)))
    ]
    for first in range(0, len(events), 1000):
        pool.send(events[first : first + 1000])
    pool.configure({"history.hot_games": HOT_GAMES})
    pool.refit()
    settled(pool)
    pool.refit()
    params = settled(pool)["params"]
    return params["whr"]["w2"], params["glicko"]["sigma0"] ** 2, params["glicko"]["nu"] ** 2


def added(spoiled: Games, games: Games) -> Games:
    return spoiled.take(~np.isin(spoiled.time, games.time))


@pytest.mark.extended
def test_thrown_games_do_not_move_a_young_sealed_pool(pool):
    world = young_pool(SEED, 100, 19_000)
    clean = tuned_after(pool, world.games.take(np.arange(17_000)))
    assert 16 / 2.5 < clean[0] < 16 * 2.5 and clean[1] < 200**2
    # The pool has then grown by a tenth, so the refit tunes in any case.
    spoiled = added(with_thrown_games(world, SEED), world.games.take(np.arange(17_000)))
    assert tuned_after(pool, spoiled)[0] == pytest.approx(clean[0], rel=0.25)


def test_a_sealed_pool_finds_its_drift_whatever_one_date_says(pool):
    world = simulate(20, 1500, 60, w2=1000)
    clean = tuned_after(pool, world.games)
    assert 500 < clean[0] < 2000
    assert tuned_after(pool, added(with_a_game_of_1970(world, 0), world.games)) == pytest.approx(clean, rel=0.01)
