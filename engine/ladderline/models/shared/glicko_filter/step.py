"""From a period's sums to a new rating (Glickman's equations 9 and 10).

The paper moves all players at once, each as if the others stood still. Where two of them, or two teams, meet very
often, each closes the whole gap and together they overshoot without bound. Such steps are guarded: see `_strain`.
"""

import math

import numpy as np

from ladderline.kernels import kernel_inline
from ladderline.models.shared.glicko_filter.overshoot import corrected, may_overshoot
from ladderline.models.shared.glicko_filter.rows import Method
from ladderline.models.shared.glicko_filter.volatility import Evidence, new_drift

_MANY_GAMES = 100.0


@kernel_inline
def own_prior_variance(row: np.void, method: Method) -> float:
    """Glicko-2 adds the period's own drift only once its games have set it, so opponents see the variance without."""
    return row["prior_variance"] + row["drift"] if method.volatile else row["prior_variance"]


@kernel_inline
def own_step(row: np.void, method: Method) -> bool:
    """The paper's step, and whether it is guarded. If so it goes little further than the score itself suggests."""
    gradient = row["won"] - row["expected"]
    if method.volatile:
        evidence = Evidence(gradient, row["information"], row["prior_variance"])
        row["drift"] = new_drift(row["prior_drift"], evidence, method.tau)
    prior = own_prior_variance(row, method)
    row["own_step"] = step = _posterior_variance(prior, row["information"]) * gradient
    strain = _strain(row)
    if strain:
        one_game = row["weight"] / row["count"]
        won, expected = row["won"] + 0.5 * one_game, row["expected"] + 0.5 * one_game
        total = row["weight"] + one_game
        reach = 1.5 * abs(math.log(won * (total - expected) / (expected * (total - won)))) / one_game
        if abs(step) > reach:
            row["own_step"] = step / (1.0 + strain * (abs(step) / reach - 1.0)) if reach else 0.0
    return strain > 0.0


@kernel_inline
def settle(row: np.void, method: Method) -> None:
    """A guarded player shares the gap with those whose own steps close it too. Then any overshoot is taken back."""
    step, prior, amplified = row["own_step"], own_prior_variance(row, method), 1.0
    row["variance"] = _posterior_variance(prior, row["information"])
    if row["echo"] * step > 0.0:
        echo = _strain(row) * row["echo"] / math.copysign(max(abs(step), 1e-12), step)
        step /= 1.0 + row["variance"] * echo
        amplified += echo / max(row["information"], 1e-300)
    if may_overshoot(row, prior, step, amplified):
        step, information = corrected(row, prior, step, amplified)
        row["variance"] = _posterior_variance(prior, information)
    row["mean"] = row["prior_mean"] + step


@kernel_inline
def _posterior_variance(prior: float, information: float) -> float:
    """Equation 10."""
    return prior / (1.0 + prior * information)


@kernel_inline
def _strain(row: np.void) -> float:
    """How much of the guard applies, from 0 to 1.

    None does unless the period's games far outweigh the prior, and are also very many, or so many for this ν that they
    would outweigh it again in every period. Team games, of which the paper says nothing, are always guarded.
    """
    if row["in_team"]:
        return 1.0
    most_information = 0.25 * row["count"]
    persistence = max(row["count"] * (1.0 / _MANY_GAMES), 0.5 * row["drift"] * most_information)
    if persistence <= 1.0:
        return 0.0
    return min(max(min(0.25 * row["prior_variance"] * most_information, persistence) - 1.0, 0.0) * 2.0, 1.0)
