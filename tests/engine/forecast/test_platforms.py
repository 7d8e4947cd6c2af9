"""Games of one date, teams that stay together, ladders that match by skill, and states of format 1."""

from pathlib import Path

import numpy as np
import pytest

from ladderline import Forecast, Games, evaluate, load_fit
from ladderline.models.forecast import LiveForecast, predict_states
from ladderline.models.forecast.filter.filtering import EACH_GAME
from ladderline.models.forecast.filter.game_arrays import GameArrays
from ladderline.models.forecast.filter.signals import SIGNALS
from ladderline.models.forecast.filter.state import FORMAT, State
from ladderline.models.forecast.filter.terms import read_terms
from ladderline.models.forecast.predict.correction import correct
from ladderline.models.live import Packed
from ladderline.periods import Period
from ladderline.simulate import simulate
from tests.engine.forecast.pools import day_at, played, rich

RELEASED_FIT = Path(__file__).parents[2] / "frozen" / "release-0.1.0" / "fits" / "forecast.npz"


@pytest.mark.parametrize("rivals", [1, 40])
def test_thirty_wins_and_ten_losses_on_one_date_mean_the_same_in_any_order(rivals):
    records = [{"time": "2024-08-04", "a": "ana", "b": n % rivals, "result": "ab"[n >= 30]} for n in range(40)]
    orders = (np.arange(40), np.arange(40)[::-1], np.random.default_rng(0).permutation(40))
    fits = [Forecast().fit(Games.from_records(records[at] for at in order)) for order in orders]
    chances = {fit.predict("ana", 0 if rivals == 1 else "new").p_a for fit in fits}
    assert len(chances) == 1 and chances.pop() == pytest.approx(0.75, abs=0.03 if rivals == 1 else 0.06)


def test_a_team_that_stays_together_is_known_as_well_as_one_player_would_be():
    def deviation(size, overlap):
        sides = {side: [f"{side}{n}" for n in range(size)] for side in "ab"}
        records = [sides | {"time": 1_700_000_000 + n, "result": "ab"[n % 2]} for n in range(100)]
        model = Forecast().with_params({"terms": {"team_overlap": overlap, "entry_deviation": size**0.5}})
        return model.fit(Games.from_records(records)).rating("a0").deviation / size**0.5

    assert deviation(5, 1.0) == pytest.approx(deviation(1, 1.0), rel=0.25)
    assert deviation(5, 0.0) > 1.5 * deviation(1, 1.0)


@pytest.mark.parametrize(
    "arguments",
    [
        pytest.param({"players": 500, "games": 12_000, "team_size": 5, "rosters": 0.97, "spread": 400}, id="teams"),
        pytest.param({"players": 1000, "games": 40_000, "matching": 60, "draws": 0.1, "spread": 300}, id="ladder"),
    ],
)
def test_platforms_are_forecast_as_well_as_by_glicko_and_are_calibrated(arguments):
    games = simulate(days=300, **arguments).games
    evaluation = evaluate(games, ["forecast", "glicko"], day_at(games, 0.5))
    assert evaluation.difference("forecast", "glicko").mean < 0.0005
    assert evaluation.scores().calibration_error < max(evaluation.scores("glicko").calibration_error, 0.01)


@pytest.mark.parametrize("truth", [0.2, 1.0, 1.5])
def test_the_correction_finds_the_factor_by_which_leads_are_off(truth):
    random, count = np.random.default_rng(0), 20_000
    signals = np.zeros(count, SIGNALS)
    signals["lead"] = random.normal(0, 1, count)
    games = played(random, np.arange(count), np.zeros(count, int), np.ones(count, int), truth * signals["lead"])
    state = State.before(games, read_terms({"correction_deviation": 0.2}))
    correct(GameArrays.of(games, state), signals, state.records(), EACH_GAME)
    assert signals["correction"][0] == 0 and 1 + signals["correction"][-1] == pytest.approx(truth, abs=0.08)


def test_a_state_of_format_1_predicts_as_it_did_and_goes_on_learning():
    fit = load_fit(RELEASED_FIT)
    assert (fit.params["format"], fit.states.shape[1], fit.recent.shape[1]) == (1, 22, 4)
    arrays = {"players": fit.states, "pool": fit.pool, "effects": fit.effects, "recent": fit.recent}
    started = LiveForecast.start(fit, rich(0))
    names = started.pack().arrays["covariates"]
    for live in (started, LiveForecast.restore(Packed(fit.params, arrays | {"covariates": names}), Period(1, "d"))):
        ana, bo = (live.states([fit.numbers[name]]) for name in ("ana", "bo"))
        assert np.array_equal(ana[0], fit.states[fit.numbers["ana"], :16].astype(np.float32))
        for params in (fit.params, live.params):
            assert predict_states(params, ana, bo)[0] == pytest.approx(fit.predict("ana", "bo"), abs=1e-5)
        assert live.params["format"] == FORMAT and live.report()["games"] == len(fit.recent)
        live.add(Games.from_records([{"time": "2024-08-04", "sides": list(fit.players)}]))
        assert live.report()["games"] == len(fit.recent) + 1
    assert sum(each.p_first for each in fit.predict_ranked(["ana", "bo", "cy"])) == pytest.approx(1)
    assert Forecast().with_params(fit.params).tuned(rich()).fit(rich()).params["terms"]["correction_deviation"] > 0
