"""The forecast as a model."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np

from ladderline import limits
from ladderline.games.events import parse_advantage
from ladderline.games.table import Games
from ladderline.models.base import Curves, Fit, Model, Prediction, Side
from ladderline.models.forecast.calibration import calibrate
from ladderline.models.forecast.filtering import EACH_DAY, EACH_GAME, forecast, read_signals
from ladderline.models.forecast.state import STATE_WIDTH, State, terms_in
from ladderline.models.forecast.stored import newcomer_state, predict_states
from ladderline.models.forecast.terms import TERMS, read_terms
from ladderline.models.forecast.track_record import RECENT_GAMES
from ladderline.models.forecast.trail import Trail
from ladderline.models.forecast.tuning import FEWEST_GAMES, MOST_GAMES, recalibrate, tune
from ladderline.parameters import number
from ladderline.times import DAY_MS, parse_time

_LARGEST = limits.COVARIATE_SIZE


@dataclass(eq=False, repr=False)
class ForecastFit(Fit):
    model: ClassVar[str] = "forecast"
    states: np.ndarray
    pool: np.ndarray
    effects: np.ndarray
    recent: np.ndarray
    """The latest games' p_a, p_draw, p_b and result."""
    trail: Curves

    def curves(self) -> Curves:
        return self.trail

    def predict(
        self,
        a: Side,
        b: Side,
        advantage: str | None = None,
        handicap: float = 0.0,
        covariates: Mapping[str, float] | None = None,
        time: Any = None,
    ) -> Prediction:
        """The calibrated chances of a game at `time`; by default, when the pool's next games are due."""
        states_a, states_b = self._states(a), self._states(b)
        chances = predict_states(
            self.params,
            states_a,
            states_b,
            sizes_a=[len(states_a)],
            sizes_b=[len(states_b)],
            advantage=parse_advantage(advantage),
            handicap=number("handicap", handicap, -limits.HANDICAP_SIZE, limits.HANDICAP_SIZE),
            covariates={name: number(name, value, -_LARGEST, _LARGEST) for name, value in (covariates or {}).items()},
            time_ms=None if time is None else parse_time(time),
        )
        return Prediction(*chances[0].tolist())

    def _states(self, side: Side) -> np.ndarray:
        numbers = [self.numbers.get(str(name)) for name in ([side] if isinstance(side, str | int | Integral) else side)]
        rows = [newcomer_state(self.params) if at is None else self.states[at, :STATE_WIDTH] for at in numbers]
        return np.array(rows).reshape(-1, STATE_WIDTH)


class Forecast(Model):
    """Calibrated chances of a win, a draw and a loss. It has nothing to set: every term is fitted."""

    name: ClassVar[str] = "forecast"

    def __init__(self) -> None:
        self._terms = read_terms({})
        self._settled = False

    def with_params(self, params: Mapping[str, Any]) -> Self:
        """A copy with the terms of an earlier fit. With `{}` it has the default terms."""
        return self._with(terms_in(params))

    def tuned(self, games: Games) -> Self:
        return self._with(tune(games.by_time(), self._terms))

    def fit(self, games: Games) -> ForecastFit:
        """Tunes first, unless this model came from `tuned` or `with_params`."""
        games = games.by_time()
        state = State.before(games, (self if self._settled else self.tuned(games))._terms)
        stream, records, trail = state.stream(games), state.records(), Trail(games)
        chances = [np.zeros((0, 3))]
        for first, last in trail.stretches():
            recent = max(last + RECENT_GAMES - len(games), 0)
            chances.append(forecast(stream.cut(first, last), records, EACH_GAME, recent))
            trail.note(first, last, records)
        ratings, deviations = trail.finish(records)
        too_few = f"with fewer than {FEWEST_GAMES} games the forecast's terms are not fitted"
        return ForecastFit(
            **Fit.facts(games),
            ratings=ratings[:-1],
            deviations=deviations[:-1],
            newcomer=(float(ratings[-1]), float(deviations[-1])),
            params=state.params(),
            notes=[too_few] if len(games) < FEWEST_GAMES else [],
            states=state.players,
            pool=state.pool,
            effects=state.effects,
            recent=np.column_stack((np.concatenate(chances), games.result[-RECENT_GAMES:])).astype(np.float32),
            trail=trail.curves(),
        )

    def forecasts(self, games: Games, start_ms: int) -> np.ndarray:
        state = State.before(games, self._terms)
        trained, start = np.searchsorted(games.time, (start_ms // DAY_MS * DAY_MS, start_ms)).tolist()
        first = max(trained - MOST_GAMES, 0)
        signals = read_signals(state.stream(games), state.records(), EACH_DAY, len(games) - first)
        terms, time = self._terms, games.time[first:trained]
        # The terms were fitted to forecasts that knew the day's earlier games. These do not, and must be less sure.
        if ((np.diff(time) > 0) & (np.diff(time // DAY_MS) == 0)).any():
            terms = recalibrate(signals[: trained - first], games.result[first:trained], time // DAY_MS, terms)
        return calibrate(signals[start - first :], terms.view(TERMS))

    def _with(self, terms: np.ndarray) -> Self:
        model = copy(self)
        model._terms, model._settled = terms, True
        return model
