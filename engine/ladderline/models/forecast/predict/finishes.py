"""Forecasts of a whole field from stored states: each side's chance of finishing first, and its expected rank.

Each side performs as in `places.py`, around its calibrated lead over the field's average side. The distributions are
integrated on a grid, so the answer has no random error and costs time linear in the field.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from ladderline.kernels import kernel_no_alloc
from ladderline.models.conditions import Conditions
from ladderline.models.forecast.filter.places import noise_log_odds
from ladderline.models.forecast.filter.signals import SIGNALS
from ladderline.models.forecast.predict.calibration import lead_and_threshold
from ladderline.models.forecast.predict.stored import predict_states, side_signals

_SIDES_AT_ONCE = 1000
_STEP, _MOST_CELLS = 0.08, 1000
_NORMAL_LIKE_LOGISTIC = 1.68
"""The deviation of the normal distribution that lies closest to the standard logistic."""
_NOISE_POINTS = np.linspace(-16.0, 16.0, 641)


class _Performances(NamedTuple):
    """By side: a usual performance's centre and scale, and the chance of a lapse."""

    centre: np.ndarray
    scale: np.ndarray
    lapse: np.ndarray


def predict_ranked_states(
    params: Mapping[str, Any],
    states: np.ndarray,
    sizes: ArrayLike,
    time_ms: int | None = None,
    *,
    conditions: Conditions | None = None,
) -> np.ndarray:
    """A row for each side of one game: its chance of finishing first, and its expected rank.

    `states` has a row for each player, side after side, and `sizes` says how many belong to each side. Sides that tie
    share their places, so the chances add up to 1 and the ranks to 1 + 2 + … + n.
    """
    sizes = np.asarray(sizes, np.int64)
    if len(sizes) == 2:
        a, b = np.split(states, sizes[:1])
        given: dict[str, Any] = {"time_ms": time_ms, "conditions": conditions}
        return finishes_of_two(predict_states(params, a, b, sizes_a=sizes[:1], sizes_b=sizes[1:], **given)[0])
    signals, terms = side_signals(params, states, sizes, time_ms, conditions=conditions)
    noise = np.empty(len(_NOISE_POINTS))
    _tabulate_noise(_NOISE_POINTS, terms, noise)
    sides = _performances(signals, terms, noise)
    centre, width = sides.centre.mean() - terms["field_lapse_depth"][0], terms["field_lapse_noise"][0]
    lowest, highest = (sides.centre - 8 * sides.scale).min(), (sides.centre + 10 * sides.scale).max()
    edges = np.linspace(lowest, highest, min(math.ceil((highest - lowest) / _STEP), _MOST_CELLS))

    def distributions() -> Iterator[np.ndarray]:
        """For some sides at a time, the chance of a performance below each edge, from minus to plus infinity."""
        for first in range(0, len(sizes), _SIDES_AT_ONCE):
            some = _Performances(*(column[first : first + _SIDES_AT_ONCE, None] for column in sides))
            usual = expit(np.interp((edges - some.centre) / some.scale, _NOISE_POINTS, noise))
            below = usual + some.lapse * (expit((edges - centre) / width) - usual)
            yield np.pad(below, ((0, 0), (1, 1)), constant_values=((0, 0), (1e-300, 1.0)))

    total, log_all = np.sum([(below.sum(axis=0), np.log(below).sum(axis=0)) for below in distributions()], axis=0)
    # The best performance lies in a cell with chance diff(all). Sides share that as they share the rise in its log.
    first_in_cell = np.diff(np.exp(log_all)) / np.maximum(np.diff(log_all), 1e-300)
    rows = []
    for below in distributions():
        ahead = len(sizes) - 1 - (total - below)
        ranks = 1 + (np.diff(below) * (ahead[:, 1:] + ahead[:, :-1]) / 2).sum(axis=1)
        rows.append(np.column_stack(((np.diff(np.log(below)) * first_in_cell).sum(axis=1).clip(0, 1), ranks)))
    return np.concatenate(rows)


def finishes_of_two(chances: np.ndarray) -> np.ndarray:
    """As `predict_ranked_states`, from the p_a, p_draw and p_b of a game of two sides."""
    first = chances[::2] + chances[1] / 2
    return np.column_stack((first, 2 - first))


def _performances(signals: np.ndarray, terms: np.ndarray, noise: np.ndarray) -> _Performances:
    """Chosen so that any two sides finish in an order about as likely as their own calibrated forecast says."""
    average = signals.view(np.float64).reshape(len(signals), -1).mean(axis=0).view(SIGNALS)
    origins, counts = np.unique(signals["origin"], return_counts=True)
    average["origin"] = origins[counts.argmax()]
    leads, caution = np.empty(len(signals)), terms["caution"][0]
    _leads(signals, average, terms, leads)
    masses, middles = np.diff(expit(noise)), (_NOISE_POINTS[1:] + _NOISE_POINTS[:-1]) / 2
    noise_variance = masses @ middles**2 - (masses @ middles) ** 2
    centre = leads * (1 + signals["correction"]) * np.sqrt(1 + caution * (signals["variance"] + average["variance"]))
    scale = _NORMAL_LIKE_LOGISTIC * np.sqrt((0.5 + caution * signals["variance"]) / noise_variance)
    return _Performances(centre, scale, signals["lapse"])


@kernel_no_alloc
def _leads(signals: np.ndarray, average: np.ndarray, terms: np.ndarray, leads: np.ndarray) -> None:
    for side in range(len(signals)):
        leads[side] = lead_and_threshold(signals[side], average[0], terms[0])[0]


@kernel_no_alloc
def _tabulate_noise(points: np.ndarray, terms: np.ndarray, log_odds: np.ndarray) -> None:
    for point in range(len(points)):
        log_odds[point] = noise_log_odds(points[point], terms[0])[0]
