"""Fit the terms: the most probable ones, given how well they predicted each game before it was played."""

from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ladderline.games.events import A_WINS
from ladderline.games.table import Games
from ladderline.models.forecast.filter.filtering import EACH_INSTANT, learn, read_signals
from ladderline.models.forecast.filter.game_arrays import GameArrays
from ladderline.models.forecast.filter.state import State
from ladderline.models.forecast.filter.terms import (
    DETAILS,
    FILTER,
    NO_NAMES,
    PLACES,
    PRIORS,
    REACH,
    Names,
    position_of,
    switched_on,
    terms_at,
)
from ladderline.models.forecast.tuning.details import STAT_WEIGHTS, parts_in, stat_direction, weight_priors
from ladderline.models.forecast.tuning.sampling import sample_games, size_for_tuning
from ladderline.models.forecast.tuning.targets import Targets
from ladderline.models.shared.scores import log_losses

FEWEST_GAMES = 50
MOST_GAMES = 150_000
SAMPLE_GAMES = 60_000
"""A pool of more than `MOST_GAMES` is tuned on a sample of about this many. A ranked game counts once a side."""
_LARGE_GAIN = 0.002
_FLAT_SLOPE = 0.5
_IN_CALIBRATION = np.arange(len(PRIORS)) >= len(FILTER)
_USUALLY_FREE = np.array([name != "entry_gain" for name in PRIORS])
"""With all games in view, the search can make up for the noise in the newcomers' level by widening all else."""
_SHOWN_BY_A_SAMPLE = ~np.isin(list(PRIORS), ["matching", "circle_drift", "entry_gain"])
_OF_DETAILS = np.isin(list(PRIORS), list(DETAILS))
_MOST_STEPS = 10
_LONGEST_STEP = 1.5
_DIFFERENCE_STEP = 1e-4
_FREEDOM, _CORE = 4.0, 0.7
"""Each prior is Student's t: it holds a term firmly against the noise of a small pool, yet yields to a large one."""
_ENOUGH_GAIN = 0.5
"""In the log-posterior: less than chance alone gives for each term that is fitted."""
_NEGLIGIBLE_INFORMATION = 1e-4
MOST_TESTED_GAMES = 20_000
_STANDARD_DEVIATIONS = 3.0
"""A gain that exceeds what chance gives by this many speaks against the terms."""


class _Trial(NamedTuple):
    terms: np.ndarray
    loss: float
    slope: float
    """The share of the filter's lead that the calibration believes."""


def has_enough(games: Games) -> bool:
    """Whether there is enough to tune on. A ranked game counts for half its sides."""
    return len(games.sides) - 1 >= 2 * FEWEST_GAMES


def first_of_latest(games: Games, last: int, most: int | None = None) -> int:
    """Where the latest `most` of the games before number `last` begin, moved on to the start of an instant."""
    bounds, most = games.first_side, MOST_GAMES if most is None else most
    first = max(last - most, 0) if bounds is None else int(np.searchsorted(bounds, bounds[last] - most))
    return min(int(np.searchsorted(games.time, games.time[first - 1], "right")), last) if first else 0


def tune(games: Games, terms: np.ndarray, names: Names = NO_NAMES) -> np.ndarray:
    """Terms for `games`, which are sorted by time, searched for from `terms`."""
    if not has_enough(games):
        return terms
    terms = switched_on(terms)
    if size_for_tuning(games) <= MOST_GAMES:
        return _tune(games, State.before(games, terms, names), _USUALLY_FREE)
    # A sample holds opponents as the present terms rated them, and so cannot show what new terms do to the pool as a
    # whole. They are taken only if a pass over all games bears them out, and after a large gain it is drawn again.
    best = _try_on_all(games, terms, names)
    if best.slope < _FLAT_SLOPE and position_of(terms)[PLACES["entry_deviation"]] == 0:
        # Nor can it show that the default filter is too noisy. The latest games, taken as a pool of their own, can.
        latest = games.take(np.arange(first_of_latest(games, len(games)), len(games)))
        found = _tune(latest, State.before(latest, terms, names), np.ones(len(PRIORS), np.bool_))
        best = min(best, _try_on_all(games, found, names), key=attrgetter("loss"))
    for _ in range(2):
        found = _tune(*sample_games(games, best.terms, SAMPLE_GAMES, names), _SHOWN_BY_A_SAMPLE)
        before, best = best, min(best, _try_on_all(games, found, names), key=attrgetter("loss"))
        if not before.loss - best.loss > _LARGE_GAIN:
            break
    return best.terms


