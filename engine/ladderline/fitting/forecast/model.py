"""The forecast as a model."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ladderline.errors import InputError, check_format
from ladderline.events import parse_advantage
from ladderline.fitting.forecast.filtering import forecast
from ladderline.fitting.forecast.state import FORMAT, STATE_WIDTH, State
from ladderline.fitting.forecast.stored import newcomer_state, predict_states
from ladderline.fitting.forecast.terms import read_terms
from ladderline.fitting.forecast.track_record import RECENT_GAMES
from ladderline.fitting.forecast.tuning import tune
from ladderline.games import Games
from ladderline.models.fit import Curves, Fit, Model, Prediction, Side
from ladderline.scale import CENTRE, ELO
from ladderline.times import DAY_MS, parse_time

FEWEST_GAMES = 50


@dataclass(eq=False, repr=False)
class ForecastFit(Fit):
    model: ClassVar[str] = "forecast"
    states: np.ndarray
    recent: np.ndarray

    def curves(self) -> Curves:
        raise InputError("the forecast keeps no history")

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
            handicap=handicap,
            covariates=covariates,
            time_ms=None if time is None else parse_time(time),
        )
        return Prediction(*chances[0].tolist())

    def _states(self, side: Side) -> np.ndarray:
        numbers = [self.numbers.get(str(name)) for name in ([side] if isinstance(side, str | int) else side)]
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
        check_format("the forecast", params.get("format", FORMAT), FORMAT)
        return self._with(read_terms(params.get("terms", {})))

    def tuned(self, games: Games) -> Self:
        return self._with(tune(games.by_time(), self._terms) if len(games) >= FEWEST_GAMES else self._terms)

    def fit(self, games: Games) -> ForecastFit:
        """Tunes first, unless this model came from `tuned` or `with_params`."""
        games = games.by_time()
        state = State.before(games, (self if self._settled else self.tuned(games))._terms)
        chances = forecast(state.stream(games), state.records(), span_ms=0)
        players = state.records().players
        return ForecastFit(
            **Fit.facts(games),
            ratings=CENTRE + ELO * (players["level"] + players["form"]),
            deviations=ELO * np.sqrt(players["level_variance"]),
            newcomer=(CENTRE, ELO * state.terms[0]),
            params=state.params(),
            states=state.players,
            recent=np.column_stack((chances[-RECENT_GAMES:], games.result[-RECENT_GAMES:])).astype(np.float32),
        )

    def forecasts(self, games: Games, start_ms: int) -> np.ndarray:
        state = State.before(games, self._terms)
        return forecast(state.stream(games), state.records(), DAY_MS)[np.searchsorted(games.time, start_ms) :]

    def _with(self, terms: np.ndarray) -> Self:
        model = copy(self)
        model._terms, model._settled = terms, True
        return model
