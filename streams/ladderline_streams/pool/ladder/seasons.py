"""A pool's seasons, and the final ladders of those that have ended."""

from typing import Any

import numpy as np

from ladderline.arrays import table_columns, table_from_columns
from ladderline.limits import AHEAD_MS
from ladderline.models.ladder.calendar import SeasonCalendar
from ladderline.times import format_time

FIRST_SEASON = "preseason"
"""The name of the season that runs until one is started."""
FINAL = np.dtype([("player", "i4"), ("rating", "i4"), ("games", "i4"), ("tagset", "i4"), ("ranked", "?")])


class Seasons:
    def __init__(self) -> None:
        self.starts: list[tuple[str, int | None]] = [(FIRST_SEASON, None)]
        """Each season's name and first instant. The last is running."""
        self.finals: list[np.ndarray] = []
        """The ladder at the end of each of the others, in order of player."""
        self.tiers: dict[int, dict[str, int] | None] = {}
        """By the number of a final ladder, the tiers that it ended with."""
        self.resets: list[tuple[int, float]] = []
        """For each season that was started, the number of games by then, and its `ladder.reset`."""

    @property
    def running(self) -> str:
        return self.starts[-1][0]

    @property
    def first_row(self) -> int:
        """Of the running season's games."""
        return self.resets[-1][0] if self.resets else 0

    def left_of(self, rows: np.ndarray) -> np.ndarray:
        """The share of each game's change that has outlasted the resets since."""
        kept = np.cumprod([1.0, *(1.0 - reset for _, reset in reversed(self.resets))])[::-1]
        return kept[np.searchsorted([row for row, _ in self.resets], rows, "right")]

    def begin(
        self, name: str, time_ms: int, final: np.ndarray, rows: int, reset: float, tiers: dict[str, int] | None
    ) -> None:
        self.resets.append((rows, reset))
        if not len(final) and self.starts[-1][1] is None:
            self.starts.pop()
        else:
            self.tiers[len(self.finals)] = tiers
            self.finals.append(final)
        self.starts.append((name, time_ms))

    def redate(self, calendar: SeasonCalendar | None, now_ms: int) -> None:
        """A running season that a wrong clock began becomes the present one. Its reset and the last final stand."""
        name, start_ms = self.starts[-1]
        if start_ms is not None and start_ms > now_ms + AHEAD_MS:
            if calendar is not None and name == calendar.name(calendar.index(start_ms)):
                name = calendar.name(calendar.index(now_ms))
                used = sum(each.startswith(name) for each, _ in self.starts)
                name += f".{used + 1}" if used else ""
            self.starts[-1] = name, now_ms

    def described(self) -> list[dict[str, Any]]:
        """Oldest first, as the API gives them."""
        times = [None if time_ms is None else format_time(time_ms) for _, time_ms in self.starts]
        players = [len(final) for final in self.finals]
        return [
            {"name": name, "start": start, "end": end, "players": count, "tiers": self.tiers.get(number)}
            for number, ((name, _), start, end, count) in enumerate(
                zip(self.starts, times, [*times[1:], None], [*players, None], strict=True)
            )
        ]

    def arrays(self) -> dict[str, np.ndarray]:
        sizes = np.array([len(final) for final in self.finals], np.int64)
        return {"seasons.sizes": sizes, **table_columns("finals", np.concatenate([np.zeros(0, FINAL), *self.finals]))}

    def restore(self, starts: list[list[Any]], arrays: dict[str, np.ndarray]) -> None:
        self.starts = [(name, time_ms) for name, time_ms in starts]
        self.finals = np.split(table_from_columns("finals", arrays, FINAL), arrays["seasons.sizes"].cumsum())[:-1]
