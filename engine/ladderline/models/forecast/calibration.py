"""From what the filter knew before a game to the chances of its results."""

import math

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.shared.response import outcome_probabilities

# Swapping the sides negates the first group and leaves the second alone, so nothing can be learned from the column.
_ODD = ("lead", "novelty", "career", "opposition", "idleness", "activity", "advantage", "travel")
_EVEN = ("variance", "strangeness", "level", "draw_habit", "threshold")
SIGNALS = np.dtype([(name, "f8") for name in _ODD + _EVEN])

_USUAL_LEAD = 0.7
_LARGEST_LEAD = 10.0


def calibrate(signals: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """p_a, p_draw and p_b for each record of signals."""
    chances = np.empty((len(signals), 3))
    _calibrate(signals, terms, chances)
    return chances


@kernel_no_alloc
def _calibrate(signals: np.ndarray, all_terms: np.ndarray, chances: np.ndarray) -> None:
    terms = all_terms[0]
    for game in range(len(signals)):
        signal = signals[game]
        lead = (
            terms.scale * signal.lead
            + terms.by_novelty * signal.novelty
            + terms.by_career * signal.career
            + terms.by_opposition * signal.opposition
            + terms.by_idleness * signal.idleness
            + terms.by_activity * signal.activity
            + terms.by_advantage * signal.advantage
            + terms.by_travel * signal.travel
        )
        lead /= math.sqrt(1 + terms.caution * signal.variance + terms.stranger_variance * signal.strangeness)
        size, level = _softened(abs(lead)) - _USUAL_LEAD, _softened(signal.level)
        lead *= math.exp(terms.tail * size + terms.scale_by_level * level)
        widening = terms.draw_by_lead * size + terms.draw_by_level * level + terms.draw_by_habit * signal.draw_habit
        threshold = min(signal.threshold * math.exp(terms.draw_shift + _softened(widening)), _LARGEST_LEAD)
        p_a, p_draw, p_b = outcome_probabilities(min(max(lead, -_LARGEST_LEAD), _LARGEST_LEAD), threshold)
        chances[game, 0], chances[game, 1], chances[game, 2] = p_a, p_draw, p_b


@kernel_inline
def _softened(value: float) -> float:
    """Nearly `value` while it is small, and never beyond 4: a fitted slope is not followed far past its data."""
    return value / (1 + abs(value) / 4)
