"""The order in which to learn from games that share an instant.

A file often gives a whole tournament one date, and may list its final first. Beating someone says more once their
earlier wins are known, and a knockout's rounds can be told from who played: a game's round is the smallest of its
players' numbers of games at that instant. Games of one round keep their order.
"""

import numpy as np

from ladderline.kernels import kernel_inline
from ladderline.models.forecast.state import Stream

_MOST_ROUNDS = 10.0


@kernel_inline
def order_by_round(stream: Stream, players: np.ndarray, order: np.ndarray) -> None:
    """Rearrange `order`, which holds 0, 1, 2 and so on, within each instant."""
    time, sides, members = stream.time, stream.sides, stream.members
    first = 0
    for last in range(1, len(time) + 1):
        if last < len(time) and time[last] == time[first]:
            continue
        if last - first > 2:
            for entry in range(sides[2 * first], sides[2 * last]):
                players[members[entry]].pending += 1
            placed, wanted = first, 1
            while placed < last:
                for row in range(first, last):
                    fewest = _MOST_ROUNDS
                    for entry in range(sides[2 * row], sides[2 * row + 2]):
                        fewest = min(fewest, players[members[entry]].pending)
                    if fewest == wanted:
                        order[placed] = row
                        placed += 1
                wanted += 1
            for entry in range(sides[2 * first], sides[2 * last]):
                players[members[entry]].pending = 0.0
        first = last
