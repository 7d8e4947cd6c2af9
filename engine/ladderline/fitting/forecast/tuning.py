"""Fit the terms: the most probable ones given how well they predicted each game before it was played."""

from copy import deepcopy

import numpy as np

from ladderline.events import A_WINS
from ladderline.fitting.forecast.filtering import calibrate, read_signals
from ladderline.fitting.forecast.state import State
from ladderline.fitting.forecast.terms import FILTER, REACH, TERMS, position_of, terms_at
from ladderline.games import Games

MOST_GAMES = 100_000
_MOST_STEPS = 10
_NUDGE = 1e-4
_ENOUGH_GAIN = 0.3
_LONGEST_STEP = 1.5


def tune(games: Games, terms: np.ndarray) -> np.ndarray:
    """Terms for `games`, which are sorted by time, searched for from `terms`."""
    games = games.take(np.arange(max(len(games) - MOST_GAMES, 0), len(games)))
    return terms_at(_Search(games, State.before(games, terms)).descend(position_of(terms)))


class _Search:
    """Fisher scoring on the predictive log-loss. Positions are in prior deviations, so the prior is a unit normal."""

    def __init__(self, games: Games, start: State) -> None:
        self._start = start
        self._stream = start.stream(games)
        self._happened = 3 * np.arange(len(games)) + (A_WINS - games.result)
        self._weights = np.minimum(np.linspace(0.1, 1.5, len(games)), 1.0)

    def descend(self, position: np.ndarray) -> np.ndarray:
        signals = self._signals(position)
        loss = self._loss(position, signals)
        for _ in range(_MOST_STEPS):
            step = self._step(position, signals)
            for length in (1.0, 0.4, 0.1):
                trial = np.clip(position + length * step, -REACH, REACH)
                signals = self._signals(trial)
                if (gain := loss - self._loss(trial, signals)) > 0:
                    position, loss = trial, loss - gain
                    break
            if not gain > _ENOUGH_GAIN:
                break
        return position

    def _signals(self, position: np.ndarray) -> np.ndarray:
        state = deepcopy(self._start)
        state.terms = terms_at(position)
        return read_signals(self._stream, state.records(), span_ms=1)

    def _roots(self, position: np.ndarray, signals: np.ndarray) -> np.ndarray:
        return np.sqrt(calibrate(signals, np.frombuffer(terms_at(position), TERMS))).ravel()

    def _loss(self, position: np.ndarray, signals: np.ndarray) -> float:
        return position @ position / 2 - 2 * self._weights @ np.log(self._roots(position, signals)[self._happened])

    def _step(self, position: np.ndarray, signals: np.ndarray) -> np.ndarray:
        """With J the Jacobian of 2√p, the Fisher information is JᵀJ."""
        roots = self._roots(position, signals)
        jacobian = np.empty((len(position), len(roots)))
        for term, nudged in enumerate(position + _NUDGE * np.eye(len(position))):
            moved = self._roots(nudged, self._signals(nudged) if term < len(FILTER) else signals)
            jacobian[term] = (moved - roots) * (2 / _NUDGE)
        gradient = jacobian[:, self._happened] @ (self._weights / roots[self._happened]) - position
        jacobian *= np.repeat(np.sqrt(self._weights), 3)
        step = np.linalg.solve(jacobian @ jacobian.T + np.eye(len(position)), gradient)
        return step / max(np.abs(step).max() / _LONGEST_STEP, 1.0)
