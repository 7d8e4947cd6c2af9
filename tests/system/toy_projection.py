"""`python toy_projection.py ARGUMENTS…` is `ladderline ARGUMENTS…` with one more projection: each player's wins."""

import sys

from ladderline_streams.projections.base import Projection, pairs, slices
from ladderline_streams.projections.registry import PROJECTIONS

PROGRAM = [sys.executable, "-P", __file__]


class Wins(Projection):
    part, uses_ratings = "wins", True

    def changed(self, source):
        return len(source.change.ratings.rows)

    def update(self, key, source):
        return self._write(key, source, source.change.ratings.rows)

    async def forget(self, key, source, erased, read):
        return [("HDEL", key, *erased.ids.values()), *self._write(key, source, source.renamed(erased))]

    def _write(self, key, source, players):
        for some in slices(players):
            yield pairs("HSET", key, source.ids(some), source.view.gather(some)["wins"].tolist())


if __name__ == "__main__":
    PROJECTIONS.append(Wins())
    from ladderline_streams.cli.main import main

    main()
