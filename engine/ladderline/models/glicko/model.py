"""The Glicko model: its parameters, and how they are tuned."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ladderline.games.table import Games
from ladderline.models.shared.glicko_filter.history import History, results_under
from ladderline.models.shared.glicko_filter.model import DEFAULT_SIGMA0, SIGMA0_RANGE, FilterFit, FilterModel
from ladderline.models.shared.glicko_filter.rows import Method
from ladderline.models.shared.glicko_filter.smoother import SMOOTHERS
from ladderline.models.shared.glicko_filter.update import Results
from ladderline.models.shared.walk import Tuner
from ladderline.optimise.nelder_mead import minimise_positive
from ladderline.optimise.shrinkage import credibility, shrunk
from ladderline.parameters import choice, number
from ladderline.periods import Period
from ladderline.scale import ELO
from ladderline.times import DAY_MS

DEFAULT_DAILY_VARIANCE = 20.0
"""In Elo²: the default ν² is this for each day of the period."""
_TUNED_SIGMA0 = (10.0, 1000.0)
_PRIOR_WEIGHT = 0.05
"""Tuning pays this much discrepancy for each squared log-unit away from a default, which settles a flat optimum."""
_USUAL_SIGMA0, _UNUSUAL_WEIGHT = (100.0, 500.0), 3.0
"""And this much for each one outside that range: a few games can easily suggest that everyone is equal."""
_DIFFERENCE_STEP, _LONGEST_STEP = 1e-4, 10.0
"""In log-units."""
_SHORTER_TAIL = 1.2
"""Chance gives a large likelihood ratio less often than a large score, so it counts for more."""
CHANCE_GAIN = 0.5
"""In the log-likelihood: values that fall short of the best by this are within one standard error of them."""

_Scoring = tuple[np.ndarray, np.ndarray]
"""The discrepancy's gradient and Fisher's information, by the logarithms of some values."""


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

        It mostly takes a pass for each value and one more, against some fifty for tuning. The values must be above 0.
        A step that gains less than CHANCE_GAIN is not worth shrinking.
        """
        history, present = self._history(games), np.array([self.values[name] for name in self.free])
        results = results_under(history.learned(self.method), history.games)
        scoring = self._scoring(history, results, self.free)
        slope, curvature = np.array([self._penalty(name, self.values[name])[1:] for name in self.free]).T
        gradient, information = scoring[0] + slope, scoring[1] + np.diag(curvature)
        step = -np.linalg.solve(information, gradient).clip(-_LONGEST_STEP, _LONGEST_STEP)
        nu, gain = self.nu * math.exp(step[-1]), -0.5 * gradient @ step
        if gain >= CHANCE_GAIN and (weight := self._credibility(history, results, nu, gain, scoring)) < 1.0:
            # ν comes last. It goes where shrinkage puts it, and σ₀ to its best for that.
            step[-1] = math.log(self._shrunk(nu, weight) / self.nu)
            step[:-1] = -(gradient[:-1] + information[:-1, -1] * step[-1]) / information[0, 0]
            gain = 0.5 * step @ information @ step
        return dict(zip(self.free, (present * np.exp(step)).tolist(), strict=True)), float(gain)

    def _own_params(self) -> dict[str, Any]:
        params: dict[str, Any] = dict(self.values)
        if self.smoother != "rts":
            params["smoother"] = self.smoother
        if self.beginners:
            params["beginners"] = self.beginners
        return params

    @contextmanager
    def _tuner(self, games: Games) -> Iterator[Tuner]:
        history = self._history(games)
        results = results_under(history.learned(self.method), games)
        evidence = history.drift_evidence(results, self.with_params(self._defaults).method)
        yield Tuner(evidence, partial(self._search, history, results))

    def _search(self, history: History, results: Results) -> dict[str, float]:
        model = self._minimised(history, results)
        if history.effects.names:
            results = results_under(history.learned(model.method), history.games)
            model = model._minimised(history, results)
        if (weight := model._credibility(history, results, model.nu)) == 1.0:
            return model.values
        model = model.with_params({"nu": self._shrunk(model.nu, weight)})
        if "sigma0" not in self.free:
            return model.values
        # σ₀ depends little on ν, so one step of Fisher scoring takes it to its new best.
        gradient, information = model._scoring(history, results, ["sigma0"])
        _, slope, curvature = self._penalty("sigma0", model.sigma0)
        step = np.clip(-(gradient[0] + slope) / (information[0, 0] + curvature), -1.0, 1.0)
        return model.values | {"sigma0": float(np.clip(model.sigma0 * np.exp(step), *_TUNED_SIGMA0))}

    def _minimised(self, history: History, results: Results) -> Self:
        usual_nu = self._defaults["nu"]
        bounds = {"sigma0": _TUNED_SIGMA0, "nu": (usual_nu / 100.0, min(usual_nu * 100.0, self.ranges["nu"][1]))}

        def loss(values: dict[str, float]) -> float:
            penalty = sum(self._penalty(name, value)[0] for name, value in values.items())
            return history.discrepancy(results, self.with_params(values).method) + penalty

        return self.with_params(minimise_positive(loss, {name: self.values[name] for name in self.free}, bounds))

    def _penalty(self, name: str, value: float) -> tuple[float, float, float]:
        """What tuning adds to the discrepancy, and its first two derivatives by the value's logarithm."""
        strayed = math.log(value / self._defaults[name])
        beyond = math.log(value / np.clip(value, *_USUAL_SIGMA0)) if name == "sigma0" else 0.0
        return (
            _PRIOR_WEIGHT * strayed**2 + _UNUSUAL_WEIGHT * beyond**2,
            2.0 * (_PRIOR_WEIGHT * strayed + _UNUSUAL_WEIGHT * beyond),
            2.0 * (_PRIOR_WEIGHT + _UNUSUAL_WEIGHT * bool(beyond)),
        )

    def _scoring(self, history: History, results: Results, names: Sequence[str]) -> _Scoring:
        moved = [
            self.method_of(self._own_params() | {name: self.values[name] * math.exp(_DIFFERENCE_STEP)})
            for name in names
        ]
        gradient, information = history.scoring(results, self.method, moved)
        return gradient / _DIFFERENCE_STEP, information / _DIFFERENCE_STEP**2

    def _credibility(
        self, history: History, results: Results, nu: float, gain: float = 0.0, scoring: _Scoring | None = None
    ) -> float:
        """Of the estimate `nu`, whose discrepancy is less than this model's by `gain`. `scoring` is this model's.

        The test is by the likelihood ratio against the default ν, with σ₀ at its best for that.
        """
        if "nu" not in self.free:
            return 1.0
        usual = self.with_params({"nu": self._defaults["nu"]})
        if scoring is None or self.nu != usual.nu:
            scoring = usual._scoring(history, results, self.free)
            gain += history.discrepancy(results, usual.method) - history.discrepancy(results, self.method)
        gradient, information = scoring
        of_nu = information[-1, -1]
        if "sigma0" in self.free:
            _, slope, curvature = self._penalty("sigma0", self.sigma0)
            gain -= 0.5 * (gradient[0] + slope) ** 2 / (information[0, 0] + curvature)
            of_nu -= information[0, 1] ** 2 / (information[0, 0] + curvature)
        deviations = math.copysign(math.sqrt(2.0 * max(gain, 0.0)), nu - usual.nu)
        return credibility(_SHORTER_TAIL * deviations, float(of_nu) / 4.0)

    def _shrunk(self, nu: float, weight: float) -> float:
        return math.sqrt(shrunk(nu**2, self._defaults["nu"] ** 2, weight))
