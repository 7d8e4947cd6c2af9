"""The Glicko-2 model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ladderline.games.table import Games
from ladderline.models.shared.glicko_filter.model import DEFAULT_SIGMA0, SIGMA0_RANGE, FilterFit, FilterModel
from ladderline.models.shared.glicko_filter.rows import Method
from ladderline.models.shared.glicko_filter.volatility import VOLATILITIES
from ladderline.parameters import number
from ladderline.periods import Period
from ladderline.scale import ELO

DEFAULT_TAU = 0.5
DEFAULT_VOLATILITY = 0.06
_LARGEST_TAU = 10.0


@dataclass(eq=False, repr=False)
class Glicko2Fit(FilterFit):
    model: ClassVar[str] = "glicko2"
    volatilities: np.ndarray
    """By player number, on Glickman's scale: a period adds (173.7178 × volatility)² to the variance in Elo²."""

    def volatility(self, player: str | int) -> float:
        index = self.numbers.get(str(player))
        return self.params["volatility"] if index is None else float(self.volatilities[index])

    def extras(self) -> dict[str, np.ndarray]:
        return {"volatility": self.volatilities}

    def _drift(self) -> tuple[Period, float]:
        return Period.parse(self.period), (ELO * self.params["volatility"]) ** 2

    def _own_drift(self, player: int) -> float:
        return float(ELO * self.volatilities[player]) ** 2


class Glicko2(FilterModel):
    """Glicko with a volatility for each player, which rises after surprising results and sets how fast they drift.

    `tau` limits how fast volatilities change; at 0 they stay. A newcomer starts with this `volatility`, and with a
    deviation of `sigma0` in Elo. `advantage`, in Elo, is learned unless given. Nothing is tuned, so that a platform
    which moves over keeps the numbers that it knows.
    """

    name: ClassVar[str] = "glicko2"
    ranges: ClassVar[dict[str, tuple[float, float]]] = {}

    def __init__(
        self,
        tau: float | str | None = None,
        volatility: float | str | None = None,
        period: str | Period = "1d",
        sigma0: float | str | None = None,
        advantage: float | str | None = None,
    ) -> None:
        super().__init__({}, {})
        self.period = Period.parse(period)
        self.tau = number("glicko2.tau", DEFAULT_TAU if tau is None else tau, 0.0, _LARGEST_TAU)
        self.volatility = number(
            "glicko2.volatility", DEFAULT_VOLATILITY if volatility is None else volatility, *VOLATILITIES
        )
        self.sigma0 = number("glicko2.sigma0", DEFAULT_SIGMA0 if sigma0 is None else sigma0, *SIGMA0_RANGE)
        self._pin_advantage(advantage)
        self.values = self._own_params()

    @staticmethod
    def method_of(params: Mapping[str, Any]) -> Method:
        return Method((params["sigma0"] / ELO) ** 2, float(params["volatility"]) ** 2, 0.0, True, float(params["tau"]))

    def fit(self, games: Games) -> Glicko2Fit:
        fields, table = self._filtered(games)
        return Glicko2Fit(**fields, volatilities=np.sqrt(table["drift"]))

    def _own_params(self) -> dict[str, Any]:
        return {"tau": self.tau, "volatility": self.volatility, "sigma0": self.sigma0}
