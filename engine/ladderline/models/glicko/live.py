"""Glicko on a stream."""

import numpy as np

from ladderline.models.glicko.model import Glicko
from ladderline.models.shared.glicko_filter.live import LiveFilter


class LiveGlicko(LiveFilter):
    model = Glicko

    def values(self, players: np.ndarray) -> dict[str, np.ndarray]:
        return {
            "glicko": np.column_stack(self.live(players)),
            "glicko_period": self.live_period(players),
            "glicko_settled": np.column_stack(self.settled(players)),
            "glicko_settled_period": self.settled_period(players),
        }