def recalibrate(signals: np.ndarray, targets: Targets, terms: np.ndarray) -> np.ndarray:
    """`terms` with only those of the calibration fitted again."""
    if len(targets.result) < FEWEST_GAMES:
        return terms
    found = _Search(lambda _: signals, targets, _IN_CALIBRATION).descend(switched_on(terms))
    return np.where(_IN_CALIBRATION, found, terms)


def is_calibrated(games: Games, state: State) -> bool:
    """Whether the terms of `state` suit `games`, which follow it and which they were not fitted to. It is used up.

    This is Rao's score test of the calibration's terms, which need no further pass. It sees the filter's terms only
    as far as the calibration could make up for them.
    """
    arrays = GameArrays.of(games, state)
    signals, pool = read_signals(arrays, state.records(), EACH_INSTANT), state.records().pool
    # Were the correction to go on learning, it would hide the very change that is looked for.
    signals["correction"] = np.where(signals["in_field"], pool["field_correction"], pool["correction"])
    search = _Search(
        lambda _: signals, Targets(arrays, EACH_INSTANT, resumed=True), _IN_CALIBRATION & _concerned(games)
    )
    gain, by_chance = search.expected_gain(switched_on(state.terms))
    return gain < max(by_chance, _ENOUGH_GAIN)


def _try_on_all(games: Games, terms: np.ndarray, names: Names) -> _Trial:
    """`terms` recalibrated to the latest games of a pass over all, and their log-loss there."""
    state, first = State.before(games, terms, names), first_of_latest(games, len(games))
    arrays = GameArrays.of(games, state)
    learn(arrays.cut(0, first), state.records())
    latest = arrays.cut(first, len(games))
    signals, targets = read_signals(latest, state.records(), EACH_INSTANT), Targets(latest, EACH_INSTANT)
    terms = recalibrate(signals, targets, terms)
    losses = log_losses(targets.chances(signals, terms), targets.result)
    scale, caution = terms[PLACES["scale"]], terms[PLACES["caution"]]
    slope = np.mean(scale * (1 + signals["correction"]) / np.sqrt(1 + caution * signals["variance"]))
    return _Trial(terms, float((targets.weights * losses).sum() / max(targets.weights.sum(), 1.0)), float(slope))


def _tune(games: Games, start: State, free: np.ndarray) -> np.ndarray:
    arrays = GameArrays.of(games, start)

    def signals(terms: np.ndarray) -> np.ndarray:
        # The order of games that share an instant can betray their results, as when a final is listed first.
        return read_signals(arrays, start.for_trial(terms).records(), EACH_INSTANT)

    targets, free = Targets(arrays, EACH_INSTANT), free & _concerned(games) & ~_OF_DETAILS
    position, direction = position_of(start.terms), stat_direction(games, arrays.stats)
    position[STAT_WEIGHTS] *= direction[STAT_WEIGHTS] != 0
    parts = list(parts_in(arrays, direction))

    def descend(position: np.ndarray) -> np.ndarray:
        varied = free.copy()
        varied[[term for part in parts if part.is_on(position) for term in part.switches + part.others]] = True
        return _Search(signals, targets, varied, weight_priors(position, direction)).descend(terms_at(position))

    # Parts that have not proved themselves stay out of the first search, so that noise in them changes nothing.
    for part in parts:
        position = position if part.is_on(position) else part.at(position, part.off)
    terms = descend(position)
    position = before = position_of(terms)
    for part in parts:
        position = part.switched(position, _Search(signals, targets, free).misfit_at)
    return terms if position is before else descend(position)


def _concerned(games: Games) -> np.ndarray:
    """A mask of the terms that games of this kind can speak of. Each of the others would cost a pass for nothing."""
    absent = {
        ("field_",): not games.ranked,
        ("team_",): games.sides[-1] == len(games.sides) - 1,
        ("margin_", "draw_scoring"): games.scores is None,
        ("home_", "circle_", "lapse", "draw_"): (games.side_counts() > 2).all(),
    }
    prefixes = tuple(prefix for group, is_absent in absent.items() if is_absent for prefix in group)
    return np.array([not name.startswith(prefixes) for name in PRIORS])


def _precision(position: np.ndarray) -> np.ndarray:
    """Of the normal priors that pull as hard at this position as the real ones do."""
    return (_FREEDOM + 1) / (_FREEDOM * _CORE**2 + position**2)


