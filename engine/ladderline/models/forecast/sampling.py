"""A small stand-in for a large pool, to tune on.

Games drawn at random would leave every player a beginner. So the sample follows a few players through all their games,
and gives each of the others whom they meet the record that a pass over the whole pool had for them at that moment.
"""

from dataclasses import replace

import numpy as np

from ladderline.games.table import Games
from ladderline.models.forecast.filtering import EACH_INSTANT, Copies, read_signals
from ladderline.models.forecast.state import PLAYER, State, blank

_FEWEST_FOLLOWED = 300


def sample_careers(games: Games, terms: np.ndarray, size: int) -> tuple[Games, State]:
    """At most `size` of `games`, which are sorted by time, with players numbered anew; and the state before them."""
    followed = _followed(games, size)
    rows = np.flatnonzero(np.logical_or.reduceat(followed[games.members], games.sides[:-1:2]))[-size:]
    sample, entries = games.take(rows), games.select(rows)[1]
    identities = np.where(followed[sample.members], sample.members, len(followed) + np.arange(len(entries)))
    _, first_seen, members = np.unique(identities, return_index=True, return_inverse=True)
    slots = np.full(len(games.members), -1, np.int32)
    slots[entries[first_seen]] = np.arange(len(first_seen))

    whole, players = State.before(games, terms), blank(PLAYER, len(first_seen))
    stream = whole.stream(games)
    earlier = stream.cut(0, rows[0])
    read_signals(earlier, whole.records(), EACH_INSTANT, last=0)
    start = State(terms, players, whole.pool.copy(), whole.effects.copy(), list(whole.covariates))
    copies = Copies(slots, np.frombuffer(players, PLAYER))
    read_signals(stream.cut(rows[0], rows[-1] + 1), whole.records(), EACH_INSTANT, last=0, copies=copies)
    return replace(sample, members=members.astype(np.int32), players=[""] * len(players), seeds={}), start


def _followed(games: Games, size: int) -> np.ndarray:
    """A mask of players whose games number about `size`, or more if that would be too few players."""
    played = games.games_played()
    order = np.random.default_rng(0).permutation(np.flatnonzero(played))
    followed = np.zeros(len(played), np.bool_)
    followed[order[: max(np.searchsorted(np.cumsum(played[order]), size), _FEWEST_FOLLOWED)]] = True
    return followed
