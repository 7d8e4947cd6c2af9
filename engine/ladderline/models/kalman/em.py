"""Estimating ξ₀, Q₀ and Q (section 4.3): the paper's EM step, and a fixed-point form of it that converges."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ladderline.errors import ConvergenceError
from ladderline.models.kalman.filtering import Filter, Hyperparameters
from ladderline.models.kalman.smoothing import Smoother

LARGEST_VARIANCE = 1000.0
_MOST_STEPS = 200
_TOLERANCE = 0.01
_LONGEST_LOG_STEP = 1.5
_LONGEST_STRIDE = 8.0
# The weight of a variance's anchor, in fully observed shocks. It decides only where the games say next to nothing.
_ANCHOR_WEIGHT = 0.05
# The prior deviation of the logarithm of one player's variance. Without it, a few games give zero or a huge value.
_LOG_SPREAD = 2.5


class Evidence(NamedTuple):
    """For the entries of Q₀ and then of Q: twice the log-likelihood's slope in each is `seen` less `expected`."""

    seen: np.ndarray
    expected: np.ndarray
    shocks: np.ndarray
    """How many draws from each variance there were."""
    start: np.ndarray
    """The smoothed mean of the first state."""


class Group(NamedTuple):
    """Entries of Q₀ and Q, numbered as in `Evidence`, that are of one kind and free."""

    members: np.ndarray
    anchor: float
    shared: bool
    """Whether they are held equal."""


def gather(forward: Filter) -> Evidence:
    """The E step: run a fresh filter to its end, and smooth back."""
    corrections = [forward.correct(step) for step in forward.predictions()]
    smoother, transition = Smoother(forward), forward.transition
    totals = np.zeros((3, len(forward.mean)))
    for step in smoother.steps(corrections):
        gap = transition.gap(step)
        totals += (*transition.shocks(gap, smoother.pull, smoother.information), gap.years > 0)
    first = (smoother.pull**2, smoother.information.diagonal(), np.ones(len(forward.mean)))
    seen, expected, shocks = np.hstack((first, totals))
    start = forward.hyperparameters.mean + forward.hyperparameters.variance * smoother.pull
    return Evidence(seen, np.maximum(expected, 0.0), shocks, start)


def paper_em(
    evidence_at: Callable[[Hyperparameters], Evidence],
    values: Hyperparameters,
    groups: list[Group],
    starts: np.ndarray,
    steps: int,
) -> Hyperparameters:
    """So many steps as printed, keeping Q₀ and Q diagonal. The states in `starts` get their own ξ₀ and Q₀."""
    size = len(values.mean)
    for _ in range(steps):
        evidence, variances = evidence_at(values), np.concatenate(values[1:])
        for members, _anchor, shared in groups:
            slope, shocks = (evidence.seen - evidence.expected)[members], evidence.shocks[members]
            if shared:
                slope, shocks = slope.sum(), shocks.sum()
            variances[members] *= np.maximum(1.0 + variances[members] * slope / np.maximum(shocks, 1.0), 0.1)
        smoothed = values.variance - values.variance**2 * evidence.expected[:size]
        mean = np.where(starts, evidence.start, values.mean)
        values = Hyperparameters(mean, np.where(starts, np.maximum(smoothed, 0.0), values.variance), variances[size:])
    return values


def converged_em(
    evidence_at: Callable[[Hyperparameters], Evidence], values: Hyperparameters, groups: list[Group]
) -> Hyperparameters:
    """Solve EM's equation `seen` = `expected` by scaling each variance by their ratio, to within 1%.

    A variance that keeps moving one way takes longer strides, and one that turns round takes shorter ones.
    """
    free = np.concatenate([np.zeros(0, np.int64), *(group.members for group in groups)])
    strides, previous = np.ones(len(free)), np.zeros(len(free))
    for _ in range(_MOST_STEPS):
        evidence, variances = evidence_at(values), np.concatenate(values[1:])
        change = np.concatenate([np.zeros(0), *(_log_change(group, evidence, variances) for group in groups)])
        change = np.minimum(change, np.log(LARGEST_VARIANCE / variances[free]))
        if (np.abs(change) * np.minimum(strides, 1.0) < _TOLERANCE).all():
            return values
        turn = np.sign(change * previous)
        strides = np.where(turn < 0, np.minimum(strides / 2, 1.0), np.minimum(strides * 1.5**turn, _LONGEST_STRIDE))
        moved = variances[free] * np.exp(np.clip(strides * change, -_LONGEST_LOG_STEP, _LONGEST_LOG_STEP))
        variances[free] = np.minimum(moved, LARGEST_VARIANCE)
        values, previous = Hyperparameters(values.mean, *np.split(variances, 2)), change
    raise ConvergenceError(f"EM for the Kalman model's variances did not converge in {_MOST_STEPS} steps")


def _log_change(group: Group, evidence: Evidence, variances: np.ndarray) -> np.ndarray:
    """The group's level follows all its evidence; a member departs from it against a log-normal prior."""
    present = variances[group.members]
    seen, expected = present * evidence.seen[group.members], present * evidence.expected[group.members]
    level = typical(present)
    common = np.log((seen.sum() + _ANCHOR_WEIGHT * group.anchor / level) / (expected.sum() + _ANCHOR_WEIGHT))
    if group.shared:
        return np.full(len(present), common)
    weight = 2.0 / _LOG_SPREAD**2
    own = (seen - expected - weight * np.log(present / level)) / (np.maximum(seen, expected) + weight)
    return common + own - own.mean()


def typical(variances: np.ndarray) -> float:
    """The geometric mean."""
    return float(np.exp(np.log(variances).mean()))
