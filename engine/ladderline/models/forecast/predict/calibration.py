"""From what the filter knew before a game to the chances of its results."""

import math
from typing import Any

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.forecast.filter.signals import SIGNALS
from ladderline.models.shared.response import logistic, outcome_probabilities

NOBODY = np.zeros(1, SIGNALS)
"""What the one record of a game of two sides is compared with."""
_USUAL_LEAD = 0.7
_LARGEST_LEAD = 10.0
_EACH_ALONE = np.zeros(0, np.int64)


def calibrate(
    signals: np.ndarray, terms: np.ndarray, first: np.ndarray = _EACH_ALONE, second: np.ndarray | None = None
) -> np.ndarray:
    """p_a, p_draw and p_b for each record of signals; or, given their numbers, for each pair of records."""
    chances = np.empty((len(signals if second is None else second), 3))
    second = _EACH_ALONE if second is None else for_kernel(second, np.int64)
    _calibrate(signals, for_kernel(first, np.int64), second, NOBODY, terms, chances)
    return chances


@kernel_no_alloc
def _calibrate(
    signals: np.ndarray, first: np.ndarray, second: np.ndarray, nobody: np.ndarray, terms: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(out)):
        a, b = (signals[first[row]], signals[second[row]]) if len(first) else (signals[row], nobody[0])
        lead, threshold = lead_and_threshold(a, b, terms[0])
        out[row, 0], out[row, 1], out[row, 2] = chances_at(lead * (1 + a.correction), threshold, a, b)


@kernel_inline
def strength(signal: Any, terms: Any) -> float:
    """The part of the lead that adds up over players."""
    return (
        terms.scale * signal.lead
        + terms.by_novelty * signal.novelty
        + terms.by_career * signal.career
        + terms.by_opposition * signal.opposition
        + terms.by_idleness * signal.idleness
        + terms.by_activity * signal.activity
        + terms.by_advantage * signal.advantage
        + terms.by_travel * signal.travel
    )


@kernel_no_alloc
def lead_and_threshold(a: Any, b: Any, terms: Any) -> tuple[float, float]:
    """The lead of `a` over `b` before any correction, and the lead within which a game of two sides is drawn."""
    strangers = not a.in_field or (a.origin * b.origin > 0 and a.origin != b.origin)
    doubt = terms.caution * (a.variance + b.variance)
    doubt += terms.stranger_variance * (a.strangeness + b.strangeness) * strangers
    lead = (strength(a, terms) - strength(b, terms)) / math.sqrt(1 + doubt)
    size, level = _softened(abs(lead)) - _USUAL_LEAD, _softened(a.level + b.level)
    lead *= math.exp(terms.tail * size + terms.scale_by_level * level)
    if a.in_field:
        return lead * terms.field_scale, 0.0
    widening = terms.draw_by_lead * size + terms.draw_by_level * level + terms.draw_by_habit * a.draw_habit
    return lead, min(a.threshold * math.exp(terms.draw_shift + _softened(widening)), _LARGEST_LEAD)


@kernel_inline
def chances_at(lead: float, threshold: float, a: Any, b: Any) -> tuple[float, float, float]:
    lead = min(max(lead, -_LARGEST_LEAD), _LARGEST_LEAD)
    if not a.in_field:
        return outcome_probabilities(lead, threshold)
    # A side that lapses is behind one that does not. Ties take from both sides alike, by Davidson's rule.
    ahead = 0.5 + (b.lapse - a.lapse) / 2 + (1 - a.lapse) * (1 - b.lapse) * (logistic(lead) - 0.5)
    odds, spread = a.threshold / (1.001 - a.threshold), 4 * ahead * (1 - ahead)
    tie = odds * spread / (odds + math.sqrt(odds**2 * (1 - spread) + spread))
    return max(ahead - tie / 2, 1e-12), tie, max(1 - ahead - tie / 2, 1e-12)


@kernel_inline
def _softened(value: float) -> float:
    """Nearly `value` while it is small, and never beyond 4: a fitted slope is not followed far past its data."""
    return value / (1 + abs(value) / 4)
