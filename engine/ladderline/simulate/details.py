"""Modes, maps, picks, parties and statistics of simulated games, and what they add to each side."""

from typing import Any, NamedTuple

import numpy as np
import orjson

from ladderline.games.detail_columns import context_cell, name_cell
from ladderline.scale import ELO

_MAIN_PICK = 0.6
"""The share of a player's games in which they choose their favourite."""
_PARTY_CHANCE = 0.5
_TELLING_STATS = {"kills": 1.0, "deaths": -1.0}
_BY_STRENGTH, _BY_RESULT, _HABIT = 0.35, 0.5, 0.2
"""What moves a telling statistic, in deviations of its noise: a natural unit of strength, a win, and a habit."""


class Variety(NamedTuple):
    """How many there are of each, or 0. The last two are in Elo."""

    modes: int
    maps: int
    picks: int
    stats: int
    parties: float
    offsets: float


class DetailedGames:
    """`line_ups` is games by sides by seats. `advantage`, in Elo, varies from map to map by as much again."""

    def __init__(self, random: np.random.Generator, variety: Variety, line_ups: np.ndarray, advantage: float) -> None:
        self._random, self._variety, self._line_ups = random, variety, line_ups
        self.columns: dict[str, Any] = {}
        self.bonuses = np.zeros(line_ups.shape)
        """What is added to each player's rating in each game."""
        self._maps = random.integers(max(variety.maps, 1), size=len(line_ups))
        if variety.modes:
            modes = random.integers(variety.modes, size=len(line_ups))
            self.columns["mode"] = _cells([name_cell(f"mode{each}") for each in range(variety.modes)], modes)
            self.bonuses += variety.offsets * self._by_pair(line_ups, modes[:, None, None])
        if variety.maps:
            cells = [context_cell({"map": f"map{each}"}) for each in range(variety.maps)]
            self.columns["context"] = _cells(cells, self._maps)
            self.bonuses += variety.offsets / 2 * self._by_pair(line_ups, self._maps[:, None, None])
            self.bonuses[:, 0] += advantage * random.standard_normal(variety.maps)[self._maps, None]
        if variety.picks:
            self._add_picks()
        if variety.parties:
            self._add_parties()

    def add_stats(self, ratings: np.ndarray, side_scores: np.ndarray) -> None:
        """Log-normal, on scales that differ a thousandfold between maps. After kills and deaths they are noise."""
        random, names = self._random, [*_TELLING_STATS, *(f"noise{each}" for each in range(self._variety.stats))]
        names = sorted(names[: self._variety.stats])
        strengths = (ratings + self.bonuses) / ELO
        told = _BY_STRENGTH * (strengths - strengths.mean(axis=(1, 2), keepdims=True))
        told += _BY_RESULT * side_scores.reshape(*ratings.shape[:2], 1)
        values = np.empty((*ratings.shape, len(names)))
        for column, name in enumerate(names):
            habit = _HABIT * self._by_pair(self._line_ups, np.zeros(1, np.int64))
            pace = 0.5 * random.standard_normal((len(ratings), 1, 1))
            score = _TELLING_STATS.get(name, 0.0) * told + habit + pace + random.standard_normal(ratings.shape)
            scales = 10 ** random.uniform(1, 4, max(self._variety.maps, 1))
            values[..., column] = (scales[self._maps, None, None] * np.exp(score / 2)).round(1)
        self.columns["stat_names"] = _cells([orjson.dumps(names)], np.zeros(ratings.size, np.int64))
        self.columns["stat_values"] = np.array([game.tobytes() for game in values], object)

    def _add_picks(self) -> None:
        random, (_, _, count, _, _, deviation), shape = self._random, self._variety, self._line_ups.shape
        mains = random.integers(count, size=self._line_ups.max() + 1)[self._line_ups]
        picks = np.where(random.random(shape) < _MAIN_PICK, mains, random.integers(count, size=shape))
        self.columns["picks"] = _cells([name_cell(f"pick{each}") for each in range(count)], picks.ravel())
        self.bonuses += deviation * (random.standard_normal(count)[picks] + self._by_pair(self._line_ups, picks) / 2)
        if shape[1] == 2:
            match_ups = np.triu(deviation * random.standard_normal((count, count)), 1)
            match_ups -= match_ups.T
            for seat in range(shape[2]):
                self.bonuses[:, 0] += match_ups[picks[:, 0], picks[:, 1, seat, None]] / shape[2]

    def _add_parties(self) -> None:
        """Half of the sides have one, of any size. Each member gains in proportion to the number of the others."""
        games, sides, seats = self._line_ups.shape
        sizes = self._random.integers(2, seats + 1, (games, sides, 1))
        together = (np.arange(seats) < sizes) & (self._random.random((games, sides, 1)) < _PARTY_CHANCE)
        self.columns["parties"] = together.ravel().astype(np.uint8)
        self.bonuses += self._variety.parties * together * (sizes - 1) / (seats - 1)

    def _by_pair(self, players: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A standard normal number for each pair of player and value that occurs."""
        pairs, which = np.unique((players.astype(np.int64) << 32) + values, return_inverse=True)
        return self._random.standard_normal(len(pairs))[which].reshape(players.shape)


def _cells(distinct: list[bytes], codes: np.ndarray) -> np.ndarray:
    return np.array(distinct, object)[codes]
