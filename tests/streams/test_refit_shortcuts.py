"""Each shortcut of a refit, held to the long way."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from ladderline import Forecast, Glicko, Whr
from ladderline.evaluation.retune import retune
from ladderline.games.batch import pack_strings
from ladderline.models.base import Curves
from ladderline.models.forecast.fitted import FittedForecast
from ladderline.models.glicko.model import CHANCE_GAIN
from ladderline.models.whr import model as whr_model
from ladderline.models.whr.fitted import FittedWhr
from ladderline.optimise.em import em_step
from ladderline.scratch import bounded_heap
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from ladderline_streams.agents.warm_up import warm_up
from ladderline_streams.journal import records
from ladderline_streams.journal.records import RefitDone
from ladderline_streams.pool.curves import block_name, pack_blocks, unpack_curve
from ladderline_streams.pool.history import History
from ladderline_streams.refit import compute, tuning
from ladderline_streams.refit.compute import Start, refit
from ladderline_streams.refit.tuning import LastTuning, Tuning, tuned_fit, tuning_due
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
    games = simulate(100, 3000, 200, seed=3, w2=300, **shape).games
    best = Glicko().tuned(games)
    assert best.scoring_step(games)[1] < 0.01
    off = best.with_params({"sigma0": 1.15 * best.sigma0, "nu": best.nu / 1.15})
    values, gain = off.scoring_step(games)
    assert values == pytest.approx(best.values, rel=0.04)
    lost = (off.discrepancy(games) - best.discrepancy(games)) * off._history(games).weight
    assert gain == pytest.approx(lost, rel=0.35)


@pytest.mark.parametrize("seed", range(3))
def test_a_scoring_step_leaves_a_shrunken_nu_where_tuning_put_it(seed):
    games = simulate(300, 8000, 20, seed, w2=150).games
    best = Glicko().tuned(games)
    assert best.nu < 10 and best.scoring_step(games)[1] < CHANCE_GAIN
    assert best.with_params({"nu": 30}).scoring_step(games)[0]["nu"] < 15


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


def refitted(games, params, refitted_on=None, **start):
    """Of these games in place of the history's. It tunes if it is told the size at the refit before."""
    history = History("pool", 0, {})
    history.ledger.number_players(pack_strings(games.players))
    window = read_window(history, None, (), None, (0, 0))._replace(games=games)
    options = {"tune": refitted_on is not None, "tuned_on": refitted_on or 0}
    return refit(history, params, start=Start(window, **start), **options)


@pytest.fixture(scope="module")
def first(games):
    return refitted(games.take(np.arange(OLD)), {}, 0)


def test_a_refit_tunes_the_forecast_just_when_its_test_fails(games, upsets, first):
    params = first.params
    calm = refitted(games, params, OLD)
    assert (calm.params["forecast"], calm.tuning.games) == (params["forecast"], OLD)
    tested, searched = (refitted(upsets, params, each).params["forecast"] for each in (OLD, 0))
    assert tested == searched != params["forecast"]


def test_a_memo_survives_the_journal_and_one_that_cannot_be_read_is_empty(first):
    done = RefitDone("pool", 1, first.params, (0, 0), "stage", {})
    assert LastTuning.of(records.decode(records.encode(done)).params) == first.tuning != LastTuning()
    assert LastTuning.of({"whr": {"w2": 14.0}}) == LastTuning.of({"whr": {"memo": {"later": 1}}}) == LastTuning()
    assert LastTuning.of({"whr": {"memo": [[7, None], [9, 2, "digest"]]}}) == LastTuning(7)


def test_the_em_step_read_off_a_fit_is_the_one_that_tuning_takes(games, monkeypatch):
    games, sums = replace(games, seeds={3: (1600.0, 0.0), 4: (1400.0, 50.0)}), []
    monkeypatch.setattr(whr_model, "fit_drift", lambda expectations, w2, *_: sums.extend(expectations(w2)) or w2)
    model = Whr().with_params({"w2": 40}).tuned(games)
    expected = em_step(*sums, 40, whr_model.DEFAULT_W2)
    assert expected > 0.01 and FittedWhr(model, None, games, None).em_step() == pytest.approx(expected, abs=1e-4)


def test_whr_is_tuned_just_when_the_games_have_moved_its_w2(games, upsets, first, monkeypatch):
    calls, present = [], Whr().with_params(first.params["whr"])
    monkeypatch.setattr(tuning, "retune", lambda model, games: calls.append(model) or retune(model, games))
    for each, moved in ((games.take(np.arange(OLD + 60)), False), (upsets, True)):
        fit = partial(FittedWhr, sealed=None, games=each, warm=None)
        found = tuned_fit(present, each, fit, Tuning.IF_MOVED, first.tuning)
        assert (abs(present.tuned(each).w2 / present.w2 - 1) > 0.05) == moved == bool(calls)
        assert found.fit.params["w2"] == retune(present, each).w2


@pytest.mark.parametrize(("w2", "searched"), [(14, False), (2000, True)])
def test_whr_is_not_searched_for_while_the_games_leave_it_at_its_default(w2, searched, monkeypatch):
    games, calls = simulate(300, 6000, 10, w2=w2).games, []
    monkeypatch.setattr(tuning, "retune", lambda model, games: calls.append(model) or retune(model, games))
    fit, last = partial(FittedWhr, sealed=None, games=games, warm=None), LastTuning(5900, tuning.EmBand(9.0, 0.0))
    found = tuned_fit(Whr(), games, fit, Tuning.IF_MOVED, last)
    assert bool(calls) == searched == (found.model.w2 != 14) and found.model.w2 == retune(Whr(), games).w2


def test_a_refit_in_threads_gives_the_same_bytes(monkeypatch):
    history, found = warm_up(days=12), []
    for threads in (1, 2):
        monkeypatch.setattr(compute, "config", type("Config", (), {"NUMBA_NUM_THREADS": threads}))
        found.append(refit(history, {}, tune=True))
    assert found[0].ratings.pack() == found[1].ratings.pack()
    np.testing.assert_equal(found[0].curves, found[1].curves)


def test_work_in_threads_keeps_to_the_bound_on_the_heap(games, tmp_path):
    with bounded_heap(0, tmp_path):
        (array,) = compute.fork_join(games, lambda: np.ones(1 << 18))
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
