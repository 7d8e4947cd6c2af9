"""The results that tuning tries to predict, and how much each counts."""

import numpy as np

from ladderline.games.table import NEVER
from ladderline.models.forecast.filter.game_arrays import GameArrays
from ladderline.models.forecast.filter.state import State
from ladderline.models.forecast.filter.terms import TERMS
from ladderline.models.forecast.predict.calibration import calibrate
from ladderline.models.forecast.predict.comparisons import list_comparisons
from ladderline.models.forecast.predict.correction import correct

_OPENING_GAMES = 10


class Targets:
    """One for each game of two sides, and one for each of a ranked game's comparisons."""

    def __init__(self, games: GameArrays, span_ms: int, *, resumed: bool = False) -> None:
        """Each game was forecast from the start of its span of time.

        `resumed` games follow on from many others. All of them count alike, and their signals bring a correction.
        """
        self._games, self._span_ms, self._resumed = games, span_ms, resumed
        self._pairs = list_comparisons(games) if len(games.first_side) else None
        if self._pairs is None:
            game, self.result = np.arange(len(games.time)), games.result
            weights = np.minimum(games.weight, 1.0) if len(games.weight) else np.ones(len(game))
        else:
            game, self.result, weights = self._pairs.game, self._pairs.result, self._pairs.weight
            self._in_field = (np.diff(games.first_side) > 2)[game]
        self.weights = weights
        if resumed:
            return
        spans = games.time[game] // span_ms
        # Early games count for less: everyone was new then, and the pool may have changed since.
        self.weights = weights * np.minimum(0.1 + 1.4 * np.searchsorted(spans, spans) / max(len(game), 1), 1.0)
        # The first were forecast blind. Terms fitted to them would add the advantage and the draw rate a second time.
        self.weights[spans <= spans[:_OPENING_GAMES].max(initial=NEVER)] = 0.0

    def chances(self, signals: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """Unless the games are resumed, the signals are given the running correction that these terms lead to."""
        if not self._resumed:
            correct(self._games, signals, State(terms).records(), self._span_ms)
        if self._pairs is None:
            return calibrate(signals, terms.view(TERMS))
        chances = calibrate(signals, terms.view(TERMS), self._pairs.first, self._pairs.second)
        # In a ranked game only untied pairs are judged, on the chance of finishing ahead.
        ties = chances[:, 1] * self._in_field
        chances[:, 0] += ties / 2
        chances[:, 1] -= ties
        chances[:, 2] += ties / 2
        return chances