class _Search:
    """Fisher scoring on the predictive log-loss. A position is each term's distance from its default, in spreads."""

    def __init__(
        self,
        signals: Callable[[np.ndarray], np.ndarray],
        targets: Targets,
        free: np.ndarray,
        priors: tuple[np.ndarray | float, np.ndarray | float] = (0.0, 1.0),
    ) -> None:
        """`priors` are their centres and widths, as positions."""
        self._centre, self._width = priors
        self._signals, self._targets, self._weights = signals, targets, targets.weights
        self._happened = 3 * np.arange(len(targets.result)) + (A_WINS - targets.result)
        self._free, self._informative = free, free.copy()

    def descend(self, terms: np.ndarray) -> np.ndarray:
        """The best terms found. The search is bounded, and every step that it takes is an improvement."""
        position, signals = position_of(terms), self._signals(terms)
        loss = self._loss(position, signals)
        for taken in range(_MOST_STEPS):
            step, information = self._step(position, signals)
            # Terms of which these games say nothing (seasons, in a new pool) cost no more passes. The first step
            # cannot tell, since a term may only matter once another has left zero.
            if taken:
                self._informative &= information > _NEGLIGIBLE_INFORMATION
            for length in (1.0, 0.4, 0.1):
                trial = np.clip(position + length * step, -REACH, REACH)
                signals = self._signals(terms_at(trial))
                if (gain := loss - self._loss(trial, signals)) > 0:
                    position, loss = trial, loss - gain
                    break
            if not gain > _ENOUGH_GAIN:
                break
        return terms_at(position)

    def expected_gain(self, terms: np.ndarray) -> tuple[float, float]:
        """Of one step under priors that are centred on `terms`; and the most that chance gives if they are right."""
        gradient, information = self._score(position_of(terms), self._signals(terms))
        covariance = np.linalg.inv(information + np.diag(_precision(np.zeros(len(terms)))))
        # Twice the gain is then a sum of χ² variables, weighted by the eigenvalues of this matrix.
        determined = covariance @ information
        by_chance = np.trace(determined) + _STANDARD_DEVIATIONS * np.sqrt(2 * np.trace(determined @ determined))
        return float(gradient @ covariance @ gradient) / 2, float(by_chance) / 2

    def misfit_at(self, position: np.ndarray) -> float:
        return self._misfit(position, self._signals(terms_at(position)))

    def _loss(self, position: np.ndarray, signals: np.ndarray) -> float:
        distance = (position - self._centre) / self._width
        return (_FREEDOM + 1) / 2 * np.log1p(distance**2 / (_FREEDOM * _CORE**2)).sum() + self._misfit(
            position, signals
        )

    def _misfit(self, position: np.ndarray, signals: np.ndarray) -> float:
        """Minus the log-likelihood."""
        # BLAS would wake its threads for a product of this size, and they would spin on through the next pass.
        return -2 * (self._weights * np.log(self._roots(position, signals)[self._happened])).sum()

    def _step(self, position: np.ndarray, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The step, and the information on each term."""
        (gradient, information), distance = self._score(position, signals), position - self._centre
        precision = _precision(distance / self._width) / self._width**2
        step = np.linalg.solve(information + np.diag(precision), gradient - precision * distance * self._free)
        return step / max(np.abs(step).max() / _LONGEST_STEP, 1.0), information.diagonal()

    def _score(self, position: np.ndarray, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood's gradient and Fisher's information, which is JᵀJ with J the Jacobian of 2√p."""
        roots, varied = self._roots(position, signals), np.flatnonzero(self._informative)
        jacobian = np.zeros((len(varied), len(roots)))
        for row, term in enumerate(varied):
            shifted = position + _DIFFERENCE_STEP * (np.arange(len(position)) == term)
            moved = self._roots(shifted, self._signals(terms_at(shifted)) if term < len(FILTER) else signals)
            jacobian[row] = (moved - roots) * (2 / _DIFFERENCE_STEP)
        gradient, information = np.zeros(len(position)), np.zeros((len(position), len(position)))
        gradient[varied] = np.einsum("tg,g->t", jacobian[:, self._happened], self._weights / roots[self._happened])
        jacobian *= np.repeat(np.sqrt(self._weights), 3)
        information[np.ix_(varied, varied)] = jacobian @ jacobian.T
        return gradient, information

    def _roots(self, position: np.ndarray, signals: np.ndarray) -> np.ndarray:
        return np.sqrt(self._targets.chances(signals, terms_at(position))).ravel()
