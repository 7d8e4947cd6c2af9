"""The Glicko model: fitting, tuning and forecasting over a whole history."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import expit

from ladderline.arrays import with_rows
from ladderline.games.table import NEVER, Games
from ladderline.models.glicko.runs import daily_runs, period_runs
from ladderline.models.glicko.smoother import SMOOTHERS, smooth
from ladderline.models.glicko.update import POINT, Drift, Results, Runs, advance, newcomer_row
from ladderline.models.shared.effects import LARGEST_ADVANTAGE, PRIOR_PRECISION, Effects, offsets_under
from ladderline.models.shared.response import attenuation, fit_draw_rate, split_draws
from ladderline.models.shared.walk import WalkFit, WalkModel, Walks, seed_priors, to_elo
from ladderline.optimise.nelder_mead import minimise_positive
from ladderline.parameters import choice, number
from ladderline.periods import Period
from ladderline.scale import CENTRE, ELO
from ladderline.times import DAY_MS

DEFAULT_SIGMA0 = 350.0
DEFAULT_DAILY_VARIANCE = 20.0
"""In Elo²: the default ν² is this for each day of the period."""
_PRIOR_WEIGHT = 0.05
"""Tuning pays this much discrepancy for each squared log-unit away from a default, which settles a flat optimum."""
_EFFECT_ROUNDS = 4


@dataclass(eq=False, repr=False)
class GlickoFit(WalkFit):
    model: ClassVar[str] = "glicko"
    period: str
    points: np.ndarray
    """The filter's rating of each player after each period that they played in."""

    def smoothed(self) -> Walks:
        return smooth(self.points, len(self.ratings), self.params.get("smoother", "rts"))

    def _drift(self) -> tuple[Period, float]:
        return Period.parse(self.period), self.params["nu"] ** 2

    def _chances(self, difference: float, variance: float, apart: bool) -> np.ndarray:
        # Equation 16. The level of a group that the other never met is as unknown as a newcomer's.
        variance += 2.0 * (self.newcomer[1] / ELO) ** 2 * apart
        return split_draws(expit(attenuation(variance) * difference), self.params.get("draw_rate", 0.0))


class _Prepared(NamedTuple):
    """Games sorted by time, made ready for many passes of the filter."""

    games: Games
    runs: Runs
    effects: Effects


