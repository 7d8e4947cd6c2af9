"""Shrinkage of an estimated drift towards its default, so that it moves only as far as the games determine it.

In a young pool the standard error of a drift is many times its size. A prior firm enough to hold it there would bias
the estimate in every other pool. So the estimate's weight follows from a test of the default instead.
"""

import math

_DECISIVE_DEVIATIONS = 4.2
"""High, because a growing pool is tested again and again. It falls with information, as chance then costs less."""
_DECISIVE_INFORMATION = 10.0
"""A standard error of about 30%."""
_NEGLIGIBLE = 0.005


def credibility(deviations: float, information: float) -> float:
    """The estimate's weight, from 0 to 1.

    The games show more drift than the default by so many standard `deviations`, and hold this Fisher `information` on
    the variance's logarithm at the default. Either can earn the weight. To show less drift earns none: the Gaussian
    approximation does that wherever games are sparse.
    """
    significance = (max(deviations, 0.0) / _DECISIVE_DEVIATIONS) ** 2 * (1.0 + information**2)
    doubt = math.exp(-(significance**2) - (information / _DECISIVE_INFORMATION) ** 2)
    return min(max((1.0 - doubt - _NEGLIGIBLE) / (1.0 - 2.0 * _NEGLIGIBLE), 0.0), 1.0)


def shrunk(estimate: float, default: float, weight: float) -> float:
    """A variance between the two. The scale is logarithmic above the default, and nearly linear towards 0."""
    if weight == 1.0:
        return estimate
    offset = default / 2.0
    return default + (default + offset) * (((estimate + offset) / (default + offset)) ** weight - 1.0)
