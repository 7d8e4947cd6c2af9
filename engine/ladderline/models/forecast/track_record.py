"""How the latest forecasts fared."""

from typing import Any

import numpy as np

from ladderline.models.shared import scores

RECENT_GAMES = 2000
_STRIDE = 50


class TrackRecord:
    """Scores `RECENT_GAMES` forecasts. The window moves `_STRIDE` games at a time, so asking after each is cheap."""

    def __init__(self, rows: np.ndarray) -> None:
        """From rows of p_a, p_draw, p_b and result, oldest first."""
        self._rows = np.zeros((RECENT_GAMES + _STRIDE, 4), np.float32)
        self._count = 0
        self._report: dict[str, Any] | None = None
        self.add(rows[:, :3], rows[:, 3])

    def add(self, chances: np.ndarray, result: np.ndarray) -> None:
        count = self._count + len(result)
        if self._count < RECENT_GAMES or count >= len(self._rows):
            self._report = None
        if count < len(self._rows):
            self._rows[self._count : count, :3], self._rows[self._count : count, 3] = chances, result
        else:
            rows = np.concatenate((self.rows(), np.column_stack((chances, result))))
            count = RECENT_GAMES + (count - RECENT_GAMES) % _STRIDE
            self._rows[:count] = rows[-count:]
        self._count = count

    def rows(self) -> np.ndarray:
        return self._rows[: self._count].copy()

    def report(self) -> dict[str, Any]:
        if self._report is None:
            rows = self.rows()[:RECENT_GAMES].astype(np.float64)
            chances, result = rows[:, :3], rows[:, 3].astype(np.int8)
            bins = scores.calibration(scores.calibration_sums(chances, result))
            self._report = {
                "games": len(rows),
                "log_loss": float(scores.log_losses(chances, result).mean()) if len(rows) else None,
                "calibration": [each._asdict() for each in bins],
            }
        return self._report
