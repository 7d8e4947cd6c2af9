"""Players as a reader gets them from Redis."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson

from ladderline.models.conditions import Conditions
from ladderline_streams.limits import PLAYERS_PER_POOL
from ladderline_streams.pool.boards import BAND
from ladderline_streams.pool.rows import Summary


class Players(NamedTuple):
    """Rows by name. A name that the pool does not know has the newcomer's values, and the number -1."""

    summary: Summary
    names: list[str]
    rows: np.ndarray
    profiles: list[dict[str, Any]]
    """Each one's `name` and `tags`, or `merged_into`, where there are any."""
    ranks: Sequence[int] = ()
    """On a board, where they were asked for; 0 for a player who is not on it."""
    total: int = 0
    """The players on that board."""
    places: Sequence[int] = ()
    """As `ranks`, but equal ratings share the best of theirs."""
    strengths: Sequence[bytes | None] = ()
    """Each one's packed offsets with the most games, where they were asked for and the pool has any."""
    labels: Mapping[str, bytes | None] = {}
    """The names of those offsets."""
    conditions: Conditions | None = None
    """Those that were asked about, a row for each player, with what the forecast has learned of them."""

    @classmethod
    def of(
        cls,
        summary: Summary,
        names: Sequence[bytes] = (),
        packed: Sequence[bytes | None] = (),
        profiles: Sequence[bytes | None] = (),
        ranks: Sequence[int] = (),
        total: int = 0,
        places: Sequence[int] = (),
    ) -> "Players":
        size = summary.row_type.itemsize
        whole = [row.ljust(size, b"\0") if row else summary.newcomer_row for row in packed]
        rows = np.frombuffer(b"".join(whole), summary.row_type)
        described: list[dict[str, Any]] = [orjson.loads(each) if each else {} for each in profiles] or [{}] * len(names)
        return cls(summary, [name.decode() for name in names], rows, described, ranks, total, places)

    def take(self, positions: np.ndarray) -> "Players":
        chosen = positions.tolist()
        names, profiles = [self.names[at] for at in chosen], [self.profiles[at] for at in chosen]
        ranks, places = ([each[at] for at in chosen] if each else () for each in (self.ranks, self.places))
        return Players(self.summary, names, self.rows[positions], profiles, ranks, self.total, places)


def shared_places(scores: np.ndarray, first_rank: int = 1, first_place: int = 1) -> np.ndarray:
    """For the scores of a stretch of a board, best first. Its first tie may have begun above it."""
    ratings, ranks = scores % BAND // PLAYERS_PER_POOL, np.arange(first_rank, first_rank + len(scores))
    ranks[:1] = first_place
    ranks[1:] *= ratings[1:] != ratings[:-1]
    return np.maximum.accumulate(ranks)
