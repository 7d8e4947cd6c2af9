"""The line between two pools, and seeds that come from it."""

from itertools import permutations

import numpy as np
import pytest

from ladderline import Games
from ladderline.models.linking import Evidence, discounted, fit_line, without_prior
from ladderline.models.whr import Whr
from ladderline.scale import ELO


def world(players, slope, scatter, seed=0):
    """Source ratings that are posterior means, their deviations, and the true skills in the target."""
    dice = np.random.default_rng(seed)
    ratings, deviations = dice.normal(1500, 250, players), dice.uniform(40, 160, players)
    skills = 1400 + slope * (dice.normal(ratings, deviations) - 1500) + dice.normal(0, scatter, players)
    return ratings, deviations, skills


def learned(players, slope, scatter, seed=0):
    ratings, deviations, skills = world(players, slope, scatter, seed)
    noise = np.random.default_rng(seed + 100).uniform(50, 200, players)
    return fit_line(ratings, deviations, Evidence(np.random.default_rng(seed + 200).normal(skills, noise), noise**-2))


@pytest.mark.parametrize(("slope", "scatter"), [(1.0, 80), (0.5, 200), (0.0, 300), (-0.6, 120)])
def test_the_line_is_found_through_the_noise_of_both_pools_and_its_priors_are_calibrated(slope, scatter):
    line = learned(2000, slope, scatter)
    assert line.slope == pytest.approx(slope, abs=0.07)
    assert (line.level, line.scatter) == pytest.approx((1400, scatter), abs=20)
    ratings, deviations, skills = world(5000, slope, scatter, seed=1)
    prior, spread = line.priors(ratings, deviations).T
    assert np.std((skills - prior) / spread) == pytest.approx(1, abs=0.1)


def test_with_few_in_both_pools_the_line_stays_near_its_prior_and_is_less_sure_of_extremes():
    none = learned(0, 0, 0)
    assert (none.players, none.level, none.slope, none.pivot) == pytest.approx((0, 1500, 0.7, 1500))
    (_, usual), (_, extreme) = none.priors(np.array([1500.0, 2300.0]), np.array([50.0, 50.0]))
    assert 120 < usual < extreme < 246
    assert all(0.35 < learned(3, 0.7, 120, seed).slope < 1.05 for seed in range(20))


@pytest.mark.parametrize("seed", [None, (1900, 150), (1100, 200)])
def test_what_games_say_is_the_same_whatever_the_prior_was(seed):
    """30 wins and 10 losses against 1500 say 1691, with a deviation of 63."""
    events = [{"a": "ana", "b": "peer", "result": result, "time": 0} for result in "a" * 30 + "b" * 10]
    events.append({"type": "seed", "player": "peer", "rating": 1500, "anchor": True})
    events += [{"type": "seed", "player": "ana", "rating": seed[0], "deviation": seed[1]}] if seed else []
    fitted = Whr(14).fit(Games.from_records(events)).rating("ana")
    posterior = np.array([fitted.rating]), np.array([fitted.deviation])
    found = without_prior(*posterior, np.array([seed or (0, np.inf)], float), np.array([float(not seed)]))
    assert (found.rating[0], found.precision[0] ** -0.5) == pytest.approx((1691, 63), abs=5)


@pytest.mark.parametrize(("size", "games_each"), [(1, 5), (5, 20)])
def test_few_games_show_that_seeds_were_surer_than_they_should_have_been(size, games_each):
    dice = np.random.default_rng(3)
    skills, names = dice.normal(1500, 250, 1000), np.arange(1000).astype(str)
    line_ups = np.concatenate([dice.permutation(1000) for _ in range(games_each)]).reshape(-1, 2, size)
    wins = np.subtract(*skills[line_ups].mean(axis=2).T) / ELO > dice.logistic(size=len(line_ups))
    pairs = zip(names[line_ups].tolist(), wins.tolist(), strict=True)
    events = [{"a": a, "b": b, "result": "ba"[won], "time": 0} for (a, b), won in pairs]
    events += [{"type": "seed", "player": name, "rating": 1500, "deviation": 160} for name in names.tolist()]
    fit = Whr(14).fit(Games.from_records(events))
    posterior = np.array([fit.rating(name)[1:3] for name in names.tolist()]).T
    evidence = without_prior(*posterior, np.tile([1500.0, 160.0], (1000, 1)), np.zeros(1000))
    evidence = discounted(evidence, *posterior, np.full(1000, games_each))
    assert 175 < fit_line(dice.normal(1500, 250, 1000), np.zeros(1000), evidence).scatter < 280


def test_any_other_seed_wins_over_a_linked_one_in_any_order_also_through_a_merge():
    linked = {"type": "seed", "player": "ana", "rating": 1900, "linked": True, "time": 9}
    own = {"type": "seed", "player": "ana", "rating": 1300, "time": 1}
    merged = [own | {"player": "alt"}, {"type": "merge", "player": "alt", "into": "ana"}]
    for events in (*permutations([linked, own]), *permutations([linked, *merged])):
        assert list(Games.from_records(events).seeds.values()) == [(1300, 100)]
