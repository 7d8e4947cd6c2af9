"""A hash with a packed row for each player."""

from collections.abc import Iterable, Iterator

import numpy as np

from ladderline.arrays import opaque
from ladderline.games.erasures import Erased
from ladderline_streams.projections.base import Command, Projection, Read, Source, pairs, slices


class Rows(Projection):
    part, uses_ratings = "rows", True

    def changed(self, source: Source) -> float:
        return len(source.change.ratings.rows) if source.change.ratings else 0

    def update(self, key: str, source: Source) -> Iterable[Command]:
        return _write(key, source, source.change.ratings.rows) if source.change.ratings else ()

    async def forget(self, key: str, source: Source, erased: Erased, read: Read) -> Iterable[Command]:
        return [*(("HDEL", key, old) for old in erased.ids.values()), *_write(key, source, source.renamed(erased))]


def _write(key: str, source: Source, players: np.ndarray) -> Iterator[Command]:
    for some in slices(players):
        yield pairs("HSET", key, source.ids(some), opaque(source.view.gather(some)).tolist())
