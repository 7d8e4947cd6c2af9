"""A running correction of how sure the forecasts are.

The terms suit the pool as it was when they were fitted. But a young pool's ratings go on spreading, as do those of a
ladder that matches by skill, so that the same terms later promise too much or too little. Every lead is therefore
multiplied by 1 + c, where c is the logistic regression of recent results on the leads that were forecast for them.
Games of two sides and ranked games each have their own, unless the pool has had only one kind.
"""

from typing import Any

import numpy as np

from ladderline.games.events import A_WINS, DRAW
from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.forecast.filter.game_arrays import GameArrays, first_signal_of, learned_at, side_count, span_end
from ladderline.models.forecast.filter.state import Records
from ladderline.models.forecast.predict.calibration import NOBODY, chances_at, lead_and_threshold
from ladderline.models.forecast.predict.comparisons import pair_count, pair_weight, ranked_pair
from ladderline.models.shared.response import logistic

_SHORTEST_MEMORY = 2000.0
_MEMORY_SHARE = 0.05
"""The regression remembers `_SHORTEST_MEMORY` games and this share of all so far: an old pool changes slowly."""
_LOWEST, _HIGHEST = -0.95, 1.0


def correct(games: GameArrays, signals: np.ndarray, records: Records, span_ms: int) -> None:
    """Give the signals of each span the correction that stood at its start, and learn from the results."""
    _correct(games, signals, NOBODY, records.terms, records.pool, span_ms)


@kernel_no_alloc
def _correct(
    games: GameArrays, signals: np.ndarray, nobody: np.ndarray, all_terms: np.ndarray, pools: np.ndarray, span_ms: int
) -> None:
    terms, pool, first = all_terms[0], pools[0], 0
    while first < len(games.time):
        last = span_end(games, first, span_ms)
        for signal in signals[first_signal_of(games, first) : first_signal_of(games, last)]:
            signal.correction = pool.field_correction if signal.in_field else pool.correction
        for position in range(first, last):
            row = learned_at(games, position)
            sides, weight = side_count(games, row), pair_weight(games, row)
            if sides == 2:
                signal = signals[first_signal_of(games, row)]
                _count(pool.correction_sums, signal, nobody[0], games.result[row], weight, terms)
            for number in range(pair_count(sides) if sides > 2 else 0):
                a, b, result = ranked_pair(games, row, number)
                if result != DRAW:
                    _count(pool.field_correction_sums, signals[a], signals[b], result, weight, terms)
        of_two, of_fields = _estimate(pool.correction_sums, terms), _estimate(pool.field_correction_sums, terms)
        pool.correction = of_two if pool.correction_sums.games else of_fields
        pool.field_correction = of_fields if pool.field_correction_sums.games else of_two
        first = last


@kernel_no_alloc
def _count(sums: Any, a: Any, b: Any, result: int, weight: float, terms: Any) -> None:
    """Add one result to the sums of a Newton step, taken from the correction that its forecast had."""
    lead, threshold = lead_and_threshold(a, b, terms)
    p_a, p_draw, p_b = chances_at(lead * (1 + a.correction), threshold, a, b)
    expected = p_a + p_draw / 2
    if a.in_field:
        usual = logistic(lead * (1 + a.correction))
        rise = (1 - a.lapse) * (1 - b.lapse) * usual * (1 - usual)
        variance = expected * (1 - expected)
    else:
        rise = (p_a * (1 - p_a) + p_b * (1 - p_b)) / 2
        variance = expected * (1 - expected) - p_draw / 4
    # No result counts for more than one at a lead of 3, so that a wrong seed does not flatten all forecasts.
    leverage = min(max(lead, -3.0), 3.0) * rise / max(variance, rise / 2, 1e-12)
    information = leverage * lead * rise
    sums.games += weight
    kept = 1 - weight / (_SHORTEST_MEMORY + _MEMORY_SHARE * sums.games)
    sums.information = kept * sums.information + weight * information
    sums.weighted = kept * sums.weighted + weight * (
        leverage * (result / A_WINS - expected) + information * a.correction
    )


@kernel_inline
def _estimate(sums: Any, terms: Any) -> float:
    prior = terms.correction_deviation**2
    return min(max(prior * sums.weighted / (1 + prior * sums.information), _LOWEST), _HIGHEST)
