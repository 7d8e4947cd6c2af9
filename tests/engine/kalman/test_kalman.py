import json
from dataclasses import replace

import numpy as np
import pytest

from ladderline import ConvergenceError, Games, InputError, Kalman, load_fit, read_games
from ladderline.models.kalman import em
from ladderline.models.registry import build_model
from ladderline.scale import ELO
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from tests.datasets import ROOT
from tests.engine.kalman.leagues import league, swapped


@pytest.fixture(scope="module")
def bundesliga():
    return read_games(ROOT / "examples" / "bundesliga.csv")


@pytest.mark.parametrize("period", ["1y", "1d"])
@pytest.mark.parametrize("reference", ["Eintracht Frankfurt", None])
def test_default_settings_give_the_papers_bundesliga_variances(bundesliga, reference, period):
    fit = build_model("kalman", {"kalman.reference": reference}, period).tuned(bundesliga).fit(bundesliga)
    variances = fit.params["variances"]
    assert variances["Bayern München"] == pytest.approx(0.124, rel=0.2)
    assert variances["Hamburger SV"] == pytest.approx(0.027, rel=0.3)
    assert max(variances[team] for team in ("1. FC Köln", "VfB Stuttgart", "1. FC Kaiserslautern")) < 0.015
    assert fit.terms.thresholds.mean(axis=0) == pytest.approx([0.31, 1.48], abs=0.02)
    assert fit.params["thresholds"] == pytest.approx(fit.terms.thresholds[-1])
    assert (fit.rating(reference).rating if reference else fit.ratings.mean()) == pytest.approx(1500)
    assert len(fit.history("VfB Stuttgart")) == 20


@pytest.mark.parametrize("link", ["logistic", "cox"])
def test_order_numbering_and_columns_do_not_matter(link):
    games, random = league(), np.random.default_rng(2)
    numbers = random.permutation(8).astype(np.int32)
    other = swapped(games, games.result == 0).take(random.permutation(len(games)))
    names = np.array([*games.players, "absent"])[np.argsort(numbers)].tolist()
    other = replace(other, members=numbers[other.members], players=names)
    first, second = (Kalman(period="1y", link=link, margins="2").tuned(each).fit(each) for each in (games, other))
    assert second.ratings[numbers[:7]] == pytest.approx(first.ratings)
    assert second.deviations[numbers[:7]] == pytest.approx(first.deviations)
    assert second.rating("absent")[1:3] == pytest.approx(first.newcomer)
    assert first.predict("p0", "p1") == pytest.approx(first.predict("p1", "p0")[::-1])
    assert first.predict("p0", "p1", "a", 50) == pytest.approx(first.predict("p1", "p0", "b", -50)[::-1])


def test_advantage_and_draws_are_learned_among_neutral_games():
    home, neutral = (simulate(10, 6000, 50, 1, draws=0.3, advantage=size).games for size in (90, 0))
    at_home = np.arange(6000) % 2 == 0
    games = replace(home, result=np.where(at_home, home.result, neutral.result), advantage=at_home.astype(np.int8))
    fit = Kalman(period="1w").fit(games)
    assert fit.params["advantage"] == pytest.approx(90, abs=15)
    assert np.diff(fit.params["thresholds"]) == pytest.approx(4 * np.arctanh(0.3), abs=0.1)


def test_a_drifting_effect_is_followed():
    games, random = simulate(6, 8000, 3650, spread=0, w2=0).games, np.random.default_rng(0)
    games.covariates = {"komi": random.normal(0, 50, 8000)}
    games.result = (
        2 * (np.linspace(-3, 3, 8000) * games.covariates["komi"] / ELO > random.logistic(size=8000))
    ).astype("i1")
    fit = Kalman(period="1y").tuned(games).fit(games)
    assert fit.terms.effects[:, 0] == pytest.approx(np.linspace(-2.7, 2.7, 10), abs=0.7)
    assert fit.predict("p0", "p1", covariates={"komi": 100}) == pytest.approx(
        fit.predict("p0", "p1", handicap=100 * fit.params["effects"]["komi"]), abs=0.01
    )


def test_thresholds_stay_ordered_when_draws_stop():
    games = simulate(6, 3000, 7300, draws=0.3, advantage=50, start="2000-01-01", scores=True).games
    games = games.take((games.result != 1) | (np.arange(3000) < 600))
    thresholds = Kalman(period="1y", margins="2,3").tuned(games).fit(games).terms.thresholds
    assert (np.diff(thresholds) > 0).all()
    assert np.diff(thresholds)[-1, 2] < 0.05 < 0.8 < np.diff(thresholds)[0, 2]


@pytest.mark.parametrize("start", [0.01, 5.0])
def test_em_finds_a_shared_variance_and_intervals_cover(start):
    truth = simulate(30, 30_000, 3650, w2=20)
    model = Kalman(period="3mo", drift="shared").with_params({"variance": start}).tuned(truth.games)
    fit = model.fit(truth.games)
    assert fit.params["variance"] == pytest.approx(20 * 365.25 / ELO**2, rel=0.2)
    assert len(set(fit.params["variances"].values())) == 1
    curves = fit.curves()
    true = truth.ratings_at(np.repeat(np.arange(30), 40), curves.time + 45 * DAY_MS).reshape(30, 40)
    errors = curves.rating - 1500 - (true - true.mean(axis=0)).ravel()
    assert 0.92 < np.mean(np.abs(errors) < 1.96 * curves.deviation) < 0.98


