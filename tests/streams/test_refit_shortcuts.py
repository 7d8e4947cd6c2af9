"""Each shortcut of a refit, held to the long way."""

from dataclasses import replace

import numpy as np
import pytest

from ladderline import Forecast, Glicko
from ladderline.evaluation.retune import retune
from ladderline.models.base import Curves
from ladderline.models.forecast.fitted import FittedForecast
from ladderline.scratch import bounded_heap
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from ladderline_streams.pool.curves import block_name, pack_blocks, unpack_curve
from ladderline_streams.pool.warm_up import warm_up
from ladderline_streams.refit import background
from ladderline_streams.refit.compute import Start, refit
from ladderline_streams.refit.tuning import Tuning, tuning_due
from ladderline_streams.refit.window import read_window

pytestmark = pytest.mark.slow

OLD, NEW = 6000, 550


@pytest.fixture(scope="module")
def games():
    return simulate(200, OLD + NEW, 200, seed=1, w2=100).games


@pytest.fixture(scope="module")
def upsets(games):
    """A quarter of the new games go the other way."""
    turned = (np.arange(len(games)) >= OLD) & (np.arange(len(games)) % 4 == 0)
    return replace(games, result=np.where(turned, 2 - games.result, games.result))


@pytest.fixture
def threads(monkeypatch):
    monkeypatch.setitem(vars(background), "config", type("Config", (), {"NUMBA_NUM_THREADS": 2}))
    with background.background_threads() as found:
        yield found


@pytest.mark.parametrize(
    ("games", "refitted_on", "tuned_on", "due"),
    [
        (1500, 1500, 1500, Tuning.ALL),
        (100_000, 0, 100_000, Tuning.ALL),
        (100_001, 100_000, 100_000, Tuning.NONE),
        (101_001, 100_000, 100_000, Tuning.IF_MOVED),
        (101_001, 100_000, 0, Tuning.ALL),
        (110_001, 108_000, 100_000, Tuning.ALL),
        (98_000, 100_000, 100_000, Tuning.ALL),
        (6_000_000, 5_000_000, 4_200_000, Tuning.NONE),
        (8_400_000, 8_300_000, 4_200_000, Tuning.ALL),
    ],
)
def test_tuning_is_tested_at_each_percent_and_done_after_ten(games, refitted_on, tuned_on, due):
    assert tuning_due(games, refitted_on, tuned_on) is due


@pytest.mark.parametrize("shape", [{}, {"draws": 0.2, "advantage": 40}, {"sides": 4}], ids=["plain", "draws", "ranked"])
def test_a_scoring_step_foresees_what_tuning_glicko_finds(shape):
    games = simulate(100, 3000, 200, seed=2, w2=100, **shape).games
    best = Glicko().tuned(games)
    assert best.scoring_step(games)[1] < 0.01
    off = best.with_params({"sigma0": 1.15 * best.sigma0, "nu": best.nu / 1.15})
    values, gain = off.scoring_step(games)
    assert values == pytest.approx(best.values, rel=0.04)
    lost = (off.discrepancy(games) - best.discrepancy(games)) * off._history(games).weight
    assert gain == pytest.approx(lost, rel=0.35)


def test_glicko_is_searched_for_only_if_the_games_speak_against_its_values(games, monkeypatch):
    present = Glicko().tuned(games.take(np.arange(OLD)))
    off = present.with_params({"nu": 1.5 * present.nu})
    assert retune(off, games, only_if_moved=True).values == retune(off, games).values != off.values
    best = present.tuned(games)
    monkeypatch.setattr(Glicko, "tuned", None)
    assert retune(present, games, only_if_moved=True).values == present.values
    assert (present.discrepancy(games) - best.discrepancy(games)) * len(games) < 1


def test_the_forecasts_test_finds_a_change_and_alters_no_result(games, upsets):
    model = Forecast().tuned(games.take(np.arange(OLD)))
    assert not FittedForecast(model, None, upsets).suits_newest(NEW)
    tested, plain = (FittedForecast(model, None, games) for _ in range(2))
    assert tested.suits_newest(NEW)
    found, expected = tested.live(0).pack(), plain.live(0).pack()
    assert found.header == expected.header
    np.testing.assert_equal(dict(found.arrays), dict(expected.arrays))


def test_a_refit_tunes_the_forecast_when_its_test_fails_or_the_pool_has_grown_by_a_tenth(games, upsets):
    history = warm_up(days=1)

    def refitted(games, params, refitted_on):
        window = read_window(history, None, (), None, (0, 0))._replace(games=games)
        return refit(history, params, tune=True, tuned_on=refitted_on, start=Start(window)).params

    first = refitted(games.take(np.arange(OLD)), {}, 0)
    calm = refitted(games, first, OLD)
    assert (calm["forecast"], calm["whr"]["tuned_on"]) == (first["forecast"], OLD)
    assert refitted(upsets, first, OLD)["forecast"] == refitted(upsets, first, 0)["forecast"] != first["forecast"]
    grown = refitted(games, first | {"whr": first["whr"] | {"tuned_on": 5900}}, OLD)
    assert grown == refitted(games, first, 0) and grown["whr"]["tuned_on"] == len(games)


def test_a_refit_in_threads_gives_the_same_bytes(threads):
    history = warm_up(days=12)
    plain, threaded = refit(history, {}, tune=True), refit(history, {}, tune=True, background=threads)
    assert threaded.ratings.pack() == plain.ratings.pack()
    np.testing.assert_equal(threaded.curves, plain.curves)


def test_work_in_threads_keeps_to_the_bound_on_the_heap(threads, tmp_path):
    with bounded_heap(0, tmp_path):
        array = threads.start(lambda: np.ones(1 << 18))()
    assert np._core.multiarray.get_handler_name(array) == "ladderline_scratch"


@pytest.mark.parametrize("unit_ms", [1, DAY_MS])
def test_every_players_curve_comes_back_from_its_block(unit_ms):
    random = np.random.default_rng(0)
    counts = random.integers(0, 4, 4200) * (np.arange(4200) // 50 % 3 > 0) * (np.arange(4200) < 4150)
    start = np.append(0, counts.cumsum())
    time = random.integers(-2 * 10**12, 2 * 10**12, start[-1]) // unit_ms * unit_ms
    rating, deviation = random.integers(-(10**5), 10**6, (2, start[-1])) / 100
    blocks = dict(pack_blocks("whr", Curves(start, time, rating, deviation)))
    points = list(zip(time.tolist(), rating.tolist(), deviation.tolist(), strict=True))
    for player in range(len(counts)):
        block = blocks.get(block_name("whr", player))
        assert (unpack_curve(block, player) if block else []) == points[start[player] : start[player + 1]]
