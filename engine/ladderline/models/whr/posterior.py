"""The log-posterior of a whole history, as Newton's method needs it.

The unknowns are one vector: every node's rating, then the gaps between cut points, then the effects.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ladderline.games.table import Games
from ladderline.models.base import Curves
from ladderline.models.shared.categories import Categories
from ladderline.models.shared.drift_evidence import DriftEvidence
from ladderline.models.shared.effects import PRIOR_PRECISION, Effects
from ladderline.models.shared.threads import Threads
from ladderline.models.shared.walk import seed_priors
from ladderline.models.whr import chains, two_sides
from ladderline.models.whr.level import Level
from ladderline.models.whr.likelihood import Likelihood
from ladderline.models.whr.nodes import NodeIndex
from ladderline.models.whr.sealed import Sealed
from ladderline.models.whr.sealed_response import GapTerms
from ladderline.models.whr.warm_start import read_curves
from ladderline.scale import ELO

SMALLEST_W2 = 1e-6
"""In Elo² a day. Ratings that drift this slowly are static for every purpose, and the algebra stays finite."""
LEAST_CURVATURE = 1e-6
"""Of the virtual games, whose own curvature vanishes far from the centre."""
_GAP_PRECISION = 0.1
_GAP_GAMES = 0.1
"""The prior on a gap: a weak pull to zero, and a fraction of a game that fell in it. Either may be all there is."""
_LONGEST_MOVE = 3.0
_STILL = np.zeros((2, 0))


class Priors(NamedTuple):
    """What is known before the games."""

    virtual_games: float
    beginners: float
    sealed: Sealed


class Summary(NamedTuple):
    """The games and the priors of a posterior, as parabolas. The fixed priors of gaps and effects are left out."""

    mean: np.ndarray
    variance: np.ndarray
    """Of some players' last nodes."""
    gaps: GapTerms
    slope: np.ndarray
    curvature: np.ndarray
    """Of the effects, at a size of 0."""


