"""The Kalman model and its parameters."""

import copy
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, Self

import numpy as np

from ladderline.errors import InputError
from ladderline.games.table import Games
from ladderline.games.trimming import without_outlying_dates
from ladderline.models.base import Model
from ladderline.models.kalman import size, tables
from ladderline.models.kalman.categories import Categories, chances
from ladderline.models.kalman.design import Design, run_starts
from ladderline.models.kalman.em import LARGEST_VARIANCE
from ladderline.models.kalman.filtering import Filter
from ladderline.models.kalman.fit import KalmanFit
from ladderline.models.kalman.states import States
from ladderline.models.kalman.transition import TRANSITIONS, Transition
from ladderline.models.kalman.tuning import Tuner
from ladderline.models.shared.glicko_filter.outliers import without_outliers
from ladderline.models.shared.response import LINKS
from ladderline.models.shared.sides import refuse_unsupported
from ladderline.parameters import choice, cut_points, number
from ladderline.periods import Period
from ladderline.times import DAY_MS

_FEWEST_GAMES = 20
_MOST_EM_STEPS = 1000


class Kalman(Model):
    """Fahrmeir and Tutz's model. Variances are in natural units, and those of drift are per year.

    `variance`, `slope_variance`, `threshold_variance` and `effect_variance` pin Q, and the two `start_` variances Q₀.
    `drift` says whether tuning gives `each` player a variance or one that is `shared`. With `em_steps`, tuning takes
    so many steps of the paper's EM, which also gives every state its own ξ₀ and Q₀.
    """

    name = "kalman"

    def __init__(
        self,
        transition: str | None = None,
        link: str | None = None,
        reference: str | int | None = None,
        margins: Any = None,
        drift: str | None = None,
        variance: Any = None,
        slope_variance: Any = None,
        threshold_variance: Any = None,
        effect_variance: Any = None,
        start_variance: Any = None,
        start_slope_variance: Any = None,
        em_steps: Any = None,
        period: str | Period = "1d",
    ) -> None:
        self.period = Period.parse(period)
        self.transition = choice("kalman.transition", "rw1" if transition is None else transition, TRANSITIONS)
        self.link = choice("kalman.link", "logistic" if link is None else link, LINKS)
        self.drift = choice("kalman.drift", "each" if drift is None else drift, ("each", "shared"))
        self.reference = None if reference is None else str(reference)
        self.margins = () if margins is None else cut_points("kalman.margins", margins)
        self.em_steps = None if em_steps is None else round(number("kalman.em_steps", em_steps, 1, _MOST_EM_STEPS))
        given = (variance, slope_variance, threshold_variance, effect_variance, start_variance, start_slope_variance)
        self._pinned = {
            name: number(f"kalman.{name}", value, 0.0, LARGEST_VARIANCE)
            for name, value in zip(tables.DEFAULTS, given, strict=True)
            if value is not None
        }
        self._learned: dict[str, Any] = {}
        self._notes: list[str] = []

    @property
    def params(self) -> dict[str, Any]:
        settings = {
            "period": str(self.period),
            "transition": self.transition,
            "link": self.link,
            "reference": self.reference,
            "margins": list(self.margins),
            "drift": self.drift,
        }
        return settings | tables.DEFAULTS | self._learned | self._pinned

    def with_params(self, params: Mapping[str, Any]) -> Self:
        """A copy whose free parameters are those of an earlier fit. Another transition's do not carry over."""
        free = {*tables.DEFAULTS, *tables.DRIFT_TABLES.values()} - set(self._pinned)
        free -= {table for block, table in tables.DRIFT_TABLES.items() if tables.SHARED_DRIFTS[block] in self._pinned}
        if self.drift == "shared":
            free -= {"variances", "slope_variances"}
        model = copy.copy(self)
        model._learned, model._notes = {}, []
        if params.get("transition", self.transition) == self.transition:
            model._learned = {name: copy.deepcopy(value) for name, value in params.items() if name in free}
            if self.em_steps and "starts" in params:
                model._learned["starts"] = {
                    block: copy.deepcopy(table)
                    for block, table in params["starts"].items()
                    if tables.SHARED_STARTS.get(block) not in self._pinned
                }
        return model

    def fit(self, games: Games) -> KalmanFit:
        games, states = self._prepare(games, games.result)
        size.check_history(games, states, self.period)
        notes = list(self._notes)
        if self.reference is not None and self.reference not in states.names:
            notes.append(f"the reference {self.reference!r} has no games, so nobody is held at zero")
        if self.margins and games.scores is None:
            notes.append("kalman.margins has no effect, since no game has a score")
        return KalmanFit.of(games, self._filter(games, states, self.period), self.params, notes)

    def tuned(self, games: Games) -> Self:
        """Unless by the paper's EM, outlying dates are left out, and so are the outlying players of a young pool."""
        games = games.by_time()
        return self._tuned(games if self.em_steps else without_outlying_dates(games), is_trimmed=False)

    def _tuned(self, games: Games, is_trimmed: bool) -> Self:
        games, states = self._prepare(games, games.result)
        size.check_history(games, states, self.period)
        if reason := self._why_not_tune(games):
            model = self.with_params(self.params)
            model._notes = [f"the variances were not fitted: {reason}"]
            return model
        period = size.tuning_period(games, states, self.period)
        forward = self._filter(games, states, period)
        tuner = Tuner(games, forward.design, forward.transition, self.params, self._pinned)
        if not (is_trimmed or self.em_steps) and tuner.is_young and (usual := without_outliers(games)) is not games:
            return self._tuned(usual, is_trimmed=True)
        model = self.with_params(self.params | (tuner.printed(self.em_steps) if self.em_steps else tuner.converged()))
        if period != self.period:
            model._notes = [f"the variances were fitted on periods of {period}, since those of {self.period} are many"]
        return model

    def forecasts(self, games: Games, start_ms: int) -> np.ndarray:
        """The filter's predictions. From `start_ms` on it corrects after every day, also within a longer period."""
        first_day, days = start_ms // DAY_MS, games.time // DAY_MS
        games, states = self._prepare(games, games.result[days < first_day])
        size.check_history(games, states, self.period)
        forward = self._filter(games, states, self.period, np.maximum(days, first_day - 1))
        design, result = forward.design, np.empty((len(games), 3))
        for step in forward.predictions():
            first = design.first_game[step]
            if days[first] >= first_day and (first == 0 or days[first - 1] < days[first]):
                day = slice(first, np.searchsorted(days, days[first], side="right"))
                rows = design.matrix[day]
                difference = rows @ forward.mean + design.rows.offset[day]
                variance = rows.multiply(rows @ forward.covariance).sum(axis=1)
                result[day] = chances(states.categories, forward.mean, games.advantage[day], difference, variance)
            forward.correct(step)
        return result[np.searchsorted(games.time, start_ms) :]

    def _prepare(self, games: Games, known_results: np.ndarray) -> tuple[Games, States]:
        refuse_unsupported(self.name, games)
        size.check_players(games)
        if self.reference is not None and len(games) and self.reference not in games.players:
            close = get_close_matches(self.reference, games.players, 1, 0.4)
            hint = f": did you mean {close[0]!r}?" if close else ""
            raise InputError(f"kalman.reference is {self.reference!r}, who is not among the players{hint}")
        categories = Categories.of(LINKS[self.link], len(self.margins), bool((known_results == 1).any()))
        return games.by_time(), States.of(games, categories, self.transition != "rw1")

    def _filter(self, games: Games, states: States, period: Period, *also_cut_by: np.ndarray) -> Filter:
        periods = period.index(games.time)
        design = Design.of(games, states, self.margins, periods, run_starts(periods, *also_cut_by))
        values = tables.hyperparameters(self.params, states, games)
        return Filter(design, Transition(design, self.transition, period), values)

    def _why_not_tune(self, games: Games) -> str | None:
        if np.count_nonzero(games.result != 1) < _FEWEST_GAMES:
            return f"there are fewer than {_FEWEST_GAMES} games that were not drawn"
        if self.period.index(games.time[0]) == self.period.index(games.time[-1]):
            return f"all games lie in one period of {self.period}"
        return None
