"""The columns that describe games, apart from who played them."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(eq=False)
class Columns:
    """One entry a game. A column that no game uses is None, so that plain games stay small."""

    time: np.ndarray
    """int64 milliseconds since 1970."""
    sides: np.ndarray
    """int32, 2n + 1 long: game g's side A is entries sides[2g]:sides[2g+1], and side B sides[2g+1]:sides[2g+2]."""
    result: np.ndarray
    """int8: 0 when B won, 1 for a draw, 2 when A won; so A's score is half of it."""
    advantage: np.ndarray
    """int8: +1 when A has it, -1 when B has it, 0 in a neutral game."""
    scores: np.ndarray | None
    """float64, n by 2; NaN for a game with no score."""
    handicap: np.ndarray | None
    """float64 Elo points added to side A."""
    covariates: dict[str, np.ndarray]
    """float64 by name; 0 for a game that does not give it."""

    def __len__(self) -> int:
        return len(self.time)

    @property
    def one_on_one(self) -> bool:
        return int(self.sides[-1]) == 2 * len(self)

    def per_entry(self, values: np.ndarray) -> np.ndarray:
        """Repeat each game's value for every player in it."""
        return np.repeat(values, 2 if self.one_on_one else self.sides[2::2] - self.sides[:-2:2])

    def select(self, rows: np.ndarray) -> tuple[dict[str, Any], np.ndarray]:
        """The columns of the games numbered `rows`, and the positions of their players' entries."""
        first, middle, last = self.sides[2 * rows], self.sides[2 * rows + 1], self.sides[2 * rows + 2]
        sides = np.zeros(2 * len(rows) + 1, np.int32)
        np.cumsum(last - first, out=sides[2::2])
        sides[1::2] = sides[:-2:2] + (middle - first)
        entries = np.repeat(first - sides[:-2:2], last - first) + np.arange(sides[-1], dtype=np.int32)
        columns = {
            "time": self.time[rows],
            "sides": sides,
            "result": self.result[rows],
            "advantage": self.advantage[rows],
            "scores": None if self.scores is None else self.scores[rows],
            "handicap": None if self.handicap is None else self.handicap[rows],
            "covariates": {name: values[rows] for name, values in self.covariates.items()},
        }
        return columns, entries

    def details(self, row: int) -> tuple[int, int, tuple[float, float] | None, float, dict[str, float] | None]:
        """One game's result, advantage, scores, handicap and covariates, as an event has them."""
        scored = self.scores is not None and not np.isnan(self.scores[row, 0])
        return (
            int(self.result[row]),
            int(self.advantage[row]),
            tuple(self.scores[row].tolist()) if scored and self.scores is not None else None,
            0.0 if self.handicap is None else float(self.handicap[row]),
            {name: float(values[row]) for name, values in self.covariates.items() if values[row]} or None,
        )