class Posterior:
    """`games` is sorted by time and not empty. Call `set_w2` before use."""

    def __init__(
        self,
        games: Games,
        node_index: NodeIndex,
        categories: Categories,
        effects: Effects,
        priors: Priors,
        threads: Threads,
    ) -> None:
        self.node_index, self.categories, self.threads = node_index, categories, threads
        self._prior, self._sealed, nodes = priors.virtual_games, priors.sealed, node_index.nodes
        count = len(nodes.day)
        self.ratings, self.gaps = slice(count), slice(count, count + categories.draw)
        self.effects = slice(self.gaps.stop, self.gaps.stop + len(effects.names))
        self.blocks = np.append(node_index.lanes[:-1], self.effects.stop)
        self.likelihood = Likelihood(games, node_index, categories, effects, threads)
        self._chains = chains.Chains(nodes.previous, nodes.following, *np.empty((3, count)))
        self._free = np.ones(categories.draw, np.bool_)
        self._counts = self.likelihood.counts + self._sealed.response.counts
        self._free[0] = self._counts[categories.draw] > 0 and not categories.half
        self._any_free = bool(self._free.any())
        self._firsts = np.flatnonzero(nodes.closeness == 0.0)
        seed_mean, seed_precision = np.zeros((2, len(games.players)))
        seeded, mean, variance = seed_priors(games.seeds)
        seed_mean[seeded], seed_precision[seeded] = mean, 1.0 / np.where(variance > 0.0, variance, 1.0)
        self._seed_mean, self._seed_precision = seed_mean, seed_precision[nodes.player[self._firsts]]
        # An anchor's nodes start at the seed. They have no gradient and take no part in a step, so they stay there.
        self._anchored = np.flatnonzero(np.isin(nodes.player[self._firsts], seeded[variance == 0.0]))
        self._held = self._firsts[self._anchored]
        self._level = Level(node_index, self._firsts, threads)
        # A player with sealed games has their message for a seed, widened by the drift since.
        messages = self._sealed.messages
        carried = messages["variance"] > 0.0
        seed_mean[carried] = messages["mean"][carried]
        self._carried = np.flatnonzero(carried[nodes.player[self._firsts]])
        players, days = nodes.player[self._firsts[self._carried]], nodes.day[self._firsts[self._carried]]
        self._carried_variance = messages["variance"][players]
        self._drift_days = self._sealed.drift_days(players, node_index.days[days], priors.beginners)
        known = self._sealed.response.rows(effects.names)
        self._effect_start, self._effect_slope = known["size"] * effects.scales, known["slope"] / effects.scales
        self._effect_precision = PRIOR_PRECISION + known["curvature"] / effects.scales**2

    def set_w2(self, w2: float) -> None:
        self._w2 = max(w2, SMALLEST_W2) / ELO**2
        np.divide(self.node_index.nodes.closeness, self._w2, out=self._chains.stiffness)
        self._seed_precision[self._carried] = 1.0 / (self._carried_variance + self._w2 * self._drift_days)

    def start(self, warm: Curves | None = None) -> np.ndarray:
        """Everyone on their `warm` curve or at their prior, and the cut points that suit games between equals.

        What sealed games have a value for starts at that instead of the prior.
        """
        counts, draw = self._counts[:-2] + 0.1, self.categories.draw
        by_size = np.append(counts[draw], counts[draw + 1 :] + counts[draw - 1 :: -1])
        cuts = 2.0 * np.arctanh(np.cumsum(by_size)[:-1] / by_size.sum())
        sealed, player = self._sealed, self.node_index.nodes.player
        gaps = np.where(sealed.response.gaps > 0.0, sealed.response.gaps, np.diff(cuts, prepend=0.0)) * self._free
        ratings = np.where(sealed.played, sealed.messages["rating"], self._seed_mean)[player]
        if warm is not None:
            read_curves(warm, self.node_index, ratings)
        ratings[self._held] = self._seed_mean[player[self._held]]
        return np.concatenate((ratings, gaps, self._effect_start))

    def move(self, x: np.ndarray, step: np.ndarray, length: float, out: np.ndarray) -> None:
        """x plus part of a step, with each unknown's move bounded and the gaps kept positive."""
        np.multiply(step, length, out=out)
        np.clip(out, -_LONGEST_MOVE, _LONGEST_MOVE, out=out)
        out += x
        out[self.gaps] = np.maximum(out[self.gaps], 0.2 * x[self.gaps])

    def linearise(self, x: np.ndarray, gradient: np.ndarray) -> float:
        """Return the value at x and set `gradient` to the gradient. The Hessian is taken there too."""
        lanes, diagonal = self.node_index.lanes, self._chains.pivot
        self._energy = sum(self.threads.run(chains.wiener, lanes, self._chains, x, gradient))
        np.negative(gradient, out=gradient)
        diagonal[:] = 0.0
        table, effects = self.categories.table(x[self.gaps]), x[self.effects]
        value, sums = self.likelihood.linearise(table, x, effects, (gradient, diagonal))
        value += self._add_first_priors(x, gradient) + self._add_gaps(x[self.gaps], sums, gradient[self.gaps])
        gradient[self.effects] = sums.by_effect[:, 0] + self._effect_slope - self._effect_precision * effects
        self._effect_curvature = sums.by_effect[:, 1] + self._effect_precision
        gradient[self._held] = 0.0
        # The games of an anchor resist a move of everyone else, as a prior does.
        resistance = self._prior_curvature.copy()
        resistance[self._anchored] = diagonal[self._held] - resistance[self._anchored]
        self.threads.run(chains.factor, lanes, self._chains)
        self._level.factor(self._w2, resistance)
        value += self._effect_slope @ effects
        return float(value - 0.5 * (self._energy + self._effect_precision * effects @ effects))

    def multiply(self, step: np.ndarray, out: np.ndarray) -> None:
        """Minus the Hessian, times a step."""
        self.threads.run(chains.wiener, self.node_index.lanes, self._chains, step, out)
        out[self._firsts] += self._prior_curvature * step[self._firsts]
        ends = self.categories.ends @ step[self.gaps] if self._any_free else _STILL
        sums = self.likelihood.multiply(ends, step, step[self.effects], out)
        out[self._held] = 0.0
        out[self.gaps] = 0.0
        if self._any_free:
            pull = np.einsum("ce,ecg->g", sums.by_category[:, :2], self.categories.ends)
            pull -= self._sealed.response.gap_terms.bend @ step[self.gaps]
            out[self.gaps] = (self._gap_curvature * step[self.gaps] - pull) * self._free
        out[self.effects] = sums.by_effect[:, 0] + self._effect_precision * step[self.effects]

    def precondition(self, right: np.ndarray, out: np.ndarray) -> None:
        """Solve roughly: each player alone, as the paper does, and the pool's level."""
        self.threads.run(chains.solve, self.node_index.lanes, self._chains, right, out)
        self._level.correct(right, out)
        out[self._held] = 0.0
        out[self.gaps] = self._gap_inverse @ right[self.gaps]
        out[self.effects] = right[self.effects] / self._effect_curvature

    def uncertainty(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Variances and covariances with opponents held fixed (section 3.3), and how many changes games determine."""
        variance, covariance = self._chains.pivot.copy(), np.empty_like(self._chains.pivot)
        determined = self.threads.run(chains.invert, self.node_index.lanes, self._chains, variance, covariance)
        variance[self._held] = 0.0
        return variance, covariance, sum(determined)

    def summarise(self, x: np.ndarray, last: np.ndarray) -> Summary:
        """Linearise at x. Each player's part is taken with all others held there, and `last` are their last nodes."""
        gradient, step = np.zeros(len(x)), np.zeros(len(x))
        self.linearise(x, gradient)
        self.threads.run(chains.solve, self.node_index.lanes, self._chains, gradient, step)
        variance = self._chains.pivot[last] * ~np.isin(last, self._held)
        slope = gradient[self.effects] + self._effect_curvature * x[self.effects]
        return Summary(x[last] + step[last], variance, self._gap_terms, slope, self._effect_curvature - PRIOR_PRECISION)

    def squared_changes(self) -> float:
        """The sum of (Δr)² / Δt over all players' consecutive days, in Elo² a day."""
        return self._energy * self._w2 * ELO**2

    def drift_evidence(self, x: np.ndarray) -> DriftEvidence:
        """At the maximum x, where the posterior is linearised."""
        (variance, covariance, _), nodes = self.uncertainty(), self.node_index.nodes
        variance += (variance - 2.0 * covariance)[nodes.previous]
        return DriftEvidence.of(nodes.player, x[self.ratings] - x[nodes.previous], variance, self._chains.stiffness)

    def _add_first_priors(self, x: np.ndarray, gradient: np.ndarray) -> float:
        """The virtual wins and losses on each player's first day, or in their place the player's seed."""
        rating, precision = x[self._firsts], self._seed_precision
        virtual, away = (
            self._prior * (precision == 0.0),
            rating - self._seed_mean[self.node_index.nodes.player[self._firsts]],
        )
        p = expit(rating)
        gradient[self._firsts] += virtual * (1.0 - 2.0 * p) - precision * away
        self._prior_curvature = np.maximum(2.0 * virtual * p * (1.0 - p) + precision, LEAST_CURVATURE)
        self._chains.pivot[self._firsts] += self._prior_curvature
        size = np.abs(rating)
        return float(-(virtual * (size + 2.0 * np.log1p(np.exp(-size))) + 0.5 * precision * away**2).sum())

    def _add_gaps(self, gaps: np.ndarray, sums: two_sides.Sums, gradient: np.ndarray) -> float:
        """The gaps' gradient and curvature, and the value of their prior and sealed terms. A fixed gap has none."""
        ends, widths, found = self.categories.ends, self.categories.widths, sums.by_category
        sealed = self._sealed.response.gap_terms
        inside = found[:, two_sides.TRUST] @ (widths > 0) + sealed.inside
        pull = np.einsum("ce,ecg->g", found[:, [two_sides.NEAR_GRADIENT, two_sides.FAR_GRADIENT]], ends)
        block = np.einsum("ce,ecg,ech->gh", found[:, [two_sides.NEAR_CURVATURE, two_sides.FAR_CURVATURE]], ends, ends)
        pull, block = pull + sealed.pull + sealed.bend @ gaps, block + sealed.bend
        self._gap_terms = GapTerms(inside, pull - block @ gaps, block)
        value = -(sealed.pull + 0.5 * sealed.bend @ gaps) @ gaps
        gaps, multiple = np.where(self._free, gaps, 1.0), widths.max(axis=0)
        slope = 1.0 / np.expm1(multiple * gaps)
        value += sealed.inside * np.log(-np.expm1(-multiple * gaps)) @ self._free
        gradient[:] = (inside * multiple * slope - pull + _GAP_GAMES / gaps - _GAP_PRECISION * gaps) * self._free
        self._gap_curvature = inside * multiple**2 * slope * (1.0 + slope) + _GAP_GAMES / gaps**2 + _GAP_PRECISION
        free = np.outer(self._free, self._free)
        self._gap_inverse = np.linalg.inv(block * free + np.diag(self._gap_curvature)) * free
        return float(value + (_GAP_GAMES * np.log(gaps) - 0.5 * _GAP_PRECISION * gaps**2) @ self._free)
