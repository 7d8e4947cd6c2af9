import itertools

import numpy as np
import pytest

from ladderline import Forecast, InputError, limits
from ladderline.models.forecast.predict import splits
from ladderline.models.forecast.predict.splits import Problem, best_splits
from ladderline.simulate import simulate


@pytest.fixture(scope="module")
def fit():
    return Forecast().with_params({}).fit(simulate(120, 6000, 100, team_size=2, spread=300, draws=0.1).games)


def problem(seed, party_sizes, sides):
    random, sizes = np.random.default_rng(seed), np.array(party_sizes)
    size, larger = divmod(sizes.sum(), sides)
    side_sizes = [int(size) + 1] * larger + [int(size)] * (sides - larger)
    return Problem(random.normal(size=len(sizes)) * sizes, sizes, random.binomial(sizes, 0.3), side_sizes, 0.3)


def cost(dealt, split):
    return dealt.costs(*(np.bincount(split, each) for each in (dealt.values, dealt.sizes, dealt.newcomers))).sum()


def partition(split):
    return frozenset(frozenset(side) for side in split.sides)


@pytest.mark.parametrize(("count", "parties"), [(2, []), (7, []), (10, [[0, 3], [1, 2, 9]]), (11, [[4, 5]])])
def test_two_sides_are_ordered_as_trying_every_split_orders_them(fit, count, parties):
    players = [*fit.players[: count - 1], "a newcomer"]
    parties = [[players[at] for at in party] for party in parties]
    gaps = {}
    for a in map(set, itertools.combinations(players, count // 2)):
        if all(a.issuperset(party) or a.isdisjoint(party) for party in parties):
            chances = fit.predict(sorted(a), sorted(set(players) - a))
            gaps[frozenset(map(frozenset, (a, set(players) - a)))] = abs(chances.p_a - chances.p_b)
    found = fit.balance(players, parties, limit=limits.LOBBY_SPLITS)
    assert [partition(split) for split in found] == sorted(gaps, key=gaps.get)[: limits.LOBBY_SPLITS]
    assert (found[0].p_a, found[0].p_draw, found[0].p_b) == pytest.approx(fit.predict(*found[0].sides))


@pytest.mark.parametrize(
    ("sizes", "sides"), [([1] * 8, 4), ([1] * 8, 3), ([2, 1, 3, 1, 1, 2, 1], 3), ([1] * 6, 5), ([4, 3, 3, 2, 2, 1], 2)]
)
def test_the_exact_search_finds_the_least_costs_of_all(sizes, sides):
    dealt, costs = problem(0, sizes, sides), []
    for split in itertools.product(range(sides), repeat=len(sizes) - 1):
        split = [0, *split]
        heads = sorted(np.bincount(split, sizes, sides), reverse=True)
        if list(dict.fromkeys(split)) == list(range(sides)) and heads == dealt.side_sizes:
            costs.append(cost(dealt, split))
    assert [cost(dealt, split) for split in best_splits(dealt, 20)] == pytest.approx(sorted(costs)[:20])


@pytest.mark.parametrize(("sizes", "sides"), [([1] * 16, 2), ([1] * 16, 4), ([3, 2, 2] + [1] * 13, 3)])
def test_the_bounded_search_comes_close_to_the_exact_one(sizes, sides, monkeypatch):
    dealt = problem(1, sizes, sides)
    best = cost(dealt, best_splits(dealt, 1)[0])
    monkeypatch.setattr(splits, "MOST_EXACT", 0)
    assert best - 1e-9 <= cost(dealt, best_splits(dealt, 20)[0]) < best + 0.05


@pytest.mark.parametrize(("count", "sides"), [(16, 4), (16, 7), (17, 2), (100, 2), (99, 2), (100, 4), (100, 20)])
def test_large_lobbies_are_split_evenly_with_parties_whole_in_any_order(fit, count, sides):
    players = list(fit.players[:count])
    parties = [players[:2], players[5:7], players[10 : 10 + min(count // sides, 5)]]
    found = fit.balance(players, parties, sides, limit=3)
    assert found == fit.balance(players[::-1], [party[::-1] for party in parties[::-1]], sides, limit=3)
    assert len({partition(split) for split in found}) == 3
    gaps = [np.ptp(split.p_first) for split in found]
    assert gaps == sorted(gaps)
    for split in found:
        assert sorted(itertools.chain(*split.sides)) == sorted(players)
        assert len(split.sides) == sides and np.ptp([len(side) for side in split.sides]) <= 1
        assert all(any(set(party) <= set(side) for side in split.sides) for party in parties)
        assert split.p_first == pytest.approx([each.p_first for each in fit.predict_ranked(split.sides)])
    in_turn = [each.p_first for each in fit.predict_ranked([players[side::sides] for side in range(sides)])]
    assert gaps[0] < (0.001 if sides == 2 and count > 50 else np.ptp(in_turn))


@pytest.mark.parametrize(("each", "sides", "lobbies"), [(4, 2, 100), (6, 3, 5), (20, 2, 1)])
def test_newcomers_are_spread_over_sides_that_are_about_as_even(fit, each, sides, lobbies):
    random, newcomers = np.random.default_rng(0), {f"new-{number}" for number in range(each)}
    usual = np.array(fit.players)[np.argsort(np.abs(fit.ratings - fit.newcomer[0]))[: 12 + each]]
    for _ in range(lobbies):
        (split,) = fit.balance([*random.choice(usual, each, replace=False).tolist(), *newcomers], sides=sides)
        assert [len(newcomers.intersection(side)) for side in split.sides] == [each // sides] * sides
        assert np.ptp(split.p_first) < 0.1


def test_newcomers_stay_together_where_spreading_them_makes_an_uneven_game(fit):
    best, worst = (fit.players[at] for at in (fit.ratings.argmax(), fit.ratings.argmin()))
    assert {best, worst} in map(set, fit.balance([best, worst, "new-1", "new-2"])[0].sides)


def test_parties_that_fit_only_one_way_are_placed(fit):
    """The largest party first, each to the emptiest side, leads nowhere."""
    sizes = [3] * 10 + [2] * 15
    players = list(fit.players[:60])
    parties = [part.tolist() for part in np.split(np.array(players), np.cumsum(sizes)[:-1])]
    assert [len(side) for side in fit.balance(players, parties, sides=10)[0].sides] == [6] * 10


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"players": "abcd"}, "players: must be a list"),
        ({"players": ["a"]}, "2 to 100 players"),
        ({"players": list(range(101))}, "2 to 100 players"),
        ({"players": ["7", "b", 7]}, "'7' is listed twice"),
        ({"players": ["a", ["b", "c"]]}, "flat list"),
        ({"players": ["a", " "]}, r"players\[1\]: is empty"),
        ({"parties": ["a", "b"]}, "list of lists"),
        ({"parties": [["a", "z"]]}, "'z' is not among the players"),
        ({"parties": [["a", "b"], ["b", "c"]]}, "'b' is listed twice"),
        ({"parties": [list("abcd")]}, "party of 4 does not fit on a side of 3"),
        ({"parties": [["a", "b"], ["c", "d"], ["e", "f"]]}, "cannot be dealt into 2 sides of 3"),
        ({"players": list(range(98)), "parties": [[n, n + 1] for n in range(0, 98, 2)]}, "2 sides of 49"),
        ({"sides": 7}, "sides: must be a whole number from 2 to 6"),
        ({"sides": 2.5}, "sides: must be a whole number"),
        ({"limit": 0}, "limit: must be a whole number from 1"),
    ],
)
def test_a_lobby_that_cannot_be_split_is_refused_with_the_cause(fit, arguments, cause):
    with pytest.raises(InputError, match=cause):
        fit.balance(**{"players": list("abcdef")} | arguments)
