"""Two hashes of what the forecast has learned from games' details. A pool without such games has neither.

Both hold players as numbers, so an erasure leaves them as they are.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ladderline.models.registry import FORECAST_MODEL
from ladderline_streams import limits
from ladderline_streams.projections.base import Command, Projection, Source, set_fields, slices


class Offsets(Projection):
    """What predictions read: a field for each offset of each player, each pick and each match-up; and labels' names."""

    part, uses_ratings = "offsets", True

    def changed(self, source: Source) -> float:
        if (changes := source.change.ratings) is None:
            return 0
        return math.inf if changes.entries is None else len(changes.entries)

    def update(self, key: str, source: Source) -> Iterable[Command]:
        if (changes := source.change.ratings) is not None:
            forecast = _forecast(source)
            for some in slices(np.arange(forecast.entries) if changes.entries is None else changes.entries):
                yield from set_fields(key, forecast.table(some).items(), 2 * len(some))


class Strengths(Projection):
    """What look-ups read: each player's offsets with the most games."""

    part, uses_ratings = "strengths", True

    def changed(self, source: Source) -> float:
        if (changes := source.change.ratings) is None:
            return 0
        return math.inf if changes.entries is None else len(changes.rows) * bool(len(changes.entries))

    def update(self, key: str, source: Source) -> Iterable[Command]:
        if source.change.ratings and self.changed(source) and (forecast := _forecast(source)).entries:
            for some in slices(source.change.ratings.rows):
                offsets = zip(some.tolist(), forecast.offsets(some, limits.STRENGTHS), strict=True)
                yield from set_fields(key, ((player, own) for player, own in offsets if own), len(some))


def _forecast(source: Source) -> Any:
    return source.view.ratings.models[FORECAST_MODEL]
