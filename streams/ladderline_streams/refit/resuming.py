"""Going on from the last refit's checkpoint, with what takes in games one by one: the forecast, and players' counts.

A refit records a digest of what it was made from. If the next one's games begin with the very same, it need not
go through those again. So nothing here has to know which corrections, seals or settings change the past.
"""

import hashlib
from typing import NamedTuple

import numpy as np

from ladderline import __version__
from ladderline.games.batch import pack_strings
from ladderline.games.table import Games
from ladderline.models.live import Packed
from ladderline.models.registry import FORECAST_MODEL
from ladderline_streams.pool.ratings import SealedCounts, unpack_model


class Extent(NamedTuple):
    """What a refit was made from."""

    games: int
    players: int
    digest: str

    @property
    def is_worth_resuming(self) -> bool:
        """Loading a player from the checkpoint costs about as much as going through two games."""
        return self.games > 2 * self.players


class LastRefit(NamedTuple):
    extent: Extent
    ratings: bytes
    """From its checkpoint."""


class Resumed(NamedTuple):
    """The results of the first `games` games."""

    games: int
    forecast: Packed
    counts: SealedCounts


def extent_of(games: Games, priors: bytes) -> Extent:
    """`priors` is a digest of the sealed state, if there is any."""
    return Extent(len(games), len(games.players), _digest(games, len(games), len(games.players), priors))


def resume(last: LastRefit | None, games: Games, priors: bytes) -> Resumed | None:
    """None unless the `last` refit was made on the same `priors` from the first of `games`."""
    if last is None:
        return None
    count, players, digest = last.extent
    if not 0 < count <= len(games) or players > len(games.players) or _digest(games, count, players, priors) != digest:
        return None
    forecast, stats, counts = unpack_model(last.ratings, FORECAST_MODEL)
    return Resumed(count, forecast, SealedCounts(stats, counts.games, counts.as_of_ms, 0))


def total_counts(games: Games, sealed: SealedCounts | None, resumed: Resumed | None) -> SealedCounts:
    """Of `games` and the sealed ones together."""
    before = sealed or SealedCounts.before(games)
    if resumed is None:
        return before.plus(games)
    return resumed.counts._replace(idle_days=before.idle_days).plus(games.take(np.arange(resumed.games, len(games))))


def _digest(games: Games, count: int, players: int, priors: bytes) -> str:
    """Of the first `count` games and the first `players` players. Another release may compute otherwise."""
    sides = 2 * count if games.first_side is None else int(games.first_side[count])
    entries = int(games.sides[sides])
    by_game = games.time, games.result, games.advantage, games.scores, games.handicap, games.weight
    columns = [
        *((column, count) for column in (*by_game, *games.covariates.values())),
        (games.first_side, count + 1),
        (games.sides, sides + 1),
        (games.ranks, sides),
        (games.members, entries),
        (games.shares, entries),
    ]
    seeds = sorted(each for each in games.seeds.items() if each[0] < players)
    shape = __version__, priors, list(games.covariates), [column is None for column, _ in columns], seeds
    digest = hashlib.sha256(repr(shape).encode() + pack_strings(games.players[:players]))
    for column, length in columns:
        if column is not None:
            digest.update(np.ascontiguousarray(column[:length]).data)
    return digest.hexdigest()
