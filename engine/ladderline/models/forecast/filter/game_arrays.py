"""Games as the forecast's kernels read them."""

from typing import NamedTuple

import numpy as np

from ladderline.games.table import Games
from ladderline.kernels import kernel_inline
from ladderline.models.forecast.filter.ordering import learning_order, sides_by_rank
from ladderline.models.forecast.filter.state import State

_NO_SCORES, _NO_NUMBERS, _NO_POSITIONS = np.zeros((0, 2)), np.zeros(0), np.zeros(0, np.int32)


class GameArrays(NamedTuple):
    """The columns of a game table. One that no game uses is empty."""

    time: np.ndarray
    result: np.ndarray
    advantage: np.ndarray
    covariates: np.ndarray
    sides: np.ndarray
    members: np.ndarray
    scores: np.ndarray = _NO_SCORES
    handicap: np.ndarray = _NO_NUMBERS
    weight: np.ndarray = _NO_NUMBERS
    shares: np.ndarray = _NO_NUMBERS
    first_side: np.ndarray = _NO_POSITIONS
    ranks: np.ndarray = _NO_POSITIONS
    by_rank: np.ndarray = _NO_POSITIONS
    """Each game's sides, best first."""
    order: np.ndarray = _NO_POSITIONS
    """The game to learn from in place p is p + order[p]."""

    @classmethod
    def of(cls, games: Games, state: State) -> "GameArrays":
        """From games sorted by time. The state is made ready for them."""
        state.admit(games)
        covariates = np.zeros((len(games), len(state.covariates)))
        for column, name in enumerate(state.covariates):
            covariates[:, column] = games.covariates.get(name, 0.0)
        shared = len(games) > 1 and (games.time[1:] == games.time[:-1]).any()
        columns = (
            games.time,
            games.result,
            games.advantage,
            covariates,
            games.sides,
            games.members,
            games.scores,
            games.handicap,
            games.weight,
            games.shares,
            games.first_side,
            games.ranks,
            sides_by_rank(games, state.name_hashes()) if games.ranked else None,
            learning_order(games, covariates, state.records().players) if shared else None,
        )
        # A read-only or strided column would have the kernels compiled again.
        return cls._make(
            [
                empty if each is None else each if each.flags.carray else each.copy()
                for each, empty in zip(columns, _EMPTY, strict=True)
            ]
        )

    def cut(self, first: int, last: int) -> "GameArrays":
        """A stretch of the games, which must not part those of one instant. Entries keep their positions."""
        columns = {name: getattr(self, name)[first:last] for name in _BY_GAME}
        if len(self.first_side):
            return self._replace(**columns, first_side=self.first_side[first : last + 1])
        return self._replace(**columns, sides=self.sides[2 * first : 2 * last + 1])

    def signal_count(self) -> int:
        """One for each game; or one for each side, if any game is ranked."""
        return int(self.first_side[-1] - self.first_side[0]) if len(self.first_side) else len(self.time)


_EMPTY = [GameArrays._field_defaults.get(name) for name in GameArrays._fields]
_BY_GAME = ("time", "result", "advantage", "covariates", "scores", "handicap", "weight", "order")


@kernel_inline
def first_side_of(games: GameArrays, row: int) -> int:
    return games.first_side[row] if len(games.first_side) else 2 * row


@kernel_inline
def side_count(games: GameArrays, row: int) -> int:
    return games.first_side[row + 1] - games.first_side[row] if len(games.first_side) else 2


@kernel_inline
def first_signal_of(games: GameArrays, row: int) -> int:
    return games.first_side[row] - games.first_side[0] if len(games.first_side) else row


@kernel_inline
def learned_at(games: GameArrays, position: int) -> int:
    return position + games.order[position] if len(games.order) else position


@kernel_inline
def weight_of(games: GameArrays, row: int) -> float:
    return games.weight[row] if len(games.weight) else 1.0


@kernel_inline
def share_of(games: GameArrays, entry: int) -> float:
    return games.shares[entry] if len(games.shares) else 1.0


@kernel_inline
def size_of(games: GameArrays, side: int) -> float:
    """The players on a side, each counted by their share."""
    if not len(games.shares):
        return float(games.sides[side + 1] - games.sides[side])
    size = 0.0
    for entry in range(games.sides[side], games.sides[side + 1]):
        size += games.shares[entry]
    return size


@kernel_inline
def span_end(games: GameArrays, first: int, span_ms: int) -> int:
    """The first game after those that share a span of time with game `first`."""
    last = first + 1
    while span_ms > 0 and last < len(games.time) and games.time[last] // span_ms == games.time[first] // span_ms:
        last += 1
    return last
