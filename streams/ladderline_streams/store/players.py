"""Players as a reader gets them from Redis."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson

from ladderline.models.registry import LADDER, boards
from ladderline.scale import CENTRE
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
        packed: Sequence[bytes] = (),
        profiles: Sequence[bytes] = (),
        ranks: Sequence[int] = (),
        total: int = 0,
    ) -> "Players":
        newcomer, size = b"" if all(packed) else _newcomer_row(summary), summary.row_type.itemsize
        rows = np.frombuffer(b"".join(row.ljust(size, b"\0") if row else newcomer for row in packed), summary.row_type)
        described: list[dict[str, Any]] = [orjson.loads(each) if each else {} for each in profiles] or [{}] * len(names)
        return cls(summary, [name.decode() for name in names], rows, described, ranks, total)

    def take(self, positions: np.ndarray) -> "Players":
        chosen = positions.tolist()
        names, profiles = [self.names[at] for at in chosen], [self.profiles[at] for at in chosen]
        ranks = [self.ranks[at] for at in chosen] if self.ranks else ()
        return Players(self.summary, names, self.rows[positions], profiles, ranks, self.total)


def _newcomer_row(summary: Summary) -> bytes:
    row = np.zeros(1, summary.row_type)
    row["number"], row["ladder"], row["peak"] = -1, CENTRE, CENTRE
    for model in summary.models:
        if model != LADDER.name:
            spec, board = boards()[model]
            row[model] = summary.newcomer[spec.name]
            for extra in board.extras:
                row[f"{model}_{extra}"] = summary.params[spec.name].get(extra, 0.0)
    return row.tobytes()
