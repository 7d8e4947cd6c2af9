"""The filter as a model: fitting and forecasting over a whole history."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from ladderline.games.table import NEVER, Games
from ladderline.models.base import Forecasts
from ladderline.models.shared.effects import LARGEST_ADVANTAGE, Effects
from ladderline.models.shared.glicko_filter.history import (
    SIDE_A,
    SIDE_B,
    History,
    SideForecasts,
    first_table,
    results_under,
    side_forecasts,
)
from ladderline.models.shared.glicko_filter.rows import POINT, Method
from ladderline.models.shared.glicko_filter.runs import daily_runs, period_runs
from ladderline.models.shared.glicko_filter.smoother import smooth
from ladderline.models.shared.glicko_filter.update import advance
from ladderline.models.shared.response import attenuation, split_draws
from ladderline.models.shared.walk import WalkFit, WalkModel, Walks, to_elo
from ladderline.parameters import number
from ladderline.scale import CENTRE, ELO
from ladderline.times import DAY_MS

DEFAULT_SIGMA0 = 350.0
SIGMA0_RANGE = (1.0, 2000.0)


@dataclass(eq=False, repr=False)
class FilterFit(WalkFit):
    period: str
    points: np.ndarray
    """The filter's rating of each player after each period that they played in."""

    def smoothed(self) -> Walks:
        return smooth(self.points, len(self.ratings), self.params.get("smoother", "rts"))

    def _chances(self, difference: float, variance: float, apart: bool) -> np.ndarray:
        # Equation 16. The level of a group that the other never met is as unknown as a newcomer's.
        variance += 2.0 * (self.newcomer[1] / ELO) ** 2 * apart
        return split_draws(expit(attenuation(variance) * difference), self.params.get("draw_rate", 0.0))


class FilterModel(WalkModel):
    advantage: float | None

    @staticmethod
    @abstractmethod
    def method_of(params: Mapping[str, Any]) -> Method:
        """The filter's constants, from a fit's `params`."""

    @abstractmethod
    def _own_params(self) -> dict[str, Any]:
        """Those that are not learned in each fit."""

    @property
    def method(self) -> Method:
        return self.method_of(self._own_params())

    def params(self, games: Games) -> dict[str, Any]:
        """What `fit(games).params` would be: the present values, and the offsets and draw rate that the games show."""
        return self._params(self._history(games))

    def forecasts(self, games: Games, start_ms: int) -> Forecasts:
        params = self.params(games.take(games.time < start_ms // DAY_MS * DAY_MS))
        sides = side_forecasts(games, results_under(params, games), daily_runs(games.time, self.period), self.method)
        tested = games.time >= start_ms
        sides = SideForecasts(*(values[games.per_side(tested)] for values in sides))

        def chances(first: np.ndarray | slice, second: np.ndarray | slice) -> np.ndarray:
            return split_draws(expit(sides.log_odds(first, second)[0]), params.get("draw_rate", 0.0))

        return chances(SIDE_A, SIDE_B) if len(sides.value) == 2 * np.count_nonzero(tested) else chances

    def discrepancy(self, games: Games) -> float:
        """The mean of equation 15: the log-loss of each game, forecast from the periods before its own."""
        history = self._history(games)
        results = results_under(history.learned(self.method), history.games)
        return history.discrepancy(results, self.method) / (history.weight or 1.0)

    def _filtered(self, games: Games) -> tuple[dict[str, Any], np.ndarray]:
        """The fields of a `FilterFit`, and the filter's last table."""
        history = self._history(games)
        games, params = history.games, self._params(history)
        table, points = first_table(games, self.method), np.empty(len(games.members), POINT)
        written, _ = advance(table, results_under(params, games), history.runs, self.method, points=points)
        idle = np.where(table["period"] == NEVER, 0, history.runs.period.max(initial=NEVER) - table["period"])
        ratings, deviations = to_elo(table["mean"], table["variance"] + idle * table["drift"])
        fields = {
            "ratings": ratings,
            "deviations": deviations,
            "newcomer": (CENTRE, params["sigma0"]),
            "params": params,
            "notes": list(self.notes),
            "period": str(self.period),
            "points": points[:written],
        }
        return FilterFit.facts(games) | fields, table

    def _pin_advantage(self, advantage: float | str | None) -> None:
        limit = LARGEST_ADVANTAGE
        self.advantage = None if advantage is None else number(f"{self.name}.advantage", advantage, -limit, limit)

    def _history(self, games: Games) -> History:
        games = games.by_time()
        return History(games, period_runs(games.time, self.period), Effects.of(games, self.advantage))

    def _params(self, history: History) -> dict[str, Any]:
        learned = history.learned(self.method)
        return self._own_params() | learned | history.draw_rate(learned, self.method)
