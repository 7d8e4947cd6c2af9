"""Dealing parties into sides with equal values and equally many newcomers. A split is the side of each party."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ladderline.errors import InputError

MOST_EXACT = 16
"""With no more parties than this, the best splits are found for certain."""
MISPLACED_NEWCOMER = 0.1
"""One newcomer too many or too few counts as this distance of a side's value from even: five points of chance."""
_SEARCH_STEPS = 1500
_REDEALT = 11
"""Parties that one step of the search deals again, in every possible way."""
_MOST_PACKINGS = 50_000
_COST_UNITS = 1e11
_NO_WAY = 2**61


class Problem(NamedTuple):
    values: np.ndarray
    sizes: np.ndarray
    newcomers: np.ndarray
    """By party: the sum of its players' values, their number, and how many of them are about as uncertain as new."""
    side_sizes: list[int]
    """Largest first. They differ by at most one."""
    worth_of_larger: float
    """What one player more adds to a side's value, which is otherwise the mean of its players'."""

    def costs(self, sums: np.ndarray, sizes: np.ndarray, newcomers: np.ndarray) -> np.ndarray:
        """For each side, its size times its squared distance from what equal sides would have."""
        smaller, players = self.side_sizes[-1], sum(self.side_sizes)
        on_larger = sum(size for size in self.side_sizes if size > smaller)
        even = (self.values.sum() + on_larger * self.worth_of_larger) / players
        distance = sums / np.maximum(sizes, 1) + (sizes - smaller) * self.worth_of_larger - even
        return sizes * (distance**2 + (MISPLACED_NEWCOMER * self.misplaced(newcomers)) ** 2)

    def misplaced(self, newcomers: np.ndarray) -> np.ndarray:
        """For each side, how many newcomers it has beyond its share, or lacks. A share is rounded either way."""
        return np.floor(np.abs(newcomers - self.newcomers.sum() / len(self.side_sizes)))

    def impossible(self) -> InputError:
        largest, smallest = self.side_sizes[0], self.side_sizes[-1]
        sizes = f"{smallest}" if smallest == largest else f"{smallest} or {largest}"
        return InputError(f"parties: they cannot be dealt into {len(self.side_sizes)} sides of {sizes} players")


def best_splits(problem: Problem, count: int) -> np.ndarray:
    """Up to `count` different splits of least cost, best first. Sides are numbered by their first party."""
    return _exact(problem, count) if len(problem.sizes) <= MOST_EXACT else _searched(problem, count)


@cache
def _subsets(parties: int) -> np.ndarray:
    """Row s says which parties the bits of s stand for."""
    return (np.arange(1 << parties)[:, None] >> np.arange(parties) & 1).astype(np.int8)


def _exact(problem: Problem, count: int) -> np.ndarray:
    """Shortest paths through sets of parties. Each step adds the side of the first party that has none yet."""
    members, sides = _subsets(len(problem.sizes)), len(problem.side_sizes)
    heads, everyone = members @ problem.sizes, len(members) - 1
    costs = problem.costs(members @ problem.values, heads, members @ problem.newcomers)
    # Whole numbers add up exactly, so that equal splits stay equal.
    costs = np.round(costs * min(_COST_UNITS, _NO_WAY / 2 / sides / (costs.max() + 1))).astype(np.int64)
    allowed = np.flatnonzero(np.isin(heads, problem.side_sizes))

    def steps(dealt: np.ndarray, last: bool) -> tuple[np.ndarray, np.ndarray]:
        """Every way to add a side to one of the sets `dealt`: that set's position, and the side."""
        if last:
            at = np.flatnonzero(np.isin(heads[everyone - dealt], problem.side_sizes))
            return at, everyone - dealt[at]
        found, first_free = [np.zeros((2, 0), np.int64)], ~dealt & (dealt + 1)
        for bit in np.unique(first_free):
            at, options = np.flatnonzero(first_free == bit), allowed[allowed & -allowed == bit]
            rows, columns = np.nonzero(dealt[at, None].astype(np.uint16) & options.astype(np.uint16) == 0)
            found.append(np.array([at[rows], options[columns]]))
        at, side = np.concatenate(found, axis=1)
        return at, side

    edges, dealt = [], np.zeros(1, np.int64)
    for level in range(sides):
        at, side = steps(dealt, level == sides - 1)
        edges.append((dealt[at], side))
        dealt = np.unique(dealt[at] | side)
    if not len(dealt):
        raise problem.impossible()
    to_go = np.full((sides + 1, len(members)), _NO_WAY)
    to_go[sides, everyone] = 0
    for level, (before, side) in reversed(list(enumerate(edges))):
        np.minimum.at(to_go[level], before, costs[side] + to_go[level + 1, before | side])
    # Since the cost to go is exact, the best paths begin with the best beginnings.
    paths = np.zeros((1, 0), np.int64)
    for level in range(sides):
        at, side = steps(paths.sum(axis=1), level == sides - 1)
        paths = np.column_stack((paths[at], side))
        totals = costs[paths].sum(axis=1) + to_go[level + 1, paths.sum(axis=1)]
        paths = paths[np.argsort(totals, kind="stable")[: min(count, np.count_nonzero(totals < _NO_WAY))]]
    return members[paths].argmax(axis=1)


