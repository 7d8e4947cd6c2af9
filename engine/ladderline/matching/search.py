"""Finding a full match for one ticket: backtracking with forward checking, over more and more of its neighbours."""

from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.matching.wave import WAITING, Wave, accepts_any, may_meet, nearer, region_steps, spend

_LEVEL = np.dtype([(name, "i8") for name in ("ticket", "side", "candidate", "room", "failed_sizes", "is_dominant")])
"""One choice of the search. `room` is what its side had left, and `failed_sizes` is a bitset."""
_NOT_RULED_OUT = 1 << 30


class Search(NamedTuple):
    """Scratch space. A match that was found is the `ticket` and `side` of the first `levels`."""

    levels: np.ndarray
    regions: np.ndarray
    """By level, those that all tickets so far accept."""
    rooms: np.ndarray
    """By side, the seats left."""
    candidates: np.ndarray
    ruled_out: np.ndarray
    """By candidate, the level whose ticket it cannot play with."""

    @classmethod
    def new(cls, wave: Wave) -> "Search":
        seats, count = wave.sides * wave.size, len(wave.tickets)
        regions, rooms = np.zeros((seats, wave.regions.shape[1]), np.int64), np.zeros(wave.sides, np.int64)
        return cls(np.zeros(seats, _LEVEL), regions, rooms, np.zeros(count, np.int64), np.zeros(count, np.int64))


@kernel_no_alloc
def find_match(wave: Wave, search: Search, ticket: int, lowest: int, priority: int, limit: int) -> int:
    """The number of tickets in a match for `ticket`; or 0, if there is none or the steps reach `limit`.

    It takes tickets from number `lowest` up that are waiting, or whose match has less than `priority`.
    """
    tickets, candidates, wanted = wave.tickets, search.candidates, wave.sides * wave.size
    below, above, first, last, players, sums = ticket - 1, ticket + 1, ticket, ticket, 0, 1
    while True:
        known = last - first
        while last - first < wanted and spend(wave, region_steps(wave)) < limit:
            other = nearer(wave, ticket, below, above, lowest)
            if other < 0:
                break
            below, above = min(below, other - 1), max(above, other + 1)
            match = tickets[other].match
            is_free = match == WAITING or wave.matches[match].priority < priority
            if is_free and may_meet(wave, ticket, other) and accepts_any(wave, other, wave.regions[ticket]):
                first, last = first - (other < ticket), last + (other > ticket)
                candidates[first if other < ticket else last - 1] = other
                players, sums = players + tickets[other].size, sums | sums << tickets[other].size
        if last - first == known:
            return 0
        wanted *= 2
        _begin(wave, search, ticket)
        if not _can_fill(search.rooms, players, sums):
            continue
        # Fixing the lowest rating of the others settles who is within reach. The nearest are tried first.
        down, up = ticket - 1, ticket
        while (down >= first or up < last) and spend(wave, 1) < limit:
            goes_down = up == last or (
                down >= first and nearer(wave, ticket, candidates[down], candidates[up], lowest) < ticket
            )
            start = down if goes_down else up
            count = _complete(wave, search, candidates[start:last], limit)
            if count:
                return count
            down, up = down - goes_down, up + (not goes_down)


@kernel_inline
def _begin(wave: Wave, search: Search, ticket: int) -> None:
    search.levels[0].ticket, search.levels[0].side = ticket, 0
    search.rooms[:] = wave.size
    search.rooms[0] -= wave.tickets[ticket].size
    for word in range(wave.regions.shape[1]):
        search.regions[0, word] = wave.regions[ticket, word]


@kernel_no_alloc
def _can_fill(rooms: np.ndarray, players: int, sums: int) -> bool:
    """A necessary condition. `sums` is a bitset of the subset sums of the candidates' sizes."""
    for room in rooms:
        if not sums >> room & 1:
            return False
        players -= room
    return players >= 0


@kernel_no_alloc
def _complete(wave: Wave, search: Search, candidates: np.ndarray, limit: int) -> int:
    """As `find_match`, with the first of `candidates` and any of the others."""
    levels, rooms, depth = search.levels, search.rooms, 1
    search.ruled_out[: len(candidates)] = _NOT_RULED_OUT
    levels[1].candidate, levels[1].room, levels[1].failed_sizes, levels[1].is_dominant = 0, wave.size + 1, 0, 0
    while spend(wave, 1) < limit:
        level = levels[depth]
        if level.candidate == (len(candidates) if depth > 1 else 1):
            depth -= 1
            if depth == 0:
                return 0
            rooms[levels[depth].side] = levels[depth].room
            continue
        ticket = candidates[level.candidate]
        size, side = wave.tickets[ticket].size, -1
        if search.ruled_out[level.candidate] >= depth and not level.failed_sizes >> size & 1:
            # The emptiest side comes first. Sides with equal room are alike, so one of them is tried.
            for each in range(wave.sides):
                if size <= rooms[each] < level.room and (side < 0 or rooms[each] > rooms[side]):
                    side = each
            spend(wave, wave.sides)
        if side < 0:
            # If a ticket that excludes nobody leads nowhere, so does any later one of its size.
            level.failed_sizes |= level.is_dominant << size
            level.candidate, level.room, level.is_dominant = level.candidate + 1, wave.size + 1, 0
            continue
        level.ticket, level.side, level.room = ticket, side, rooms[side]
        rooms[side] -= size
        if rooms.sum() == 0:
            return depth + 1
        if _look_ahead(wave, search, candidates, depth):
            depth += 1
            deeper = levels[depth]
            deeper.candidate, deeper.room = level.candidate + 1, wave.size + 1
            deeper.failed_sizes = deeper.is_dominant = 0
        else:
            rooms[side] = level.room
    return 0


@kernel_no_alloc
def _look_ahead(wave: Wave, search: Search, candidates: np.ndarray, depth: int) -> bool:
    """Rule out the later candidates that cannot play with this level's ticket, and say if the rest may be enough."""
    level, regions, players, sums = search.levels[depth], search.regions[depth], 0, 1
    level.is_dominant = 1
    for word in range(len(regions)):
        regions[word] = search.regions[depth - 1, word] & wave.regions[level.ticket, word]
        level.is_dominant &= regions[word] == search.regions[depth - 1, word]
    for at in range(level.candidate + 1, len(candidates)):
        other = candidates[at]
        if search.ruled_out[at] < depth:
            continue
        if may_meet(wave, level.ticket, other) and accepts_any(wave, other, regions):
            search.ruled_out[at] = _NOT_RULED_OUT
            players, sums = players + wave.tickets[other].size, sums | sums << wave.tickets[other].size
        else:
            search.ruled_out[at], level.is_dominant = depth, 0
    spend(wave, (len(candidates) - level.candidate) * region_steps(wave))
    return _can_fill(search.rooms, players, sums)
