"""What the baselines share: a few positive parameters tuned on their own predictions, an advantage, and draws."""

import copy
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit

from ladderline import limits
from ladderline.errors import ConvergenceError
from ladderline.games.table import Games
from ladderline.models.base import Curves, Fit, Model, Prediction, Side
from ladderline.models.shared.response import fit_draw_rate, split_draws
from ladderline.models.shared.sides import fixture, refuse_unsupported
from ladderline.parameters import number
from ladderline.scale import ELO
from ladderline.times import DAY_MS

_FEWEST_GAMES = 20
# A longer history is tuned on its newest games, so that the time is bounded.
_MOST_TUNING_WORK = 4e7
_LARGEST_FITTED_ADVANTAGE = 3.0


class Range(NamedTuple):
    default: float
    lowest: float
    highest: float


class Standing(NamedTuple):
    """In Elo. A method with no measure of uncertainty gives deviations of zero."""

    ratings: np.ndarray
    deviations: np.ndarray
    newcomer: tuple[float, float]
    points: Curves


@dataclass(eq=False, repr=False)
class BaselineFit(Fit):
    points: Curves

    def curves(self) -> Curves:
        return self.points

    def predict(
        self,
        a: Side,
        b: Side,
        advantage: str | None = None,
        handicap: float = 0.0,
        covariates: Mapping[str, float] | None = None,
    ) -> Prediction:
        """Bradley-Terry on the ratings as they stand. Covariates have no effect."""
        game = fixture(a, b, advantage, handicap, covariates)
        mean_a, mean_b = (np.mean([self.rating(name).rating for name in side]) for side in (game.a, game.b))
        lead = mean_a - mean_b + game.handicap + game.advantage * self.params["advantage"]
        return Prediction(*split_draws(expit([lead / ELO]), self.params["draw_rate"])[0].tolist())


class Baseline(Model):
    ranges: ClassVar[dict[str, Range]]
    fit_class: ClassVar[type[BaselineFit]]

    def __init__(self, advantage: Any, **given: Any) -> None:
        ranges = self.ranges | {"advantage": Range(0.0, -limits.HANDICAP_SIZE, limits.HANDICAP_SIZE)}
        pinned = {
            name: number(f"{self.name}.{name}", value, *ranges[name][1:])
            for name, value in (given | {"advantage": advantage}).items()
            if value is not None
        }
        self.params = {name: each.default for name, each in ranges.items()} | pinned
        self._pinned = set(pinned)
        self._notes: list[str] = []

    @abstractmethod
    def differences(self, games: Games) -> np.ndarray:
        """Each game's difference in natural units, from the games of earlier days. `games` is sorted by time."""

    @abstractmethod
    def _standing(self, games: Games) -> tuple[Standing, np.ndarray]:
        """The ratings after all these games, which are sorted by time, and each game's difference."""

    def _work(self, games: Games) -> float:
        """About how many seats `differences` visits."""
        return len(games.members)

    def fit(self, games: Games) -> BaselineFit:
        refuse_unsupported(self.name, games)
        games = games.by_time()
        standing, differences = self._standing(games)
        return self.fit_class(
            **Fit.facts(games),
            **standing._asdict(),
            params=self.params | {"draw_rate": fit_draw_rate(expit(differences), games.result)},
            notes=list(self._notes),
        )

    def tuned(self, games: Games) -> Self:
        """Minimise the log-loss of each day's games, predicted from earlier days, with a draw as half a win."""
        refuse_unsupported(self.name, games)
        games, model = games.by_time(), self._with({})
        while self._work(games) > _MOST_TUNING_WORK:
            games = games.take(np.arange(len(games) // 4, len(games)))
        later = games.time // DAY_MS > games.time[:1].sum() // DAY_MS
        if np.count_nonzero(later & (games.result != 1)) < _FEWEST_GAMES:
            model._notes = [f"nothing was fitted: fewer than {_FEWEST_GAMES} games were won after the first day"]
            return model
        return model._with_best_advantage(games)._with_best_rates(games)._with_best_advantage(games)

    def forecasts(self, games: Games, start_ms: int) -> np.ndarray:
        refuse_unsupported(self.name, games)
        expected = expit(self.differences(games))
        known, first = np.searchsorted(games.time, (start_ms // DAY_MS * DAY_MS, start_ms))
        return split_draws(expected[first:], fit_draw_rate(expected[:known], games.result[:known]))

    def _with(self, values: Mapping[str, float]) -> Self:
        model = copy.copy(self)
        model.params, model._notes = self.params | dict(values), []
        return model

    def _with_best_advantage(self, games: Games) -> Self:
        """The ratings hardly depend on the advantage, so they are computed once."""
        if "advantage" in self._pinned or not games.advantage.any():
            return self
        neutral = self.differences(games) - games.advantage * (self.params["advantage"] / ELO)
        bounds = (-_LARGEST_FITTED_ADVANTAGE, _LARGEST_FITTED_ADVANTAGE)
        best = minimize_scalar(lambda size: _log_loss(neutral + games.advantage * size, games), bounds=bounds)
        return self._with({"advantage": ELO * float(best.x)})

    def _with_best_rates(self, games: Games) -> Self:
        free = [name for name in self.ranges if name not in self._pinned]
        if not free:
            return self

        def values(logs: np.ndarray) -> dict[str, float]:
            return dict(zip(free, np.exp(logs).tolist(), strict=True))

        start, bounds = np.log([self.params[name] for name in free]), np.log([self.ranges[name][1:] for name in free])
        simplex = np.vstack((start, start + 0.7 * np.eye(len(free))))
        best = minimize(
            lambda logs: _log_loss(self._with(values(logs)).differences(games), games),
            start,
            method="Nelder-Mead",
            bounds=bounds,
            options={"initial_simplex": simplex, "xatol": 0.2, "fatol": 5e-5},
        )
        if not best.success:
            raise ConvergenceError(f"the search for the parameters of {self.name} did not converge")
        return self._with(values(best.x))


def _log_loss(differences: np.ndarray, games: Games) -> float:
    return float(np.mean(np.logaddexp(0.0, differences) - differences * games.result / 2.0))