def _searched(problem: Problem, count: int) -> np.ndarray:
    """The best of the splits that a search passes by."""
    found: dict[bytes, float] = {}
    for cost, split in sorted(_search(problem, min(count, 4)), key=lambda each: each[0]):
        _, first, side = np.unique(split, return_index=True, return_inverse=True)
        found.setdefault(np.argsort(np.argsort(first))[side].astype(np.int8).tobytes(), cost)
        if len(found) == count:
            break
    return np.frombuffer(b"".join(found), np.int8).reshape(len(found), -1)


def _search(problem: Problem, kept: int) -> Iterator[tuple[float, np.ndarray]]:
    """Take two sides, deal some of their parties again in the best way, and repeat. Each step yields `kept` splits."""
    random, split, sides = np.random.default_rng(0), _any_split(problem), len(problem.side_sizes)
    by_party = np.array([problem.values, problem.sizes, problem.newcomers])
    for step in range(_SEARCH_STEPS):
        held = np.array([np.bincount(split, column) for column in by_party])
        costs = problem.costs(*held)
        a = random.integers(sides) if step % 2 else costs.argmax()
        b = (a + random.integers(1, sides)) % sides
        chosen = random.permutation(np.flatnonzero((split == a) | (split == b)))[:_REDEALT]
        moves = _subsets(len(chosen)) - (split[chosen] == a).astype(np.float64)
        gained = moves @ problem.sizes[chosen]
        moves = moves[(gained == 0) | (gained == held[1, b] - held[1, a])]
        added = by_party[:, chosen] @ moves.T
        totals = problem.costs(*(held[:, a, None] + added)) + problem.costs(*(held[:, b, None] - added))
        totals += costs.sum() - costs[a] - costs[b]
        before = split
        for option in np.argsort(totals, kind="stable")[:kept][::-1]:
            split = before.copy()
            split[chosen[moves[option] > 0]], split[chosen[moves[option] < 0]] = a, b
            yield float(totals[option]), split


def _any_split(problem: Problem) -> np.ndarray:
    """The largest party goes to the side with the most room, and so on, going back where that leads nowhere."""
    order, room = np.argsort(-problem.sizes, kind="stable").tolist(), list(problem.side_sizes)
    sizes, split = problem.sizes.tolist(), np.zeros(len(order), np.int64)
    failed: set[tuple[int, ...]] = set()
    smallest = min((size for size in sizes if size > 1), default=1)

    def place(done: int) -> bool:
        if done == len(order):
            return True
        # Only players who came alone can fill what is too small for any party.
        unusable = sum(each for each in room if each < smallest)
        if (key := tuple(sorted(room))) in failed or unusable > sizes.count(1):
            return False
        if len(failed) > _MOST_PACKINGS:
            raise InputError(f"parties: no way to deal them into sides was found in {_MOST_PACKINGS:,} tries")
        party = order[done]
        for free in sorted({each for each in room if each >= sizes[party]}, reverse=True):
            split[party] = side = room.index(free)
            room[side] -= sizes[party]
            if place(done + 1):
                return True
            room[side] += sizes[party]
        failed.add(key)
        return False

    if not place(0):
        raise problem.impossible()
    return split
