"""The game table as the detectors read it. A seat is one player's entry in one game."""

from typing import NamedTuple

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.games.table import Games
from ladderline.kernels import kernel
from ladderline.prefetch import prefetch_row
from ladderline.scale import ELO
from ladderline.times import DAY_MS

WHOLE_FIELD, MOST_OPPONENTS = 12, 25
"""A seat meets everyone in a field of up to the first size, and no more than the second of one other side."""
_START, _STOP, _SIDE, _PLAYER, _SCORE = range(5)
_GAMES, _WINS, _NEXT, _PAIR = range(4)


class Seats(NamedTuple):
    """Games are in order of time."""

    day: np.ndarray
    edge: np.ndarray
    """By game: what its first side gains by the advantage and the handicap, in natural units."""
    first_side: np.ndarray
    first_seat: np.ndarray
    """By side, and one more."""
    game: np.ndarray
    score: np.ndarray
    """By side: the share of the other sides that it beat, a tie counting half."""
    side: np.ndarray
    player: np.ndarray
    by_player: np.ndarray
    """Seats in order of player, and then of time."""
    first_of_player: np.ndarray
    """Player p has by_player[first_of_player[p] : first_of_player[p + 1]]."""
    faced: np.ndarray
    """See `_faced`."""

    @classmethod
    def of(cls, games: Games) -> "Seats":
        player, favoured = for_kernel(games.members, np.int32), games.advantage * (games.result - 1)
        edge = games.advantage * np.log((np.sum(favoured > 0) + 50) / (np.sum(favoured < 0) + 50))
        first = np.concatenate(([0], np.cumsum(games.games_played())))
        seats = cls(
            games.time / DAY_MS,
            edge if games.handicap is None else edge + games.handicap / ELO,
            for_kernel(games.side_bounds(), np.int32),
            for_kernel(games.sides, np.int32),
            games.per_side(np.arange(len(games), dtype=np.int32)),
            games.side_scores().astype(np.float32),
            games.side_to_entries(np.arange(len(games.sides) - 1, dtype=np.int32)),
            player,
            _counting_sort(player, first),
            first,
            np.zeros((0, 5), np.int32),
        )
        return seats._replace(faced=_faced(seats))

    def games_of(self, seats: np.ndarray) -> np.ndarray:
        return self.game[self.side[seats]]

    def days_between(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        return self.day[self.games_of(later)] - self.day[self.games_of(earlier)]

    def sides_in(self, games: np.ndarray) -> np.ndarray:
        return self.first_side[games + 1] - self.first_side[games]

    def size_of(self, sides: np.ndarray) -> np.ndarray:
        return self.first_seat[sides + 1] - self.first_seat[sides]

    def opponents_of(self, seats: np.ndarray) -> np.ndarray:
        """How many players each seat faced."""
        games = self.games_of(seats)
        everyone = self.first_seat[self.first_side[games + 1]] - self.first_seat[self.first_side[games]]
        return everyone - self.size_of(self.side[seats])


class Meetings(NamedTuple):
    """Pairs of seats that faced each other, in order of player, opponent and time."""

    own: np.ndarray
    other: np.ndarray
    pair: np.ndarray
    """Rises by one with each new pair of players."""
    opponents: np.ndarray
    """By player: how many different ones they met, whether those meetings are listed or not."""
    at_once: np.ndarray
    """By player: how many they met in a game, on average."""

    @classmethod
    def of(cls, seats: Seats, players: np.ndarray, fewest_wins: int) -> "Meetings":
        """Of these players, with each opponent whom they finished ahead of at least `fewest_wins` times."""
        found, opponents, met = _meetings(seats, players, fewest_wins)
        at_once = np.maximum(met, 1) / np.maximum(np.diff(seats.first_of_player), 1)
        return cls(found[:, 0], found[:, 1], found[:, 2], opponents, at_once)


@kernel
def _counting_sort(player: np.ndarray, first: np.ndarray) -> np.ndarray:
    order, free = np.empty(len(player), np.int32), first.copy()
    for seat in range(len(player)):
        order[free[player[seat]]] = seat
        free[player[seat]] += 1
    return order


@kernel
def _faced(seats: Seats) -> np.ndarray:
    """By seat, all that `_meetings` reads of it, side by side so that a game costs one cache miss.

    A seat is compared with those from _START to _STOP. In a large game these are the winners, or the runners-up.
    """
    faced = np.empty((len(seats.player), 5), np.int32)
    for game in range(len(seats.day)):
        first, last = seats.first_side[game], seats.first_side[game + 1]
        best, second = (first, first + 1) if seats.score[first] >= seats.score[first + 1] else (first + 1, first)
        for side in range(first + 2, last):
            if seats.score[side] > seats.score[best]:
                best, second = side, best
            elif seats.score[side] > seats.score[second]:
                second = side
        for side in range(first, last):
            start, stop = seats.first_seat[first], seats.first_seat[last]
            if last - first == 2 or stop - start > WHOLE_FIELD:
                other = second if side == best else best
                start = seats.first_seat[other]
                stop = min(seats.first_seat[other + 1], start + MOST_OPPONENTS)
            for seat in range(seats.first_seat[side], seats.first_seat[side + 1]):
                faced[seat, _START], faced[seat, _STOP], faced[seat, _SIDE] = start, stop, side
                faced[seat, _PLAYER], faced[seat, _SCORE] = seats.player[seat], int(seats.score[side] * 2**24)
    return faced


@kernel
def _meetings(seats: Seats, players: np.ndarray, fewest_wins: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    faced, count = seats.faced, len(seats.first_of_player) - 1
    opponents, in_all, tally = np.zeros(count, np.int32), np.zeros(count, np.int64), np.zeros((count, 4), np.int32)
    found, own, used, pairs = np.empty((1024, 3), np.int32), np.empty((1024, 4), np.int32), 0, 0
    for player in players:
        first, last = seats.first_of_player[player], seats.first_of_player[player + 1]
        if len(own) < MOST_OPPONENTS * (last - first):
            own = np.empty((2 * MOST_OPPONENTS * (last - first), 4), np.int32)
        met = 0
        for at in range(first, last):
            seat = seats.by_player[at]
            prefetch_row(faced, seats.by_player, at, 1)
            for other in range(faced[seat, _START], faced[seat, _STOP]):
                own[met, 0], own[met, 1], own[met, 2] = seat, other, faced[other, _PLAYER]
                own[met, 3] = faced[seat, _SCORE] > faced[other, _SCORE]
                met += faced[other, _SIDE] != faced[seat, _SIDE]
        in_all[player] = met
        for at in range(met):
            opponents[player] += tally[own[at, 2], _GAMES] == 0
            tally[own[at, 2], _GAMES] += 1
            tally[own[at, 2], _WINS] += own[at, 3]
        while used + met > len(found):
            found = np.concatenate((found, found))
        for at in range(met):
            opponent = own[at, 2]
            if tally[opponent, _WINS] >= fewest_wins:
                if tally[opponent, _GAMES]:
                    tally[opponent, _NEXT], tally[opponent, _PAIR] = used, pairs
                    used, pairs, tally[opponent, _GAMES] = used + tally[opponent, _GAMES], pairs + 1, 0
                place = tally[opponent, _NEXT]
                found[place, 0], found[place, 1], found[place, 2] = own[at, 0], own[at, 1], tally[opponent, _PAIR]
                tally[opponent, _NEXT] += 1
        for at in range(met):
            tally[own[at, 2], _GAMES] = tally[own[at, 2], _WINS] = 0
    return found[:used], opponents, in_all
