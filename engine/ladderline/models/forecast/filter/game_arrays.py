"""Games as the forecast's kernels read them."""

from typing import Any, NamedTuple

import numpy as np

from ladderline.games.table import Games
from ladderline.kernels import kernel_inline
from ladderline.models.conditions import Conditions
from ladderline.models.forecast.filter.item_store import ItemStore
from ladderline.models.forecast.filter.links import LINK, Labels, LineUps, link_games
from ladderline.models.forecast.filter.ordering import learning_order, sides_by_rank
from ladderline.models.forecast.filter.stat_scales import standard_scores
from ladderline.models.forecast.filter.state import State

_NO_SCORES, _NO_NUMBERS, _NO_POSITIONS = np.zeros((0, 2)), np.zeros(0), np.zeros(0, np.int32)
_NO_LINKS, _NO_BOUNDS, _NO_STATS = np.zeros(0, LINK), np.zeros(0, np.int64), np.zeros((0, 0), np.float32)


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
    links: np.ndarray = _NO_LINKS
    first_link: np.ndarray = _NO_BOUNDS
    """Game g has links first_link[g]:first_link[g + 1]."""
    stats: np.ndarray = _NO_STATS
    """Each entry's standard scores."""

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
        arrays = cls(
            *[
                empty if each is None else each if each.flags.carray else each.copy()
                for each, empty in zip(columns, _EMPTY, strict=False)
            ]
        )
        stats = games.stat_names if state.names.stats else None
        if games.mode is games.context is games.picks is games.parties is stats is None or not len(games):
            return arrays
        labels = Labels.of(games)
        scores = standard_scores(games, labels, arrays.order, state.names.stats, state.store)
        return arrays._linked(labels, scores, state)

    def under(self, conditions: Conditions | None, state: State) -> "GameArrays":
        """These games, to be forecast under the conditions. `members` number its rows. The state gets its items."""
        if not conditions or not len(self.time):
            return self
        rows, state.store = conditions.rows, ItemStore.from_conditions(conditions)
        first = self.members[self.sides[self._side_bounds()[:-1]]]
        own = rows["labels"][self.members, -1], rows["party"][self.members]
        return self._linked(Labels(rows["labels"][first, :-1], rows["kinds"][first], *own, {}), None, state)

    def _linked(self, labels: Labels, scores: np.ndarray | None, state: State) -> "GameArrays":
        line_ups = LineUps(self._side_bounds(), self.sides, self.members, self.shares, self.advantage)
        with_stats = None if scores is None else ~np.isnan(scores).all(axis=1)
        links, first_link = link_games(line_ups, labels, with_stats, state.names.kinds, state.store)
        return self._replace(links=links, first_link=first_link, stats=_NO_STATS if scores is None else scores)

    def _side_bounds(self) -> np.ndarray:
        return self.first_side if len(self.first_side) else np.arange(0, 2 * len(self.time) + 1, 2)

    def cut(self, first: int, last: int) -> "GameArrays":
        """A stretch of the games, which must not part those of one instant. Entries keep their positions."""
        columns = {name: getattr(self, name)[first:last] for name in _BY_GAME}
        columns["first_link"] = self.first_link[first : last + 1]
        if len(self.first_side):
            return self._replace(**columns, first_side=self.first_side[first : last + 1])
        return self._replace(**columns, sides=self.sides[2 * first : 2 * last + 1])

    def signal_count(self) -> int:
        """One for each game; or one for each side, if any game is ranked."""
        return int(self.first_side[-1] - self.first_side[0]) if len(self.first_side) else len(self.time)


_EMPTY: list[Any] = [GameArrays._field_defaults.get(name) for name in GameArrays._fields]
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
def has_links(games: GameArrays, row: int) -> bool:
    return len(games.first_link) > 0 and games.first_link[row + 1] > games.first_link[row]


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
