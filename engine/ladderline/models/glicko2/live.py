"""Glicko-2 on a stream."""

import numpy as np

from ladderline.models.glicko2.model import Glicko2
from ladderline.models.shared.glicko_filter.live import LiveFilter


class LiveGlicko2(LiveFilter):
    model = Glicko2

    def values(self, players: np.ndarray) -> dict[str, np.ndarray]:
        return {
            "glicko2": np.column_stack(self.live(players)),
            "glicko2_period": self.live_period(players),
            "glicko2_volatility": np.sqrt(self._read(self._live, "drift", players)),
        }
