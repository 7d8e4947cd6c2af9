"""How the latest forecasts fared."""

from typing import Any

import numpy as np

from ladderline.fitting import scores

RECENT_GAMES = 2000


class TrackRecord:
    """The last `RECENT_GAMES` forecasts, each with its result."""

    def __init__(self, rows: np.ndarray) -> None:
        """From rows of p_a, p_draw, p_b and result, oldest first."""
        self._rows = np.zeros((0, 4), np.float32)
        self._count = 0
        self.add(rows[:, :3], rows[:, 3])

    def add(self, chances: np.ndarray, result: np.ndarray) -> None:
        chances, result = chances[-RECENT_GAMES:], result[-RECENT_GAMES:]
        if self._count + len(result) > len(self._rows):
            recent = self.rows()
            self._rows = np.zeros((2 * (len(recent) + len(result)), 4), np.float32)
            self._rows[: len(recent)], self._count = recent, len(recent)
        added = self._rows[self._count : self._count + len(result)]
        added[:, :3], added[:, 3] = chances, result
        self._count += len(result)

    def rows(self) -> np.ndarray:
        return self._rows[max(self._count - RECENT_GAMES, 0) : self._count].copy()

    def report(self) -> dict[str, Any]:
        rows = self.rows().astype(np.float64)
        chances, result = rows[:, :3], rows[:, 3].astype(np.int8)
        return {
            "games": len(rows),
            "log_loss": float(scores.log_losses(chances, result).mean()) if len(rows) else None,
            "calibration": [each._asdict() for each in scores.calibration(scores.calibration_sums(chances, result))],
        }
