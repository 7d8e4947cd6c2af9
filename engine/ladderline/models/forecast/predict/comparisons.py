"""The pairs of sides by which forecasts are judged: all of a small field, and two for each side of a large one."""

from typing import NamedTuple

import numpy as np

from ladderline.games.events import A_WINS, B_WINS, DRAW
from ladderline.kernels import kernel, kernel_inline
from ladderline.models.forecast.filter.game_arrays import GameArrays, first_signal_of, side_count, weight_of
from ladderline.models.forecast.filter.ordering import scramble

_MOST_WITH_ALL_PAIRS = 5
_MOST_COUNTED_SIDES = 100


class Comparisons(NamedTuple):
    game: np.ndarray
    first: np.ndarray
    second: np.ndarray
    """Numbers of records of signals."""
    result: np.ndarray
    weight: np.ndarray


@kernel_inline
def pair_count(sides: int) -> int:
    return sides * (sides - 1) // 2 if sides <= _MOST_WITH_ALL_PAIRS else 2 * sides


@kernel_inline
def pair_weight(games: GameArrays, row: int) -> float:
    """A game counts for half its sides. A weight above 1 adds nothing: there is still only one result to judge by."""
    sides = side_count(games, row)
    return min(weight_of(games, row), 1.0) * min(sides, _MOST_COUNTED_SIDES) / 2 / pair_count(sides)


@kernel_inline
def ranked_pair(games: GameArrays, row: int, number: int) -> tuple[int, int, int]:
    """One of a ranked game's pairs: its two records of signals, and its result."""
    first, sides = games.first_side[row], side_count(games, row)
    apart = number // sides
    if sides > _MOST_WITH_ALL_PAIRS:
        apart = scramble(games.time[row] + (number << 44)) % (sides - 1)
    a, b = games.by_rank[first + number % sides], games.by_rank[first + (number + 1 + apart) % sides]
    result = DRAW if games.ranks[a] == games.ranks[b] else A_WINS if games.ranks[a] < games.ranks[b] else B_WINS
    return a - games.first_side[0], b - games.first_side[0], result


@kernel
def list_comparisons(games: GameArrays) -> Comparisons:
    """Of a table with ranked games. Their tied pairs are left out."""
    most = 0
    for row in range(len(games.time)):
        most += pair_count(side_count(games, row))
    numbers, weight, count = np.zeros((4, most), np.int64), np.zeros(most), 0
    for row in range(len(games.time)):
        sides = side_count(games, row)
        for number in range(pair_count(sides)):
            a, b, result = first_signal_of(games, row), first_signal_of(games, row) + 1, games.result[row]
            if sides > 2:
                a, b, result = ranked_pair(games, row, number)
            if sides == 2 or result != DRAW:
                numbers[0, count], numbers[1, count], numbers[2, count], numbers[3, count] = row, a, b, result
                weight[count] = pair_weight(games, row)
                count += 1
    return Comparisons(numbers[0, :count], numbers[1, :count], numbers[2, :count], numbers[3, :count], weight[:count])
