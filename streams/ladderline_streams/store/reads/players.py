"""Players as a reader gets them from Redis."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson

from ladderline_streams.pool.rows import Summary


class Players(NamedTuple):
    """Rows by name. A name that the pool does not know has the newcomer's values, and the number -1."""

    summary: Summary
    names: list[str]
    rows: np.ndarray
    profiles: list[dict[str, Any]]
    """Each one's `name` and `tags`, or `merged_into`, where there are any."""
    ranks: Sequence[int] = ()
    """Places on a board, where they were asked for; 0 for a player who is not on it."""
    total: int = 0
    """The players on that board."""

    @classmethod
    def of(
        cls,
        summary: Summary,
        names: Sequence[bytes] = (),
        packed: Sequence[bytes | None] = (),
        profiles: Sequence[bytes | None] = (),
        ranks: Sequence[int] = (),
        total: int = 0,
    ) -> "Players":
        size = summary.row_type.itemsize
        whole = [row.ljust(size, b"\0") if row else summary.newcomer_row for row in packed]
        rows = np.frombuffer(b"".join(whole), summary.row_type)
        described: list[dict[str, Any]] = [orjson.loads(each) if each else {} for each in profiles] or [{}] * len(names)
        return cls(summary, [name.decode() for name in names], rows, described, ranks, total)

    def take(self, positions: np.ndarray) -> "Players":
        chosen = positions.tolist()
        names, profiles = [self.names[at] for at in chosen], [self.profiles[at] for at in chosen]
        ranks = [self.ranks[at] for at in chosen] if self.ranks else ()
        return Players(self.summary, names, self.rows[positions], profiles, ranks, self.total)