def test_players_of_teams_are_told_apart():
    truth = simulate(20, 3000, 30, spread=300, team_size=3)
    assert np.corrcoef(Kalman().fit(truth.games).ratings, truth.ratings)[0, 1] > 0.95


def test_seeds_set_the_level_and_wait_for_a_late_joiner():
    records = [{"time": f"{year}-01-01", "a": "x", "b": "y", "result": "ab"[year % 2]} for year in range(1980, 2020)]
    records.append({"time": "2019-01-01", "a": "late", "b": "x", "result": "a"})
    records += [{"type": "seed", "player": name, "rating": 2400, "deviation": 20} for name in ("late", "idle")]
    fit = Kalman(period="1y").fit(Games.from_records(records))
    assert fit.rating("late")[1:3] == pytest.approx((2400, 20), abs=1)
    assert fit.rating("idle")[1:3] == pytest.approx((2400, 20))
    assert fit.predict("idle", "late").p_a == pytest.approx(0.5, abs=0.01)
    assert fit.predict("idle", ["x", "stranger"]).p_a > 0.9


@pytest.mark.parametrize("settings", [{}, {"transition": "trend", "margins": "2"}, {"em_steps": 5, "reference": "p1"}])
def test_params_and_saved_files_reproduce_a_fit(settings, tmp_path):
    games, model = league(), Kalman(period="1y", **settings)
    fit = model.tuned(games).fit(games)
    fit.save(tmp_path / "fit")
    again = model.with_params(json.loads(json.dumps(fit.params)))
    for other in (again.fit(games), again.tuned(games).fit(games), load_fit(tmp_path / "fit")):
        assert other.curves().rating == pytest.approx(fit.curves().rating)
        assert other.predict("p0", "p6", "a") == pytest.approx(fit.predict("p0", "p6", "a"))
    assert np.abs(model.fit(games).ratings - fit.ratings).max() > 1


def test_pinned_variances_never_move(bundesliga):
    earlier = Kalman().tuned(bundesliga).fit(bundesliga).params
    model = Kalman(variance="0.03", threshold_variance=0).with_params(earlier)
    fit = model.tuned(bundesliga).fit(bundesliga)
    assert set(fit.params["variances"].values()) == {0.03}
    assert np.ptp(fit.terms.thresholds, axis=0) == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("period", ["1h", "1d", "1y"])
def test_forecasts_use_earlier_days_only(period):
    games = league(draws=0, days=20)
    days, model = games.time // DAY_MS, Kalman(period=period)
    start, changed_day = int(games.time[50]), days[80]
    changed = replace(games, result=np.where(days == changed_day, 1, games.result).astype(np.int8))
    before, after = (model.forecasts(each, start) for each in (games, changed))
    unaffected = days[50:] <= changed_day
    assert np.array_equal(before[unaffected], after[unaffected])
    assert np.abs(before - after)[days[50:] == changed_day + 1].max() > 1e-3
    assert before.sum(axis=1) == pytest.approx(1)


def test_a_forecast_is_the_prediction_of_the_fit_so_far():
    games = league()
    games.time[-1] = games.time[-2] + DAY_MS
    games.covariates = {}
    model, event = Kalman(period="1y"), games.event(len(games) - 1)
    fit = model.fit(games.take(np.arange(len(games) - 1)))
    expected = fit.predict(event.a, event.b, [None, "a", "b"][event.advantage], event.handicap)
    assert model.forecasts(games, event.time)[0] == pytest.approx(expected)


@pytest.mark.parametrize(("games", "draws"), [(0, 0), (1, 0), (40, 1)])
def test_too_little_data_keeps_the_defaults_and_says_why(games, draws):
    table = simulate(4, games).games
    table.result[:] = 2 - draws
    fit = Kalman().tuned(table).fit(table)
    assert np.isfinite([*fit.ratings, *fit.deviations, *fit.predict("p0", "p1")]).all()
    assert fit.params["variance"] == 0.1
    assert "fewer than 20 games" in fit.notes[0]


def test_too_many_players_are_pointed_to_whr():
    with pytest.raises(InputError, match=r"at most 500 players.*501.*--model whr"):
        Kalman().tuned(simulate(501, 20_000).games)


def test_too_long_a_history_names_a_period_that_fits():
    games = simulate(500, 200_000, 3650, w2=0).games
    with pytest.raises(InputError, match=r"3,650 periods of 1d.*--period 1mo would fit.*WHR"):
        Kalman().fit(games)


def test_em_that_does_not_settle_raises(bundesliga, monkeypatch):
    monkeypatch.setattr(em, "_MOST_STEPS", 2)
    with pytest.raises(ConvergenceError, match="did not converge"):
        Kalman().tuned(bundesliga)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reference": "Frankfurt"}, "did you mean 'Eintracht Frankfurt'"),
        ({"transition": "rw3"}, "rw1, rw2, trend"),
        ({"variance": -1}, "kalman.variance"),
        ({"margins": "4,2"}, "rising"),
    ],
)
def test_a_bad_setting_is_named(bundesliga, settings, message):
    with pytest.raises(InputError, match=message):
        Kalman(**settings).fit(bundesliga)
