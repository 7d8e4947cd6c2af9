"""Two hashes of what the forecast has learned from games' details. A pool without such games has neither."""

import math
from collections.abc import Iterable
from typing import Any

from ladderline.models.registry import FORECAST_MODEL
from ladderline_streams import limits
from ladderline_streams.projections.base import Command, Projection, Source, set_fields, slices


class Offsets(Projection):
    """Each player's offsets by mode, context and pick. Players are numbers, so an erasure leaves it as it is."""

    part, uses_ratings = "offsets", True

    def changed(self, source: Source) -> float:
        if (changes := source.change.ratings) is not None and changes.entries is None:
            return math.inf
        return len(changes.rows) if changes and _forecast(source).has_offsets else 0

    def update(self, key: str, source: Source) -> Iterable[Command]:
        if source.change.ratings and (forecast := _forecast(source)).has_offsets:
            for some in slices(source.change.ratings.rows):
                offsets = zip(some.tolist(), forecast.offsets(some), strict=True)
                yield from set_fields(key, ((player, own) for player, own in offsets if own), len(some))


class OffsetTable(Projection):
    """What holds for the whole pool, such as a pick's strength and its match-ups."""

    part, uses_ratings = "offset_table", True

    def changed(self, source: Source) -> float:
        if (changes := source.change.ratings) is None:
            return 0
        return math.inf if changes.entries is None else len(changes.entries)

    def update(self, key: str, source: Source) -> Iterable[Command]:
        if (changes := source.change.ratings) is None or not self.changed(source):
            return ()
        return set_fields(key, _forecast(source).table(changes.entries).items(), limits.WRITE_PLAYERS)


def _forecast(source: Source) -> Any:
    return source.view.ratings.models[FORECAST_MODEL]
