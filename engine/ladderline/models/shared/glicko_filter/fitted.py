"""The filter on sealed history, which is the live filter at the cut under the parameters of the last full fit.

A guarded step needs all the games of its period, so the state holds the sealed games of periods that were still open.
"""

from typing import Any

import numpy as np

from ladderline.errors import InputError
from ladderline.games.table import NEVER, Games
from ladderline.models.base import Curves
from ladderline.models.fitted import Fitted, sealed_header, sealed_state
from ladderline.models.live import Packed
from ladderline.models.shared.glicko_filter.live import LiveFilter
from ladderline.models.shared.glicko_filter.model import FilterFit, FilterModel
from ladderline.models.shared.glicko_filter.smoother import smooth
from ladderline.models.shared.walk import to_elo
from ladderline.scale import CENTRE


class FittedFilter(Fitted):
    def __init__(self, live_class: type[LiveFilter], model: FilterModel, sealed: Packed | None, games: Games) -> None:
        self._live_class, self._model, self._games = live_class, model, games.by_time()
        self._base: FilterFit | Packed
        if sealed is None:
            fit = model.fit(self._games)
            assert isinstance(fit, FilterFit)
            self._base, self._params, self.notes = fit, fit.params, fit.notes
        else:
            header = sealed_header(model.name, sealed)
            if header["period"] != str(model.period):
                raise InputError(
                    f"{model.name} was sealed with a period of {header['period']}, not {model.period}: "
                    "a new period needs a full refit"
                )
            self._base, self._params, self.notes = sealed, header["params"], list(model.notes)

    @property
    def params(self) -> dict[str, Any]:
        return self._params

    @property
    def newcomer(self) -> tuple[float, float]:
        return CENTRE, self._params["sigma0"]

    def live(self, closed_until_ms: int) -> LiveFilter:
        return self._after(self._games, closed_until_ms)

    def curves(self) -> Curves:
        if isinstance(self._base, FilterFit):
            return self._base.curves()
        games, period = self._games, self._model.period
        live = self._live_class.restore(self._base, period)
        shared_until = max(live.open_periods(), default=NEVER)
        points = live.points_after(games)
        walks = smooth(points, len(games.players), self._params.get("smoother", "rts"))
        player = np.repeat(np.arange(len(games.players)), np.diff(walks.start))
        # In a period that the cut divides, some points come from sealed games alone.
        kept = walks.step > shared_until
        if not kept.all():
            steps, first = games.per_entry(period.index(games.time)), walks.step.min()
            shared = steps <= shared_until
            given = (np.maximum(steps[shared], first) - first) * len(games.players) + games.members[shared]
            kept[~kept] = np.isin((walks.step[~kept] - first) * len(games.players) + player[~kept], given)
        start = np.append(0, np.cumsum(kept))[walks.start]
        return Curves(start, period.start(walks.step[kept]), *to_elo(walks.mean[kept], walks.variance[kept]))

    def seal(self, folded: Games, closed_until_ms: int) -> Packed:
        _, arrays = self._after(folded, closed_until_ms).pack()
        return sealed_state(self._model.name, {"period": str(self._model.period), "params": self._params}, arrays)

    def _after(self, games: Games, closed_until_ms: int) -> LiveFilter:
        if isinstance(self._base, FilterFit):
            # The live filter takes only the parameters from a fit, and counts the games itself.
            return self._live_class.start(self._base, games, closed_until_ms)
        live = self._live_class.restore(self._base, self._model.period)
        live.resume(games, closed_until_ms)
        return live
