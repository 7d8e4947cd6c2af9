"""Fit the terms: the most probable ones, given how well they predicted each game before it was played."""

from collections.abc import Callable
from copy import deepcopy

import numpy as np

from ladderline.games.events import A_WINS
from ladderline.games.table import Games
from ladderline.models.forecast.calibration import calibrate
from ladderline.models.forecast.filtering import EACH_INSTANT, read_signals
from ladderline.models.forecast.sampling import sample_careers
from ladderline.models.forecast.state import State
from ladderline.models.forecast.terms import FILTER, PRIORS, REACH, TERMS, position_of, terms_at
from ladderline.models.shared.scores import log_losses

FEWEST_GAMES = 50
MOST_GAMES = 150_000
SAMPLE_GAMES = 60_000
"""A pool of more than `MOST_GAMES` is tuned on a sample of about this many."""
_LARGE_GAIN = 0.002
_IN_CALIBRATION = np.arange(len(PRIORS)) >= len(FILTER)
_SHOWN_BY_A_SAMPLE = ~np.isin(list(PRIORS), ["matching", "circle_drift"])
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
        return _tune(games, State.before(games, terms), np.ones(len(PRIORS), np.bool_))
    # A sample holds opponents as the present terms rated them, and so cannot show what new terms do to the pool as a
    # whole. They are taken only if a pass over all games bears them out, and after a large gain it is drawn again.
    terms, loss = _try_on_all(games, terms)
    for _ in range(2):
        found, found_loss = _try_on_all(games, _tune(*sample_careers(games, terms, SAMPLE_GAMES), _SHOWN_BY_A_SAMPLE))
        gain = loss - found_loss
        if gain > 0:
            terms, loss = found, found_loss
        if not gain > _LARGE_GAIN:
            break
    return terms


def recalibrate(signals: np.ndarray, result: np.ndarray, spans: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """`terms` with only those of the calibration fitted again. `spans` is as `_Search` takes it."""
    if len(result) < FEWEST_GAMES:
        return terms
    return _Search(lambda _: signals, result, spans, _IN_CALIBRATION).descend(terms)


def _try_on_all(games: Games, terms: np.ndarray) -> tuple[np.ndarray, float]:
    """`terms` recalibrated to the latest games of a pass over all, and their log-loss there."""
    state = State.before(games, terms)
    signals = read_signals(state.stream(games), state.records(), EACH_INSTANT, MOST_GAMES)
    result = games.result[-MOST_GAMES:]
    terms = recalibrate(signals, result, games.time[-MOST_GAMES:], terms)
    return terms, float(log_losses(calibrate(signals, terms.view(TERMS)), result).mean())


def _tune(games: Games, start: State, free: np.ndarray) -> np.ndarray:
    stream = start.stream(games)

    def signals(terms: np.ndarray) -> np.ndarray:
        state = deepcopy(start)
        state.terms = terms
        # The order of games that share an instant can betray their results, as when a final is listed first.
        return read_signals(stream, state.records(), EACH_INSTANT)

    return _Search(signals, games.result, games.time, free).descend(start.terms)


class _Search:
    """Fisher scoring on the predictive log-loss. A position is each term's distance from its default, in spreads."""

    def __init__(
        self, signals: Callable[[np.ndarray], np.ndarray], result: np.ndarray, spans: np.ndarray, free: np.ndarray
    ) -> None:
        """`spans` numbers the stretch of time that each game was forecast from the start of."""
        self._signals = signals
        self._happened = 3 * np.arange(len(result)) + (A_WINS - result)
        # Early games count for less: everyone was new then, and the pool may have changed since.
        self._weights = np.minimum(np.linspace(0.1, 1.5, len(result)), 1.0)
        # The first were forecast blind. Terms fitted to them would add the advantage and the draw rate a second time.
        self._weights[spans <= spans[:_OPENING_GAMES].max()] = 0.0
        self._free, self._telling = free, free.copy()

    def descend(self, terms: np.ndarray) -> np.ndarray:
        """The best terms found. The search is bounded, and every step that it takes is an improvement."""
        position, signals = position_of(terms), self._signals(terms)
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
        return terms_at(position)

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
        gradient = (
            jacobian[:, self._happened] @ (self._weights / roots[self._happened]) - holding * position * self._free
        )
        jacobian *= np.repeat(np.sqrt(self._weights), 3)
        information = jacobian @ jacobian.T
        step = np.linalg.solve(information + np.diag(holding), gradient)
        return step / max(np.abs(step).max() / _LONGEST_STEP, 1.0), information.diagonal()


def _roots(position: np.ndarray, signals: np.ndarray) -> np.ndarray:
    return np.sqrt(calibrate(signals, terms_at(position).view(TERMS))).ravel()
