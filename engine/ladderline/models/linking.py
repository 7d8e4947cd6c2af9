"""What a rating in one pool says of the same player in another: a Bayesian linear regression, in Elo.

    target skill = level + slope × (source skill − 1500) + noise, whose deviation is the scatter

A source rating is a posterior mean, so its error is of Berkson's kind: it widens the residuals and does not flatten
the slope.
"""

from typing import NamedTuple

import numpy as np

from ladderline.scale import CENTRE, ELO

_PRIOR_MEAN, _PRIOR_DEVIATION = np.array([CENTRE, 0.7]), np.array([150.0, 0.2])
"""Of the level and the slope."""
_USUAL_SCATTER, _LOG_SCATTER_DEVIATION = 120.0, 0.4
_SCATTERS = np.geomspace(30.0, 600.0, 40)
_LEAST_PRECISION = 2000.0**-2
_ROUNDS = 3
_DUEL_INFORMATION = 0.2
_DISCOUNT = 6 / np.pi**2
"""Twice the constant of Glicko's g², which recovered the scatter best in simulated duels and teams."""


class Evidence(NamedTuple):
    """What each player's games alone say of their skill, as a Gaussian likelihood."""

    rating: np.ndarray
    precision: np.ndarray


def without_prior(
    ratings: np.ndarray, deviations: np.ndarray, seeds: np.ndarray, virtual_games: np.ndarray
) -> Evidence:
    """Divide WHR's prior out of its posterior. A line fitted to ratings that it has seeded would confirm itself.

    `seeds` has a rating and a deviation for each player, the latter infinite for none. `virtual_games` are each one's
    virtual wins, and as many losses.
    """
    p, seed_precision = 0.5 + 0.5 * np.tanh((ratings - CENTRE) / (2 * ELO)), seeds[:, 1] ** -2.0
    pull = virtual_games * (2 * p - 1) / ELO + seed_precision * (ratings - seeds[:, 0])
    curvature = 2 * virtual_games * p * (1 - p) / ELO**2 + seed_precision
    precision = np.maximum(deviations, 1.0) ** -2.0 - curvature
    is_informed = precision > _LEAST_PRECISION
    return Evidence(ratings + pull / np.where(is_informed, precision, np.inf), precision * is_informed)


def discounted(evidence: Evidence, ratings: np.ndarray, deviations: np.ndarray, games: np.ndarray) -> Evidence:
    """WHR's curvature takes the others in a game as known, and so overstates what few games say.

    Left like that, the scatter of a young pool comes out a third too small. A player's share of a side, which scales
    the uncertainty of a game's lead, shows in their information for each game.
    """
    variances = (deviations / ELO) ** 2
    share = np.sqrt(evidence.precision * ELO**2 / np.maximum(games, 1) / _DUEL_INFORMATION).clip(max=1) * (games > 0)
    factor = 1 + _DISCOUNT * share * (variances + variances.sum() / max(len(variances), 1))
    return Evidence(ratings + (evidence.rating - ratings) * factor, evidence.precision / factor)


class Line(NamedTuple):
    players: int
    """How many it was learned from."""
    level: float
    slope: float
    scatter: float
    slope_variance: float
    pivot: float
    """The source rating at which the line is known best."""

    def priors(self, ratings: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """A rating and a deviation for each of these source ratings.

        The error of the line at its pivot is left out: all newcomers share it, so it does not say who beats whom.
        """
        variance = self.scatter**2 + (self.slope * deviations) ** 2 + self.slope_variance * (ratings - self.pivot) ** 2
        return np.column_stack((self.level + self.slope * (ratings - CENTRE), np.sqrt(variance)))


def fit_line(ratings: np.ndarray, deviations: np.ndarray, target: Evidence) -> Line:
    """From the source ratings of those who play in both pools, if any do. The scatter is integrated over a grid."""
    used = target.precision > 0
    design = np.column_stack((np.ones(used.sum()), ratings[used] - CENTRE))
    residuals, mean = target.rating[used] - design @ _PRIOR_MEAN, _PRIOR_MEAN
    for _ in range(_ROUNDS):
        weights = 1 / (_SCATTERS[:, None] ** 2 + 1 / target.precision[used] + (mean[1] * deviations[used]) ** 2)
        precisions = np.einsum("sp,pi,pj->sij", weights, design, design) + np.diag(_PRIOR_DEVIATION**-2)
        covariances, gradients = np.linalg.inv(precisions), (weights * residuals) @ design
        shifts = np.einsum("sij,sj->si", covariances, gradients)
        log_posterior = 0.5 * (
            np.log(weights).sum(axis=1)
            - np.linalg.slogdet(precisions)[1]
            - weights @ residuals**2
            + (shifts * gradients).sum(axis=1)
            - (np.log(_SCATTERS / _USUAL_SCATTER) / _LOG_SCATTER_DEVIATION) ** 2
        )
        shares = np.exp(log_posterior - log_posterior.max())
        shares /= shares.sum()
        mean = _PRIOR_MEAN + shares @ shifts
    shared, slope_variance = (shares @ covariances[:, 1]).tolist()
    scatter = float(np.sqrt(shares @ _SCATTERS**2))
    return Line(len(design), float(mean[0]), float(mean[1]), scatter, slope_variance, CENTRE - shared / slope_variance)
