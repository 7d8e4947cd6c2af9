from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy.special import expit

from ladderline import ConvergenceError, InputError, Whr
from ladderline.models.shared.effects import Effects
from ladderline.models.whr import newton
from ladderline.scale import ELO
from ladderline.simulate import simulate
from ladderline.times import DAY_MS
from tests.engine.pools import A_WINS, B_WINS, START, mixed_pool, pool, tennis

RESPONSES = [{}, {"draws": "half"}, {"margins": "2,4"}, {"beginners": 5, "advantage": 30}]


def derivatives(function, x, size=1e-5):
    return np.array([(function(x + step) - function(x - step)) / (2 * size) for step in size * np.eye(len(x))])


def plain_log_posterior(model, games, posterior, x):
    """The model written out game by game, without the weak priors on cut points and effects."""
    nodes, effects = posterior.node_index.nodes, Effects.of(games, model.advantage)
    days = games.time // DAY_MS
    rating = dict(zip(zip(nodes.player, posterior.node_index.days[nodes.day], strict=True), x, strict=False))
    cuts = np.cumsum(x[posterior.gaps])
    cuts, total, seen = np.concatenate(([-np.inf], -cuts[::-1], cuts, [np.inf])), 0.0, {}
    for row, offset in enumerate(effects.offsets(x[posterior.effects])):
        a, b = (games.members[games.sides[side] : games.sides[side + 1]] for side in (2 * row, 2 * row + 1))
        d = np.mean([rating[p, days[row]] for p in a]) - np.mean([rating[p, days[row]] for p in b]) + offset
        sign, margin, draw = games.result[row] - 1, abs(np.diff(games.scores[row])[0]), len(cuts) // 2 - 1
        grade = draw + sign * (1 + sum(margin >= cut for cut in model.categories.margins))
        low, high = cuts[grade], cuts[grade + 1]
        if np.isnan(margin) and sign:
            low, high = (low, np.inf) if sign > 0 else (-np.inf, high)
        half = model.categories.half and not sign
        total += np.log(expit(d) * expit(-d)) / 2 if half else np.log(expit(d - low) - expit(d - high))
        for player in (*a, *b):
            r, (day, count) = rating[player, days[row]], seen.get(player, (None, 0))
            if day is None and player in games.seeds:
                total -= ((1500 + ELO * r - games.seeds[player][0]) / games.seeds[player][1]) ** 2 / 2
            elif day is None:
                total += model.prior * np.log(expit(r) * expit(-r))
            elif day < days[row]:
                variance = model.w2 * (days[row] - day) * (1 + model.beginners * 0.5 ** (count / 30))
                total -= (ELO * (r - rating[player, day])) ** 2 / variance / 2
            seen[player] = days[row], count + 1
    return total


@pytest.mark.parametrize("options", RESPONSES)
def test_the_posterior_equals_the_model_written_out(options):
    games, model = mixed_pool(1), Whr(900, 1.5, **options)
    with model._posterior(games, Effects.of(games, model.advantage)) as posterior:
        points = [posterior.start(), posterior.start()]
        for point in points:
            point[posterior.effects] = 0.3
        points[1][posterior.ratings] += np.random.default_rng(0).normal(0, 0.3, posterior.ratings.stop)
        fast = [posterior.linearise(point, np.zeros(len(point))) for point in points]
        plain = [plain_log_posterior(model, games, posterior, point) for point in points]
    assert fast[1] - fast[0] == pytest.approx(plain[1] - plain[0], abs=1e-8)


@pytest.mark.parametrize("team_size", [1, 3])
@pytest.mark.parametrize("options", [*RESPONSES, {"outliers": 0.1, "draws": "half"}])
def test_gradient_and_hessian_agree_with_finite_differences(options, team_size):
    games, model = mixed_pool(2, games=40, players=6, days=4, team_size=team_size), Whr(900, **options)
    with model._posterior(games, Effects.of(games, model.advantage)) as posterior:

        def gradient(x):
            posterior.linearise(x, found := np.zeros(len(x)))
            return found

        x = posterior.start()
        free = np.ones(len(x), bool)
        free[posterior.gaps] = x[posterior.gaps] > 0
        x += free * np.random.default_rng(0).uniform(0, 0.5, len(x))
        slopes = derivatives(lambda x: posterior.linearise(np.where(free, x, 0), np.zeros(len(x))), x)
        bends = derivatives(lambda x: gradient(np.where(free, x, 0)), x)
        np.testing.assert_allclose(gradient(x), slopes, atol=1e-6)
        hessian = np.zeros_like(bends)
        for step, out in zip(np.diag(free * 1.0), hessian, strict=True):
            posterior.multiply(step, out)
    np.testing.assert_allclose(hessian, -bends, atol=1e-5)


