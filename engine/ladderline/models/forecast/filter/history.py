"""The filter's levels as ratings, noted as a pass goes along. Form and season pass, and are no part of a rating."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ladderline.games.table import Games
from ladderline.models.base import Curves
from ladderline.models.forecast.filter.state import Records
from ladderline.scale import CENTRE, ELO
from ladderline.times import DAY_MS

_MOST_POINTS = 120


class RatingHistory:
    """Ratings as they stood, never smoothed: a point for each stretch of days in which a player had a game.

    Only differences matter to the filter and its level may wander, so those who play average 1500 unless seeds set it.
    """

    def __init__(self, games: Games) -> None:
        self._games, self._entries = games, games.entry_bounds()
        self._points = [tuple(np.zeros(0, kind) for kind in ("i4", "i8", "f4", "f4"))]

    def stretches(self) -> Iterator[tuple[int, int]]:
        """The first game of each stretch, and the first of the next."""
        starts = np.flatnonzero(np.diff(self._games.time // DAY_MS, prepend=np.iinfo(np.int32).min))
        return pairwise([*starts[:: len(starts) // _MOST_POINTS + 1].tolist(), len(self._games)])

    def note(self, first: int, last: int, records: Records) -> None:
        played = np.zeros(len(records.players), np.bool_)
        played[self._games.members[self._entries[first] : self._entries[last]]] = True
        players = records.players[played]
        time = np.round(players["day"] * DAY_MS).astype(np.int64)
        ratings, deviations = (each.astype(np.float32) for each in self._values(players, records, 0.0))
        self._points.append((np.flatnonzero(played).astype(np.int32), time, ratings, deviations))

    def finish(self, records: Records) -> tuple[np.ndarray, np.ndarray]:
        """Every player's rating, and deviation aged to the newest game; and last, a newcomer's."""
        players = np.append(records.players[: len(self._games.players)], np.zeros(1, records.players.dtype))
        unknown = players["games"] == 0
        players["level"][unknown] = records.pool["entry"]
        players["level_variance"][unknown] = records.terms["entry_deviation"] ** 2
        return self._values(players, records, np.maximum(records.pool["day"] - players["day"], 0.0) * ~unknown)

    def curves(self) -> Curves:
        players, *columns = (np.concatenate(column) for column in zip(*self._points, strict=True))
        order = np.argsort(players, kind="stable")
        start = np.concatenate(([0], np.cumsum(np.bincount(players, minlength=len(self._games.players)))))
        return Curves(start, *(column[order] for column in columns))

    def _values(
        self, players: np.ndarray, records: Records, idle_days: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        pool = records.pool[0]
        strength = players["level"] + pool["circle_level"][players["circle"].astype(np.int64)]
        variance = players["level_variance"] + records.terms["drift"] ** 2 * idle_days * (players["level_variance"] > 0)
        centre = 0.0 if self._games.seeds else pool["mean"]
        return CENTRE + ELO * (strength - centre), ELO * np.sqrt(variance)
