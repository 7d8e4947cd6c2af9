"""How the latest forecasts fared."""

import math
from typing import Any

import numpy as np

from ladderline.games.events import A_WINS, DRAW
from ladderline.kernels import kernel_no_alloc
from ladderline.models.forecast.filter.filtering import EACH_INSTANT, read_signals, read_signals_twice
from ladderline.models.forecast.filter.game_arrays import GameArrays, first_signal_of, side_count
from ladderline.models.forecast.filter.ordering import scramble
from ladderline.models.forecast.filter.state import Records
from ladderline.models.forecast.predict.calibration import NOBODY, chances_at, lead_and_threshold
from ladderline.models.forecast.predict.comparisons import pair_count, ranked_pair
from ladderline.models.forecast.predict.correction import correct
from ladderline.models.shared import scores
from ladderline.models.shared.scores import SMALLEST_CHANCE

RECENT_GAMES = 2000
COLUMNS = 5
"""A game's row holds p_a, p_draw, p_b, result and log-loss. Of a ranked game, the first four are those of one pair of
sides taken at random, and the log-loss is the mean over untied pairs, or -1 if there is none."""
_STRIDE = 50


def learn_and_score(games: GameArrays, records: Records, scored: bool = True) -> np.ndarray:
    """Learn all there is from the games. If `scored`, return a row for the forecast made just before each."""
    if not scored:
        correct(games, read_signals(games, records, EACH_INSTANT), records, EACH_INSTANT)
        return np.zeros((0, COLUMNS), np.float32)
    signals, latest = read_signals_twice(games, records)
    correct(games, signals, records, EACH_INSTANT)
    if latest is not signals:
        latest["correction"] = signals["correction"]
    rows = np.empty((len(games.time), COLUMNS), np.float32)
    _score(games, latest, NOBODY, records.terms, rows)
    return rows


@kernel_no_alloc
def _score(games: GameArrays, signals: np.ndarray, nobody: np.ndarray, terms: np.ndarray, rows: np.ndarray) -> None:
    for row in range(len(rows)):
        sides, losses, counted, shown = side_count(games, row), 0.0, 0, 0
        if sides > 2:
            winner = signals[ranked_pair(games, row, 0)[0]]
            shown = scramble(games.time[row] + int(1e6 * winner.lead)) % pair_count(sides)
        for number in range(pair_count(sides)):
            a, b, result = signals[first_signal_of(games, row)], nobody[0], games.result[row]
            if sides > 2:
                first, second, result = ranked_pair(games, row, number)
                a, b = signals[first], signals[second]
            lead, threshold = lead_and_threshold(a, b, terms[0])
            chances = chances_at(lead * (1 + a.correction), threshold, a, b)
            if number == shown:
                rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3] = chances[0], chances[1], chances[2], result
            if sides == 2 or result != DRAW:
                chance = chances[A_WINS - result] + (chances[1] / 2 if sides > 2 else 0.0)
                losses, counted = losses - math.log(max(chance, SMALLEST_CHANCE)), counted + 1
        rows[row, 4] = losses / counted if counted else -1.0


class RecentScores:
    """Scores `RECENT_GAMES` forecasts. The window moves `_STRIDE` games at a time, so asking after each is cheap."""

    def __init__(self, rows: np.ndarray) -> None:
        """From games' rows, oldest first. Those of format 1 lack the log-loss."""
        if rows.shape[1] < COLUMNS:
            rows = np.column_stack(
                (rows, scores.log_losses(rows[:, :3].astype(np.float64), rows[:, 3].astype(np.int8)))
            )
        self._rows = np.zeros((RECENT_GAMES + _STRIDE, COLUMNS), np.float32)
        self._count = 0
        self._report: dict[str, Any] | None = None
        self.add(rows)

    def add(self, rows: np.ndarray) -> None:
        count = self._count + len(rows)
        if self._count < RECENT_GAMES or count >= len(self._rows):
            self._report = None
        if count < len(self._rows):
            self._rows[self._count : count] = rows
        else:
            rows = np.concatenate((self.rows(), rows))
            count = RECENT_GAMES + (count - RECENT_GAMES) % _STRIDE
            self._rows[:count] = rows[-count:]
        self._count = count

    def rows(self) -> np.ndarray:
        return self._rows[: self._count].copy()

    def report(self) -> dict[str, Any]:
        if self._report is None:
            rows = self.rows()[:RECENT_GAMES].astype(np.float64)
            chances, result, losses = rows[:, :3], rows[:, 3].astype(np.int8), rows[rows[:, 4] >= 0, 4]
            bins = scores.calibration(scores.calibration_sums(chances, result))
            self._report = {
                "games": len(rows),
                "log_loss": float(losses.mean()) if len(losses) else None,
                "calibration": [each._asdict() for each in bins],
            }
        return self._report