def test_the_gradient_with_outliers_and_margins_agrees_with_finite_differences():
    games = mixed_pool(2, games=40, players=6, days=4)
    with Whr(900, outliers=0.1, margins=2)._posterior(games, Effects.of(games, None)) as posterior:
        x = posterior.start() + 0.1
        posterior.linearise(x, gradient := np.zeros(len(x)))
        np.testing.assert_allclose(gradient, derivatives(lambda x: posterior.linearise(x, x * 0), x), atol=1e-6)


def test_the_fast_path_for_wins_and_losses_finds_what_the_general_one_does():
    random = np.random.default_rng(0)
    games = replace(simulate(players=20, games=1300, days=30, seed=1).games, handicap=random.normal(0, 50, 1300))
    found = []
    for each in (games, replace(games, weight=np.ones(len(games)))):
        with Whr(900)._posterior(each, Effects.of(each, None)) as posterior:
            assert posterior.likelihood._two_sides.bradley_terry == (each is games)
            x = np.random.default_rng(1).normal(0, 20, posterior.effects.stop)
            out = tuple(np.zeros((2, len(x))))
            # Sealed draws can have set a threshold that none of these games needs.
            value, sums = posterior.likelihood.linearise(posterior.categories.table(np.array([0.3])), x, x[:0], out)
            found.append([value, *out, sums.by_category, posterior.likelihood._two_sides.curvature])
    for fast, general in zip(*found, strict=True):
        np.testing.assert_allclose(fast, general, rtol=1e-12)


def test_a_move_of_everyones_level_is_solved_for_exactly():
    games = simulate(players=20, games=1500, days=100, seed=1).games
    with Whr(900)._posterior(games, Effects.of(games, None)) as posterior:
        x, nodes = posterior.start(), posterior.node_index.nodes
        posterior.linearise(x, np.zeros(len(x)))
        move, pull, solved = np.zeros((3, len(x)))
        move[posterior.ratings] = 0.5 + 0.01 * (posterior.node_index.days - posterior.node_index.days[0])[nodes.day]
        posterior.multiply(move, pull)
        posterior._level.correct(pull, solved)
    np.testing.assert_allclose(solved, move, atol=1e-8)


def dense_fit(games, days, w2):
    """Newton's method with the whole Hessian, and a rating for every player on every day, played or not."""
    players, day = len(games.players), (games.time - games.time[0]) // DAY_MS
    unknown = np.eye(players * days).reshape(players, days, -1)
    design = np.vstack(
        (unknown[games.members[::2], day] - unknown[games.members[1::2], day], unknown[:, 0], unknown[:, 0])
    )
    score = np.concatenate((games.result / 2, np.ones(players), np.zeros(players)))
    changes = np.diff(unknown, axis=1).reshape(-1, players * days)
    wiener, x = changes.T @ changes * ELO**2 / w2, np.zeros(players * days)
    for _ in range(12):
        p = expit(design @ x)
        hessian = design.T * (p * (1 - p)) @ design + wiener
        x += np.linalg.solve(hessian, design.T @ (score - p) - wiener @ x)
    blocks = [hessian[first : first + days, first : first + days] for first in range(0, len(x), days)]
    return 1500 + ELO * x.reshape(players, days), ELO * np.sqrt([np.diag(np.linalg.inv(block)) for block in blocks])


def test_ratings_and_deviations_on_any_day_equal_a_dense_solve():
    random = np.random.default_rng(3)
    later = [
        (random.integers(1, 25), *random.permutation(list("wxyz"))[:2], random.choice([0, 2]), 2) for _ in range(15)
    ]
    games = pool((0, "w", "x", A_WINS, 1), (0, "y", "z", B_WINS, 2), *later).by_time()
    fit = Whr(500).fit(games)
    found = np.array([[fit.rating_at(name, START + day * DAY_MS)[1:] for day in range(30)] for name in games.players])
    np.testing.assert_allclose(np.moveaxis(found, 2, 0), dense_fit(games, 30, 500), atol=1e-3)


