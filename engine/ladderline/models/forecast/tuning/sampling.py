"""A small stand-in for a large pool, to tune on.

Games drawn at random would leave every player a beginner. So the sample follows a few players through all their games,
and gives each of the others whom they meet the record that a pass over the whole pool had for them at that moment.
Large fields are first cut down to some of the players, whose order among themselves is a ranked game too.
"""

from dataclasses import replace

import numpy as np

from ladderline.games.table import Games
from ladderline.games.trimming import only_sides
from ladderline.models.forecast.filter.filtering import Copies, learn
from ladderline.models.forecast.filter.game_arrays import GameArrays
from ladderline.models.forecast.filter.item_store import ITEM
from ladderline.models.forecast.filter.state import PLAYER, State, blank
from ladderline.models.forecast.filter.terms import NO_NAMES, Names, read_terms

_FEWEST_FOLLOWED = 300
_FEWEST_SIDES_KEPT = 16


def size_for_tuning(games: Games) -> int:
    """The games; or their sides, if any game is ranked."""
    return len(games.sides) - 1 if games.ranked else len(games)


def sample_games(games: Games, terms: np.ndarray, size: int, names: Names = NO_NAMES) -> tuple[Games, State]:
    """About `size` of `games`, as `size_for_tuning` counts; and the state before them."""
    if games.ranked:
        games = _smaller_fields(games, size / size_for_tuning(games))
        if size_for_tuning(games) <= 1.5 * size:
            return games, State.before(games, terms, names)
    return sample_careers(games, terms, max(size * len(games) // size_for_tuning(games), 1), names)


def _smaller_fields(games: Games, share: float) -> Games:
    """Each field with about this share of its sides. The same players stay in all, and small fields stay whole."""
    state = State.before(games, read_terms({}))
    state.admit(games)
    lots = np.maximum.reduceat(state.name_hashes()[games.members], games.sides[:-1])
    game, starts, counts = games.per_side(np.arange(len(games))), games.side_bounds()[:-1], games.side_counts()
    wanted = np.minimum(counts, np.maximum(np.round(share * counts), _FEWEST_SIDES_KEPT)).astype(np.int32)
    kept = np.zeros(len(game), np.bool_)
    kept[np.lexsort((lots, game))] = np.arange(len(game)) - starts[game] < wanted[game]
    return only_sides(games, kept)


def sample_careers(games: Games, terms: np.ndarray, size: int, names: Names = NO_NAMES) -> tuple[Games, State]:
    """At most `size` of `games`, which are sorted by time, with players numbered anew; and the state before them."""
    followed = _followed(games, size)
    rows = np.flatnonzero(np.logical_or.reduceat(followed[games.members], games.entry_bounds()[:-1]))[-size:]
    sample, entries = games.take(rows), games.select(rows)[1]
    identities = np.where(followed[sample.members], sample.members, len(followed) + np.arange(len(entries)))
    _, first_seen, members = np.unique(identities, return_index=True, return_inverse=True)
    slots = np.full(len(games.members), -1, np.int32)
    slots[entries[first_seen]] = np.arange(len(first_seen))

    whole, players = State.before(games, terms, names), blank(PLAYER, len(first_seen))
    arrays = GameArrays.of(games, whole)
    first = int(np.searchsorted(games.time, sample.time[0]))
    learn(arrays.cut(0, first), whole.records())
    start = State(terms, players, whole.pool.copy(), whole.effects.copy(), list(whole.covariates), names)
    before, numbers = whole.store.items.values.copy(), np.full(len(games.members), -1, np.int32)
    numbers[entries] = members
    copied, owners = _first_links(games, arrays, numbers)
    item_slots, items = np.full(len(arrays.links), -1, np.int32), blank(ITEM, len(copied))
    item_slots[copied] = np.arange(len(copied))
    copies = Copies(slots, np.frombuffer(players, PLAYER), item_slots, np.frombuffer(items, ITEM))
    learn(arrays.cut(first, len(games)), whole.records(), copies)
    start.store = whole.store.for_sample(before, arrays.links["item"][copied], owners, items)
    return replace(sample, members=members.astype(np.int32), players=[""] * len(players), seeds={}), start


def _first_links(games: Games, arrays: GameArrays, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each of the sample's players first uses each item, and who it is. `numbers` are theirs by entry, or -1."""
    own = np.flatnonzero(arrays.links["entry"] >= 0)
    game = np.searchsorted(arrays.first_link, own, "right") - 1
    owners = numbers[games.entry_bounds()[game] + arrays.links["entry"][own]].astype(np.int64)
    own, owners = own[owners >= 0], owners[owners >= 0]
    first = np.unique((owners << 32) + arrays.links["item"][own], return_index=True)[1]
    return own[first], owners[first]


def _followed(games: Games, size: int) -> np.ndarray:
    """A mask of players whose games number about `size`, or more if that would be too few players."""
    played = games.games_played()
    order = np.random.default_rng(0).permutation(np.flatnonzero(played))
    followed = np.zeros(len(played), np.bool_)
    followed[order[: max(np.searchsorted(np.cumsum(played[order]), size), _FEWEST_FOLLOWED)]] = True
    return followed
