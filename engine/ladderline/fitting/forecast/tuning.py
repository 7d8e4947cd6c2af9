"""Fit the terms: the most probable ones, given how well they predicted each game before it was played."""

from collections.abc import Callable
from copy import deepcopy

import numpy as np

from ladderline.events import A_WINS
from ladderline.fitting.forecast.calibration import calibrate
from ladderline.fitting.forecast.filtering import EACH_INSTANT, read_signals
from ladderline.fitting.forecast.sampling import sample_careers
from ladderline.fitting.forecast.state import State
from ladderline.fitting.forecast.terms import FILTER, PRIORS, REACH, TERMS, position_of, terms_at
from ladderline.games import Games

FEWEST_GAMES = 50
MOST_GAMES = 80_000
"""A larger pool is tuned on a sample of about this many games."""
_OPENING_GAMES = 10
_MOST_STEPS = 10
_LONGEST_STEP = 1.5
_NUDGE = 1e-4
_FREEDOM, _CORE = 4.0, 0.7
"""Each prior is Student's t: it holds a term firmly against the noise of a small pool, yet yields to a large one."""
_ENOUGH_GAIN = 0.5
"""In the log-posterior: less than chance alone gives for each term that is fitted."""
_NEGLIGIBLE_INFORMATION = 1e-4


def tune(games: Games, terms: np.ndarray) -> np.ndarray:
    """Terms for `games`, which are sorted by time, searched for from `terms`."""
    if len(games) < FEWEST_GAMES:
        return terms
    if len(games) <= MOST_GAMES:
        return _tune(games, State.before(games, terms))
    # A sample holds opponents as the present terms rated them, so after a long move it is drawn again.
    found = _tune(*sample_careers(games, terms, MOST_GAMES // 2))
    if np.abs(position_of(found) - position_of(terms)).max() < 0.5:
        return found
    return _tune(*sample_careers(games, found, MOST_GAMES))


def recalibrate(signals: np.ndarray, result: np.ndarray, days: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """`terms` with only those of the calibration fitted again, to signals that were read day by day."""
    if len(result) < FEWEST_GAMES:
        return terms
    search = _Search(lambda _: signals, result, days, passes=False)
    return np.concatenate((terms[: len(FILTER)], terms_at(search.descend(position_of(terms)))[len(FILTER) :]))


def _tune(games: Games, start: State) -> np.ndarray:
    stream = start.stream(games)

    def signals(terms: np.ndarray) -> np.ndarray:
        state = deepcopy(start)
        state.terms = terms
        # The order of games that share an instant can betray their results, as when a final is listed first.
        return read_signals(stream, state.records(), EACH_INSTANT)

    return terms_at(_Search(signals, games.result, games.time).descend(position_of(start.terms)))


class _Search:
    """Fisher scoring on the predictive log-loss. A position is each term's distance from its default, in spreads."""

    def __init__(
        self, signals: Callable[[np.ndarray], np.ndarray], result: np.ndarray, spans: np.ndarray, passes: bool = True
    ) -> None:
        """`spans` numbers the stretch of time that each game was forecast from the start of."""
        self._signals = signals
        self._happened = 3 * np.arange(len(result)) + (A_WINS - result)
        # Early games count for less: everyone was new then, and the pool may have changed since.
        self._weights = np.minimum(np.linspace(0.1, 1.5, len(result)), 1.0)
        # The first were forecast blind. Terms fitted to them would add the advantage and the draw rate a second time.
        self._weights[spans <= spans[:_OPENING_GAMES].max()] = 0.0
        self._telling = np.arange(len(PRIORS)) >= (0 if passes else len(FILTER))

    def descend(self, position: np.ndarray) -> np.ndarray:
        """The best position found. The search is bounded, and every step that it takes is an improvement."""
        signals = self._signals(terms_at(position))
        loss = self._loss(position, signals)
        for taken in range(_MOST_STEPS):
            step, information = self._step(position, signals)
            # Terms of which these games say nothing (margins, with no scores) cost no more passes. The first step
            # cannot tell, since a term may only matter once another has left zero.
            if taken:
                self._telling &= information > _NEGLIGIBLE_INFORMATION
            for length in (1.0, 0.4, 0.1):
                trial = np.clip(position + length * step, -REACH, REACH)
                signals = self._signals(terms_at(trial))
                if (gain := loss - self._loss(trial, signals)) > 0:
                    position, loss = trial, loss - gain
                    break
            if not gain > _ENOUGH_GAIN:
                break
        return position

    def _loss(self, position: np.ndarray, signals: np.ndarray) -> float:
        penalty = (_FREEDOM + 1) / 2 * np.log1p(position**2 / (_FREEDOM * _CORE**2)).sum()
        return penalty - 2 * self._weights @ np.log(_roots(position, signals)[self._happened])

    def _step(self, position: np.ndarray, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The step, and the information on each term. With J the Jacobian of 2√p, Fisher's information is JᵀJ."""
        roots = _roots(position, signals)
        holding = (_FREEDOM + 1) / (_FREEDOM * _CORE**2 + position**2)
        jacobian = np.zeros((len(position), len(roots)))
        for term in np.flatnonzero(self._telling):
            nudged = position + _NUDGE * (np.arange(len(position)) == term)
            moved = _roots(nudged, self._signals(terms_at(nudged)) if term < len(FILTER) else signals)
            jacobian[term] = (moved - roots) * (2 / _NUDGE)
        gradient = jacobian[:, self._happened] @ (self._weights / roots[self._happened]) - holding * position
        jacobian *= np.repeat(np.sqrt(self._weights), 3)
        information = jacobian @ jacobian.T
        step = np.linalg.solve(information + np.diag(holding), gradient)
        return step / max(np.abs(step).max() / _LONGEST_STEP, 1.0), information.diagonal()


def _roots(position: np.ndarray, signals: np.ndarray) -> np.ndarray:
    return np.sqrt(calibrate(signals, terms_at(position).view(TERMS))).ravel()
