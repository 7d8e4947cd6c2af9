"""The Glicko model: its parameters, and how they are tuned."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ladderline.games.table import Games
from ladderline.models.shared.glicko_filter.history import results_under
from ladderline.models.shared.glicko_filter.model import DEFAULT_SIGMA0, SIGMA0_RANGE, FilterFit, FilterModel
from ladderline.models.shared.glicko_filter.rows import Method
from ladderline.models.shared.glicko_filter.smoother import SMOOTHERS
from ladderline.optimise.nelder_mead import minimise_positive
from ladderline.parameters import choice, number
from ladderline.periods import Period
from ladderline.scale import ELO
from ladderline.times import DAY_MS

DEFAULT_DAILY_VARIANCE = 20.0
"""In Elo²: the default ν² is this for each day of the period."""
_PRIOR_WEIGHT = 0.05
"""Tuning pays this much discrepancy for each squared log-unit away from a default, which settles a flat optimum."""
_DIFFERENCE_STEP, _LONGEST_STEP = 1e-4, 10.0
"""In log-units."""


class Drift(NamedTuple):
    variance: float
    """ν² in natural units."""
    beginners: float


@dataclass(eq=False, repr=False)
class GlickoFit(FilterFit):
    model: ClassVar[str] = "glicko"

    def _drift(self) -> tuple[Period, float]:
        return Period.parse(self.period), self.params["nu"] ** 2


class Glicko(FilterModel):
    """Ratings updated once a period (Glickman, 1999). Games may be ranked, weighted or between teams.

    `sigma0` is a newcomer's deviation and `nu` the deviation added each `period`, both in Elo; `tuned` fits those that
    are not given. `smoother` is `rts`, or `printed` for the paper's equation 14. `advantage`, in Elo, is learned unless
    given. With `beginners` above 0, new players' ratings drift faster.
    """

    name: ClassVar[str] = "glicko"
    ranges: ClassVar[dict[str, tuple[float, float]]] = {"sigma0": SIGMA0_RANGE, "nu": (0.0, 1000.0)}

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
        self._pin_advantage(advantage)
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

    @staticmethod
    def method_of(params: Mapping[str, Any]) -> Method:
        return Method((params["sigma0"] / ELO) ** 2, (params["nu"] / ELO) ** 2, float(params.get("beginners", 0.0)))

    def fit(self, games: Games) -> GlickoFit:
        fields, _ = self._filtered(games)
        return GlickoFit(**fields)

    def scoring_step(self, games: Games) -> tuple[dict[str, float], float]:
        """Where one step of Fisher scoring takes the free values, and what it expects to gain in tuning's loss.

        It takes a pass for each value and one more, against some fifty for tuning. The values must be above 0.
        """
        history, present = self._history(games), np.array([self.values[name] for name in self.free])
        results = results_under(history.learned(self.method), history.games)
        moved = [
            self.method_of(self._own_params() | {name: self.values[name] * math.exp(_DIFFERENCE_STEP)})
            for name in self.free
        ]
        gradient, information = history.scoring(results, self.method, moved)
        strayed = np.log(present / [self._defaults[name] for name in self.free])
        gradient = gradient / _DIFFERENCE_STEP + 2.0 * _PRIOR_WEIGHT * strayed
        information = information / _DIFFERENCE_STEP**2 + 2.0 * _PRIOR_WEIGHT * np.eye(len(present))
        step = -np.linalg.solve(information, gradient)
        reached = present * np.exp(step.clip(-_LONGEST_STEP, _LONGEST_STEP))
        return dict(zip(self.free, reached.tolist(), strict=True)), float(-0.5 * gradient @ step)

    def _own_params(self) -> dict[str, Any]:
        params: dict[str, Any] = dict(self.values)
        if self.smoother != "rts":
            params["smoother"] = self.smoother
        if self.beginners:
            params["beginners"] = self.beginners
        return params

    def _tune(self, games: Games) -> dict[str, float]:
        history = self._history(games)
        usual_nu = self._defaults["nu"]
        bounds = {"sigma0": (10.0, 1000.0), "nu": (usual_nu / 100.0, min(usual_nu * 100.0, self.ranges["nu"][1]))}
        model = self

        def loss(values: dict[str, float]) -> float:
            strayed = sum(math.log(value / self._defaults[name]) ** 2 for name, value in values.items())
            return history.discrepancy(results, self.with_params(values).method) + _PRIOR_WEIGHT * strayed

        for _ in range(2 if history.effects.names else 1):
            results = results_under(history.learned(model.method), history.games)
            model = self.with_params(minimise_positive(loss, {name: model.values[name] for name in self.free}, bounds))
        return model.values