class Glicko(WalkModel):
    """Ratings updated once a period. `sigma0` and `nu` are in Elo; see docs/models.md for every parameter."""

    name: ClassVar[str] = "glicko"
    ranges: ClassVar[dict[str, tuple[float, float]]] = {"sigma0": (1.0, 2000.0), "nu": (0.0, 1000.0)}

    def __init__(
        self,
        sigma0: float | str | None = None,
        nu: float | str | None = None,
        period: str | Period = "1d",
        smoother: str | None = None,
        advantage: float | str | None = None,
        beginners: float | str | None = None,
    ) -> None:
        self.period = Period.parse(period)
        usual_nu = math.sqrt(DEFAULT_DAILY_VARIANCE * self.period.length_ms / DAY_MS)
        self._defaults = {"sigma0": DEFAULT_SIGMA0, "nu": usual_nu}
        super().__init__({"sigma0": sigma0, "nu": nu}, self._defaults)
        self.smoother = "rts" if smoother is None else choice("glicko.smoother", smoother, SMOOTHERS)
        limit = LARGEST_ADVANTAGE
        self.advantage = None if advantage is None else number("glicko.advantage", advantage, -limit, limit)
        self.beginners = 0.0 if beginners is None else number("glicko.beginners", beginners, 0.0, 1000.0)

    @property
    def sigma0(self) -> float:
        return self.values["sigma0"]

    @property
    def nu(self) -> float:
        return self.values["nu"]

    @property
    def drift(self) -> Drift:
        return Drift((self.nu / ELO) ** 2, self.beginners)

    def fit(self, games: Games) -> GlickoFit:
        history = self._history(games)
        games, params = history.games, self._params(history)
        table, points = self._priors(games), np.empty(len(games.members), POINT)
        offset = offsets_under(params, games) if history.effects.names else history.effects.known
        written, _ = advance(table, Results.of(games, offset), history.runs, self.drift, points=points)
        idle = np.where(table["period"] == NEVER, 0, history.runs.period.max(initial=NEVER) - table["period"])
        ratings, deviations = to_elo(table["mean"], table["variance"] + idle * self.drift.variance)
        return GlickoFit(
            **GlickoFit.facts(games),
            ratings=ratings,
            deviations=deviations,
            newcomer=(CENTRE, self.sigma0),
            params=params,
            notes=list(self.notes),
            period=str(self.period),
            points=points[:written],
        )

    def params(self, games: Games) -> dict[str, Any]:
        """What `fit(games).params` would be: the present values, and the offsets and draw rate that the games show."""
        return self._params(self._history(games))

    def forecasts(self, games: Games, start_ms: int) -> np.ndarray:
        params = self.params(games.take(games.time < start_ms // DAY_MS * DAY_MS))
        log_odds, _ = self._log_odds(games, daily_runs(games.time, self.period), offsets_under(params, games))
        return split_draws(expit(log_odds[games.time >= start_ms]), params.get("draw_rate", 0.0))

    def discrepancy(self, games: Games) -> float:
        """The mean of equation 15: the log-loss of each game, forecast from the periods before its own."""
        history = self._history(games)
        return self._discrepancy(history, history.effects.offsets(self._effect_sizes(history))) / max(len(games), 1)

    def _tune(self, games: Games) -> dict[str, float]:
        history = self._history(games)
        usual_nu = self._defaults["nu"]
        bounds = {"sigma0": (10.0, 1000.0), "nu": (usual_nu / 100.0, min(usual_nu * 100.0, self.ranges["nu"][1]))}
        model = self

        def loss(values: dict[str, float]) -> float:
            strayed = sum(math.log(value / self._defaults[name]) ** 2 for name, value in values.items())
            return self.with_params(values)._discrepancy(history, offset) + _PRIOR_WEIGHT * strayed

        for _ in range(2 if history.effects.names else 1):
            offset = history.effects.offsets(model._effect_sizes(history))
            model = self.with_params(minimise_positive(loss, {name: model.values[name] for name in self.free}, bounds))
        return model.values

    def _history(self, games: Games) -> _Prepared:
        games = games.by_time()
        return _Prepared(games, period_runs(games.time, self.period), Effects.of(games, self.advantage))

    def _priors(self, games: Games) -> np.ndarray:
        blank = newcomer_row((self.sigma0 / ELO) ** 2)
        table = with_rows(blank[:0], len(games.players), blank)[: len(games.players)]
        seeded, mean, variance = seed_priors(games.seeds)
        table["mean"][seeded], table["variance"][seeded] = mean, variance
        return table

    def _log_odds(self, games: Games, runs: Runs, offset: np.ndarray) -> np.ndarray:
        forecasts = np.empty((2, len(games)))
        advance(self._priors(games), Results.of(games, offset), runs, self.drift, forecasts=forecasts)
        return forecasts

    def _discrepancy(self, history: _Prepared, offset: np.ndarray) -> float:
        log_odds, _ = self._log_odds(history.games, history.runs, offset)
        softplus = np.maximum(log_odds, 0.0) + np.log1p(np.exp(-np.abs(log_odds)))
        return float((softplus - 0.5 * history.games.result * log_odds).sum())

    def _effect_sizes(self, history: _Prepared) -> np.ndarray:
        """A logistic regression of results on the effects' columns, beside the ratings from before each period."""
        games, runs, effects = history
        sizes = np.zeros(len(effects.names))
        for _ in range(_EFFECT_ROUNDS if effects.names else 0):
            log_odds, g = self._log_odds(games, runs, effects.offsets(sizes))
            expected = expit(log_odds)
            gradient = np.einsum("gk,g->k", effects.columns, g * (0.5 * games.result - expected))
            weighted = effects.columns * (g * g * expected * (1.0 - expected))[:, None]
            information = np.einsum("gk,gl->kl", weighted, effects.columns) + PRIOR_PRECISION * np.eye(len(sizes))
            sizes += np.linalg.solve(information, gradient - PRIOR_PRECISION * sizes).clip(-2.0, 2.0)
        return sizes

    def _params(self, history: _Prepared) -> dict[str, Any]:
        games, runs, effects = history
        sizes = self._effect_sizes(history)
        params: dict[str, Any] = self.values | effects.params(sizes)
        if (games.result == 1).any():
            log_odds, _ = self._log_odds(games, runs, effects.offsets(sizes))
            params["draw_rate"] = fit_draw_rate(expit(log_odds), games.result)
        if self.smoother != "rts":
            params["smoother"] = self.smoother
        if self.beginners:
            params["beginners"] = self.beginners
        return params