def test_the_tennis_decade_gives_the_measured_ratings():
    fit = Whr(14, 1).fit(tennis())
    board = fit.leaderboard(5)
    assert [each.player.split()[1] for each in board] == ["Agassi", "Sampras", "Becker", "Chang", "Muster"]
    assert [each.rating for each in board] == pytest.approx([2188.61, 2157.94, 2071.61, 2065.37, 2055.78], abs=0.006)
    last_day = [fit.history(each.player)[-1].deviation for each in board]
    assert last_day == pytest.approx([63.1, 57.3, 57.7, 56.2, 54.5], abs=0.05)
    idle_days = (fit.as_of - fit.last_played[fit.numbers["Andre Agassi"]]) // DAY_MS
    assert board[0].deviation ** 2 == pytest.approx(last_day[0] ** 2 + 14 * idle_days)


@pytest.mark.parametrize("start", [20, 2000])
def test_em_finds_w2_from_ten_times_too_low_or_too_high(start):
    games = simulate(100, 40_000, 400, w2=200).games
    assert Whr().with_params({"w2": start}).tuned(games).w2 == pytest.approx(200, rel=0.3)


def test_em_on_tennis_settles_near_ten():
    assert Whr().tuned(tennis()).w2 == pytest.approx(10, rel=0.1)


def test_no_drift_gives_static_ratings():
    games = simulate(20, 1000, 300).games
    one_day = replace(games, time=np.zeros_like(games.time))
    np.testing.assert_allclose(Whr(0).fit(games).ratings, Whr().fit(one_day).ratings, atol=1e-3)


def test_the_threshold_and_the_advantage_are_recovered():
    params = Whr().fit(simulate(50, 20_000, 50, draws=0.3, advantage=60).games).params
    assert params["threshold"] == pytest.approx(2 * np.arctanh(0.3) * ELO, rel=0.05)
    assert params["advantage"] == pytest.approx(60, abs=6)


def test_margins_sharpen_ratings():
    truth = simulate(200, 4000, 1, draws=0.25, scores=True)
    errors = [np.std(Whr(margins=margins).fit(truth.games).ratings - truth.ratings) for margins in (None, "2,3")]
    assert errors[1] < 0.98 * errors[0]


def test_grades_that_never_occur_stay_finite_and_ordered():
    params = Whr(margins="0.5,2,50,60").fit(simulate(10, 300, 5, scores=True).games).params
    assert "threshold" not in params
    assert (np.diff([0, *params["cuts"], 10_000]) > 0).all()


def test_a_few_thrown_games_do_not_wreck_a_rating_when_outliers_are_expected():
    honest = [(0, "star", "good", A_WINS, 30), (0, "star", "good", B_WINS, 10), (0, "good", "fair", A_WINS, 300)]
    honest += [(0, "good", "fair", B_WINS, 40), (0, "fair", "weak", A_WINS, 300), (0, "fair", "weak", B_WINS, 40)]
    pools = pool(*honest), pool(*honest, (0, "star", "weak", B_WINS, 5))
    drops = [-np.diff([Whr(outliers=share).fit(each).rating("star").rating for each in pools]) for share in (0, 0.05)]
    assert drops[0] > 80
    assert drops[1] < drops[0] / 4


def test_the_result_does_not_depend_on_threads_or_lanes(monkeypatch):
    games = simulate(60, 4000, 50, draws=0.2, advantage=30, team_size=2).games
    one_lane = Whr().fit(games)
    monkeypatch.setattr("ladderline.models.whr.nodes._ENTRIES_IN_A_PIECE", 100)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    one_thread = Whr().fit(games)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 4)
    with ThreadPoolExecutor(2) as callers:
        for fit in callers.map(Whr().fit, [games, games]):
            assert all(map(np.array_equal, fit.walks, one_thread.walks))
    np.testing.assert_allclose(one_lane.ratings, one_thread.ratings, atol=1e-6)


def test_a_fit_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(newton, "MOST_STEPS", 2)
    with pytest.raises(ConvergenceError, match="did not converge"):
        Whr().fit(pool((0, "x", "y", A_WINS, 1000)))


@pytest.mark.parametrize(
    "bad",
    [{"w2": -1}, {"prior": 0}, {"draws": "x"}, {"margins": "4,2"}, {"outliers": 1}, {"margins": 2, "draws": "half"}],
)
def test_a_bad_parameter_is_refused_by_name(bad):
    with pytest.raises(InputError, match=f"whr.{next(iter(bad))}"):
        Whr(**bad)
