"""Fits on top of sealed history: old games are replaced by a state whose size follows the players.

Sealing moves no rating: a fit of the remaining games on `fitted.seal(folded, …)` gives the values that `fitted` does.
"""

from collections.abc import Sequence
from pkgutil import resolve_name
from typing import Any, cast

import numpy as np

from ladderline.games.table import Games
from ladderline.models.base import Curves, Fit, Model
from ladderline.models.fitted import Fitted, sealed_header, sealed_state, seed_unplayed
from ladderline.models.forecast import Forecast, LiveForecast
from ladderline.models.forecast.fitted import FittedForecast
from ladderline.models.live import LiveModel, Packed
from ladderline.models.registry import LIVE_MODELS
from ladderline.models.shared.glicko_filter.fitted import FittedFilter
from ladderline.models.shared.glicko_filter.live import LiveFilter
from ladderline.models.shared.glicko_filter.model import FilterModel
from ladderline.models.specs import LiveSpec
from ladderline.models.whr import LiveWhr, Whr
from ladderline.models.whr.fitted import FittedWhr
from ladderline.periods import Period

__all__ = ["Fitted", "fit_on"]

_PLAYED = "sealed.played"


def fit_on(
    name: str, model: Model, sealed: Packed | None, games: Games, period: Period, warm: Curves | None = None
) -> Fitted:
    """Fit `games`, in order of arrival, on what an earlier fit's `seal` gave; or with None, as a whole history.

    `name` is a key of LIVE_MODELS, and `model` is already tuned. `games` has all of the pool's players and seeds. A
    seed counts only for a player with no sealed games. `warm` is WHR's curves from an earlier fit, to start from.
    """
    spec = LIVE_MODELS[name]
    live_class = resolve_name(spec.implementation)
    if live_class is LiveWhr:
        return FittedWhr(cast(Whr, model), sealed, games, warm)
    if live_class is LiveForecast:
        return FittedForecast(cast(Forecast, model), sealed, games)
    if issubclass(live_class, LiveFilter):
        return FittedFilter(live_class, cast(FilterModel, model), sealed, games)
    return _FittedByProtocol(spec, model, sealed, games, period)


class _FittedByProtocol(Fitted):
    """Any other model. Its sealed state is its packed live model, to which later games are added."""

    def __init__(self, spec: LiveSpec, model: Model, sealed: Packed | None, games: Games, period: Period) -> None:
        self._spec, self._model, self._games, self._period = spec, model, games, period
        self._live_class: type[LiveModel] = resolve_name(spec.implementation)
        self._base: Fit | Packed
        self._played = np.zeros(len(games.players), np.bool_)
        self._facts: dict[str, Any]
        if sealed is None:
            self._base = fit = model.fit(games)
            self._facts = {"params": fit.params, "newcomer": [*map(float, fit.newcomer)], "notes": fit.notes}
        else:
            header, arrays = sealed_header(spec.name, sealed), dict(sealed.arrays)
            self._played[np.flatnonzero(arrays.pop(_PLAYED))] = True
            self._base, self._facts = Packed(header["live"], arrays), dict(header["fit"])
            tables = {
                param: {games.players[player]: value for player, value in table}
                for param, table in header["by_player"].items()
            }
            self._facts["params"] = self._facts["params"] | tables
        self.notes = list(self._facts["notes"])

    @property
    def params(self) -> dict[str, Any]:
        return self._facts["params"]

    @property
    def newcomer(self) -> tuple[float, float]:
        return tuple(self._facts["newcomer"])

    def live(self, closed_until_ms: int) -> LiveModel:
        if isinstance(self._base, Fit):
            return self._live_class.start(self._base, self._games, closed_until_ms)
        return self._resumed(self._base, self._games, closed_until_ms)

    def curves(self) -> Curves | None:
        return self._base.curves() if isinstance(self._base, Fit) and self._spec.boards else None

    def seal(self, folded: Games, closed_until_ms: int) -> Packed:
        if not self._spec.live:
            # Games do not move it, so its state has to hold those after the cut too.
            live = self.live(closed_until_ms)
        elif isinstance(self._base, Fit):
            live = self._live_class.start(self._model.with_params(self.params).fit(folded), folded, closed_until_ms)
        else:
            live = self._resumed(self._base, folded, closed_until_ms)
        header, arrays = live.pack()
        played = self._played.copy()
        played[folded.members] = True
        tables = _tables_by_player(self.params, folded.players)
        facts = self._facts | {"params": self.params | dict.fromkeys(tables)}
        own = {"fit": facts, "by_player": tables, "live": header}
        return sealed_state(self._spec.name, own, {**arrays, _PLAYED: played})

    def _resumed(self, packed: Packed, games: Games, closed_until_ms: int) -> LiveModel:
        live = self._live_class.restore(packed, self._period)
        seed_unplayed(live, games, self._played)
        live.add(games.by_time(), closed_until_ms)
        return live


def _tables_by_player(params: dict[str, Any], players: Sequence[str]) -> dict[str, list[Any]]:
    """The parameters that are tables by players' names, as pairs of number and value: a sealed state names nobody."""
    tables = {param: table for param, table in params.items() if isinstance(table, dict) and table}
    numbers = {name: number for number, name in enumerate(players)} if tables else {}
    return {
        param: [[numbers[name], value] for name, value in table.items()]
        for param, table in tables.items()
        if table.keys() <= numbers.keys()
    }
