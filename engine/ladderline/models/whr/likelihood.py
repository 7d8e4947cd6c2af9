"""The log-likelihood of all games. Those of two sides and ranked ones each go to their own kernels."""

from functools import reduce
from typing import Any

import numpy as np

from ladderline.games.table import Games
from ladderline.models.shared.categories import Categories
from ladderline.models.shared.effects import OUTNUMBERING, OUTNUMBERING_SCALE, Effects
from ladderline.models.shared.threads import Threads
from ladderline.models.whr import ranked, two_sides
from ladderline.models.whr.dispersion import dispersion
from ladderline.models.whr.nodes import NodeIndex
from ladderline.models.whr.two_sides import Sums, TwoSides


class Likelihood:
    def __init__(
        self, games: Games, node_index: NodeIndex, categories: Categories, effects: Effects, threads: Threads
    ) -> None:
        self._threads, self._pieces, nodes = threads, node_index.pieces, node_index.entries
        self._ranked: ranked.Ranked | None = None
        self._dispersion = 1.0
        self._outnumbering = np.array([name == OUTNUMBERING for name in effects.names]) / OUTNUMBERING_SCALE
        if games.ranked:
            counts = games.side_counts()
            more, in_more = counts > 2, games.per_entry(counts > 2)
            self._ranked, self._most_sides = ranked.Ranked.of(games.take(more), nodes[in_more]), int(counts.max())
            self._ranked_pieces = np.searchsorted(np.flatnonzero(more), self._pieces)
            self._pieces = self._pieces - self._ranked_pieces
            effects = effects._replace(known=effects.known[~more], columns=effects.columns[~more])
            games, nodes = games.take(~more), nodes[~in_more]
        self._two_sides = TwoSides.of(games, nodes, categories, effects)
        self.counts = np.bincount(self._two_sides.category, games.weight, len(categories.widths))
        """The games of two sides in each category."""

    def linearise(self, table: np.ndarray, x: np.ndarray, effects: np.ndarray, out: tuple) -> tuple[float, Sums]:
        """The value at these ratings and effects. `out` gains the nodes' gradients and curvatures."""
        value, sums = self._over_two_sides(two_sides.linearise, table, (x, effects), out)
        if self._ranked is not None:
            total, gradient, curvature = self._over_ranked(ranked.linearise, x, effects, out)
            sums.by_effect[:, 0] += self._outnumbering * gradient
            sums.by_effect[:, 1] += self._outnumbering**2 * curvature
            value += total
        return value, sums

    def multiply(self, ends: np.ndarray, x: np.ndarray, effects: np.ndarray, out: np.ndarray) -> Sums:
        """Add minus the Hessian times a step in the ratings, the effects and each category's two `ends`."""
        _, sums = self._over_two_sides(two_sides.multiply, ends, (x, effects), out)
        if self._ranked is not None:
            sums.by_effect[:, 0] += self._outnumbering * self._over_ranked(ranked.multiply, x, effects, out)
        return sums

    def match_dispersion(self, x: np.ndarray, effects: np.ndarray, variance: np.ndarray) -> float:
        """Weigh ranked games by how much they scatter about this fit. Returns the factor by which that changed."""
        if self._ranked is None:
            return 1.0
        games, before = self._ranked.comparisons, self._dispersion
        games.weight[:] *= before
        self._dispersion = dispersion(games, x, variance, float(self._outnumbering @ effects), before)
        games.weight[:] /= self._dispersion
        return self._dispersion / before

    def _over_two_sides(self, function: Any, *arguments: Any) -> tuple[float, Sums]:
        def piece(first: int, last: int) -> tuple[float, Sums]:
            sums = Sums(np.zeros((len(self.counts), 5)), np.zeros((len(self._outnumbering), 2)))
            return function(first, last, self._two_sides, *arguments, sums) or 0.0, sums

        values, sums = zip(*self._threads.run(piece, self._pieces), strict=True)
        return sum(values), Sums(*(reduce(np.add, parts) for parts in zip(*sums, strict=True)))

    def _over_ranked(self, function: Any, x: np.ndarray, effects: np.ndarray, out: Any) -> np.ndarray:
        point = x, float(self._outnumbering @ effects)

        def piece(first: int, last: int) -> Any:
            return function(first, last, self._ranked, point, out, ranked.Room.of(self._most_sides))

        return np.sum(self._threads.run(piece, self._ranked_pieces), axis=0)
