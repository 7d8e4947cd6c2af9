"""A whole history, made ready for many passes of the filter, and what can be learned from its forecasts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from ladderline.arrays import with_rows
from ladderline.games.events import DRAW
from ladderline.games.table import Games
from ladderline.models.shared.drift_evidence import DriftEvidence
from ladderline.models.shared.effects import OUTNUMBERING, OUTNUMBERING_SCALE, PRIOR_PRECISION, Effects, offsets_under
from ladderline.models.shared.glicko_filter.rows import POINT, Method, newcomer_row, set_priors
from ladderline.models.shared.glicko_filter.runs import Runs
from ladderline.models.shared.glicko_filter.smoother import drift_evidence
from ladderline.models.shared.glicko_filter.update import Results, advance
from ladderline.models.shared.pairs import sampled_pairs
from ladderline.models.shared.response import fit_draw_rate
from ladderline.models.shared.sides import pair_weights, size_causes
from ladderline.models.shared.walk import seed_priors
from ladderline.scale import ELO

SIDE_A, SIDE_B = slice(0, None, 2), slice(1, None, 2)
_EFFECT_ROUNDS = 4
_OUTNUMBERING_ROUNDS = 12
"""Where the larger side always wins, Newton's method gains only about a unit of log-odds in a round."""
_OUTNUMBERING_PRECISION = 0.01 / OUTNUMBERING_SCALE**2
"""Nearly flat: a filter never takes back what it gave players for wins that were due to numbers."""
_SETTLED = 1e-3


class SideForecasts(NamedTuple):
    """For each side of each game, its value before the game and that value's variance."""

    value: np.ndarray
    variance: np.ndarray

    def log_odds(self, first: np.ndarray | slice, second: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        """Equation 16 for pairs of sides, and the factor g in it."""
        g = 1.0 / np.sqrt(1.0 + (self.variance[first] + self.variance[second]) * (3.0 / math.pi**2))
        return g * (self.value[first] - self.value[second]), g


class _Judged(NamedTuple):
    """The pairs of sides on which forecasts are judged. Of games of two sides, these are the games."""

    game: np.ndarray | slice
    first: np.ndarray | slice
    second: np.ndarray | slice
    result: np.ndarray
    weight: np.ndarray | None


def first_table(games: Games, method: Method) -> np.ndarray:
    """Everyone's row before any game."""
    blank = newcomer_row(method)
    table = with_rows(blank[:0], len(games.players), blank)[: len(games.players)]
    set_priors(table, *seed_priors(games.seeds), method)
    return table


def has_offsets(params: Mapping[str, Any], games: Games) -> bool:
    return games.handicap is not None or "advantage" in params or "effects" in params or "outnumbering" in params


def results_under(params: Mapping[str, Any], games: Games) -> Results:
    offset = offsets_under(params, games) if has_offsets(params, games) else np.zeros(len(games))
    return Results.of(games, offset, params.get("outnumbering", 0.0) / ELO)


def side_forecasts(games: Games, results: Results, runs: Runs, method: Method) -> SideForecasts:
    forecasts = np.empty((2, len(games.sides) - 1))
    advance(first_table(games, method), results, runs, method, forecasts=forecasts)
    return SideForecasts(*forecasts)


@dataclass(eq=False)
class History:
    games: Games
    """Sorted by time."""
    runs: Runs
    effects: Effects

    def learned(self, method: Method) -> dict[str, Any]:
        """The advantage, the covariates' effects and the worth of outnumbering, where the games have them.

        They come from a logistic regression of results, beside the ratings from before each period.
        """
        effects, sizes = self.effects, np.zeros(len(self.effects.names))
        if not effects.names:
            return effects.params(sizes)
        judged, outnumbering = self._judged, np.array([name == OUTNUMBERING for name in effects.names])
        columns, weight = effects.columns[judged.game], 1.0 if judged.weight is None else judged.weight
        if self.games.ranked and (causes := size_causes(self.games)) is not None:
            columns[:, outnumbering] = (causes[judged.first] - causes[judged.second])[:, None] / OUTNUMBERING_SCALE
        precision = np.where(outnumbering, _OUTNUMBERING_PRECISION, PRIOR_PRECISION)
        for done in range(1, _OUTNUMBERING_ROUNDS + 1):
            results = Results.of(self.games, effects.offsets(sizes), sizes[outnumbering].sum() / OUTNUMBERING_SCALE)
            log_odds, g = self._log_odds(results, method)
            expected = expit(log_odds)
            gradient = np.einsum("gk,g->k", columns, weight * g * (0.5 * judged.result - expected))
            weighted = columns * (weight * g * g * expected * (1.0 - expected))[:, None]
            information = np.einsum("gk,gl->kl", weighted, columns) + np.diag(precision)
            step = np.linalg.solve(information, gradient - precision * sizes).clip(-2.0, 2.0)
            sizes += step
            if done >= _EFFECT_ROUNDS and (np.abs(step[outnumbering]) < _SETTLED).all():
                break
        return effects.params(sizes)

    def draw_rate(self, params: Mapping[str, Any], method: Method) -> dict[str, float]:
        """As a parameter, if any two sides drew."""
        judged = self._judged
        if not (judged.result == DRAW).any():
            return {}
        log_odds, _ = self._log_odds(results_under(params, self.games), method)
        return {"draw_rate": fit_draw_rate(expit(log_odds), judged.result, judged.weight)}

    def discrepancy(self, results: Results, method: Method) -> float:
        """The sum of equation 15: the log-loss of each pair of sides, forecast from the periods before its own."""
        (log_odds, _), judged = self._log_odds(results, method), self._judged
        softplus = np.maximum(log_odds, 0.0) + np.log1p(np.exp(-np.abs(log_odds)))
        losses = softplus - 0.5 * judged.result * log_odds
        return float((losses if judged.weight is None else losses * judged.weight).sum())

    def scoring(self, results: Results, method: Method, moved: Sequence[Method]) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of `discrepancy` and Fisher's information, in units of the small steps to each of `moved`."""
        log_odds, judged = self._log_odds(results, method)[0], self._judged
        slopes = np.array([self._log_odds(results, each)[0] - log_odds for each in moved])
        expected, weighted = expit(log_odds), slopes if judged.weight is None else slopes * judged.weight
        gradient = np.einsum("kg,g->k", weighted, expected - 0.5 * judged.result)
        return gradient, np.einsum("kg,lg->kl", weighted * (expected * (1.0 - expected)), slopes)

    def drift_evidence(self, results: Results, method: Method) -> DriftEvidence:
        points = np.empty(len(self.games.members), POINT)
        written, _ = advance(first_table(self.games, method), results, self.runs, method, points=points)
        return drift_evidence(points[:written], len(self.games.players))

    @property
    def weight(self) -> float:
        """Of all the pairs in `discrepancy`."""
        return len(self.games) if self._judged.weight is None else float(self._judged.weight.sum())

    @cached_property
    def _judged(self) -> _Judged:
        games = self.games
        if not games.ranked:
            return _Judged(slice(None), SIDE_A, SIDE_B, games.result, games.weight)
        pairs, standing_for = sampled_pairs(games)
        return _Judged(*pairs, standing_for * pair_weights(games)[pairs.game])

    def _log_odds(self, results: Results, method: Method) -> tuple[np.ndarray, np.ndarray]:
        return side_forecasts(self.games, results, self.runs, method).log_odds(self._judged.first, self._judged.second)
