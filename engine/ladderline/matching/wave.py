"""One wave of matchmaking as the kernels see it: the tickets, who may meet whom, and the seats given out so far."""

from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_inline_early, kernel_no_alloc

WAITING = -1
SPREAD_WEIGHT = 0.1
"""In a match's cost, what a player's squared distance from the mean rating counts beside their side's from even."""
NEWCOMER, PARTY = 0.1, 0.07
"""A newcomer, or a party of two, more than the other sides have counts as this lead in strength."""
SIDE_TRAITS = 3
TICKET = np.dtype(
    [
        ("rating", "f8"),
        ("reach", "f8"),
        ("traits", "f8", SIDE_TRAITS + 1),  # what it adds to a side's strength, newcomers, parties and sum of ratings
        ("size", "i8"),
        ("priority", "i8"),  # from 1; higher for a longer wait and, of equal waits, for a larger party
        ("avoid_row", "i8"),
        ("match", "i8"),
        ("side", "i8"),
    ]
)
MATCH = np.dtype([("count", "i8"), ("priority", "i8")])
"""The number of its tickets, which is 0 for a free row, and their highest priority."""
_COUNTERS = np.dtype([("steps", "i8"), ("random", "i8")])


class Tickets(NamedTuple):
    """Ratings and strengths are in natural units. Where all else is equal, the order of the tickets decides."""

    sizes: np.ndarray
    ratings: np.ndarray
    strengths: np.ndarray
    """The mean rating of its players, and the sum of their strengths with the party's worth."""
    newcomers: np.ndarray
    waited: np.ndarray
    reach: np.ndarray
    accepts: np.ndarray
    """Rows of a ticket and a region's number. A ticket with no row accepts any."""
    avoids: np.ndarray
    """Rows of two tickets."""


class Wave(NamedTuple):
    tickets: np.ndarray
    """Records of TICKET, sorted by rating."""
    regions: np.ndarray
    avoids: np.ndarray
    """Bitsets: a row of regions for each ticket, and a row of tickets for each `avoid_row`."""
    matches: np.ndarray
    members: np.ndarray
    """For each match, a record of MATCH and a row of tickets."""
    counters: np.ndarray
    """One record: the steps of work done, and the state of a seeded random number generator."""
    sides: int
    size: int
    longest_reach: float


def new_wave(given: Tickets, order: np.ndarray, sides: int, size: int) -> Wave:
    """Nobody has a seat yet. `order` sorts the given tickets by rating."""
    tickets, place = np.zeros(len(order), TICKET), np.argsort(order)
    tickets["rating"], tickets["reach"], tickets["size"] = given.ratings, given.reach, given.sizes
    parties = PARTY * np.sqrt(given.sizes - 1)
    traits = given.strengths / size, NEWCOMER * given.newcomers, parties, given.sizes * given.ratings
    tickets["traits"], tickets["match"] = np.column_stack(traits), WAITING
    tickets["priority"] = np.unique(given.waited, return_inverse=True)[1] * size + given.sizes
    avoiding, rows = np.unique(given.avoids[:, 0], return_inverse=True)
    tickets["avoid_row"][avoiding] = 1 + np.arange(len(avoiding))
    avoids = _bitsets(len(avoiding) + 1, len(order), rows + 1, place[given.avoids[:, 1]])
    choosy, accepted = place[given.accepts[:, 0]], given.accepts[:, 1]
    regions = _bitsets(len(order), accepted.max(initial=0) + 1, choosy, accepted)
    regions[np.bincount(choosy, minlength=len(order)) == 0] = -1
    most = given.sizes.sum() // (sides * size)
    matches, members = np.zeros(most, MATCH), np.zeros((most, sides * size), np.int64)
    longest_reach = float(given.reach.max())
    return Wave(tickets[order], regions, avoids, matches, members, np.zeros(1, _COUNTERS), sides, size, longest_reach)


def _bitsets(height: int, width: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    words = np.zeros((height, (width + 63) // 64), np.int64)
    np.bitwise_or.at(words, (rows, columns >> 6), 1 << (columns & 63))
    return words


@kernel_inline
def has_bit(words: np.ndarray, bit: int) -> bool:
    return words[bit >> 6] >> (bit & 63) & 1 == 1


@kernel_inline
def spend(wave: Wave, steps: int) -> int:
    """Count work, and return all that has been done. Limits are in steps, so that no clock changes the answer."""
    wave.counters[0].steps += steps
    return wave.counters[0].steps


@kernel_inline
def random_below(wave: Wave, limit: int) -> int:
    """Knuth's linear congruential generator."""
    counters = wave.counters[0]
    counters.random = counters.random * 6364136223846793005 + 1442695040888963407
    return (counters.random >> 33 & 0x7FFFFFFF) % limit


@kernel_inline
def may_meet(wave: Wave, a: int, b: int) -> bool:
    """By reach and `avoid`. Regions are not a matter of pairs: a whole match needs one in common."""
    one, other = wave.tickets[a], wave.tickets[b]
    if abs(one.rating - other.rating) > max(one.reach, other.reach):
        return False
    return not (has_bit(wave.avoids[one.avoid_row], b) or has_bit(wave.avoids[other.avoid_row], a))


@kernel_inline
def accepts_any(wave: Wave, ticket: int, regions: np.ndarray) -> bool:
    shared = 0
    for word in range(len(regions)):
        shared |= wave.regions[ticket, word] & regions[word]
    return shared != 0


@kernel_inline
def region_steps(wave: Wave) -> int:
    """The work of one `accepts_any`."""
    return 1 + wave.regions.shape[1] // 8


@kernel_inline_early
def members_of(wave: Wave, match: int) -> np.ndarray:
    return wave.members[match, : wave.matches[match].count]


@kernel_no_alloc
def meets_all(wave: Wave, ticket: int, match: int) -> bool:
    for member in members_of(wave, match):
        spend(wave, 1)
        if member != ticket and not may_meet(wave, ticket, member):
            return False
    return True


@kernel_no_alloc
def common_region(wave: Wave, match: int) -> int:
    """The first that all of its tickets accept, or -1."""
    for word in range(wave.regions.shape[1]):
        shared = -1
        for member in members_of(wave, match):
            shared &= wave.regions[member, word]
        spend(wave, wave.matches[match].count)
        for bit in range(64 if shared else 0):
            if shared >> bit & 1:
                return 64 * word + bit
    return -1


@kernel_inline
def nearer(wave: Wave, ticket: int, below: int, above: int, lowest: int) -> int:
    """Of the next tickets below and above, the nearer in rating; or -1, if both are beyond anyone's reach."""
    tickets = wave.tickets
    down = tickets[ticket].rating - tickets[below].rating if below >= lowest else np.inf
    up = tickets[above].rating - tickets[ticket].rating if above < len(tickets) else np.inf
    if min(down, up) > wave.longest_reach:
        return -1
    return below if down < up else above


@kernel_no_alloc
def seat(wave: Wave, ticket: int, match: int, side: int) -> None:
    record = wave.matches[match]
    wave.members[match, record.count] = ticket
    record.count += 1
    record.priority = max(record.priority, wave.tickets[ticket].priority)
    wave.tickets[ticket].match, wave.tickets[ticket].side = match, side


@kernel_no_alloc
def unseat(wave: Wave, ticket: int) -> None:
    match = wave.tickets[ticket].match
    members = members_of(wave, match)
    wave.matches[match].count = wave.matches[match].priority = 0
    wave.tickets[ticket].match = WAITING
    for member in members:
        if member != ticket:
            seat(wave, member, match, wave.tickets[member].side)
    spend(wave, len(members))
