"""What a `Receipts` record holds. Each step says all that it does, so applying it needs no rating."""

from typing import Any

import msgspec
import numpy as np

TaskKey = tuple[int, int]
"""The offset of the record that called for some receipts, and a count within that record."""

REASONS = ("history", "seed", "merge", "refund", "season", "correction", "manual", "decay", "reversal")

DETAIL = np.dtype([("catch_up", "<i2"), ("penalty", "<i2"), ("estimate", "<i2"), ("deviation", "<u2")])
"""Two parts of a player's change, and their WHR before the game."""
STAKE = np.dtype([("change", "<i2"), ("before", "<i2"), ("estimate", "<i2"), ("deviation", "<u2"), ("ordinal", "<i4")])
"""What one game did to one player, with enough to work it out again for another result. `ordinal` counts the player's
game receipts, this one included. It and `deviation` are 0 where they are not known."""
RESTATED_ENTRY = np.dtype([("key", "<i8"), ("mark", "u1"), ("stake", STAKE)])
"""See `pool/ladder/stakes.py`. The stake is kept only for a game that replaces another."""
RESTATED_PLAYER = np.dtype(
    [
        *((name, "<i4") for name in ("player", "entries", "change", "peak", "season_peak")),
        ("record", "<i4", 3),
        ("reason", "i1"),
    ]
)
"""`record` is added to the season's losses, draws and wins. `reason` is a place in REASONS, or -1 for no receipt."""


class _Step(msgspec.Struct, array_like=True, frozen=True):
    finishes: TaskKey | None
    """The task that this is the last step of."""
    version: int


class DetailsStep(_Step, tag="details", frozen=True):
    """Since version 5, a DETAIL for each entry of the `GameStep` that follows, from the byte `first` on."""

    first: int
    data: bytes
    params: dict[str, Any] | None = None
    """WHR's `response_params` for those games, unless they are as for the games before."""


class GameStep(_Step, tag="games", frozen=True):
    """The rows `first:last` of the pool's game table. The columns have an entry for each player of a counted game."""

    first: int
    last: int
    statuses: bytes
    """uint8 by game."""
    players: bytes
    """int32."""
    changes: bytes
    """int16."""
    expected: bytes
    """uint16, in thousandths."""


class AdjustmentStep(_Step, tag="adjustment", frozen=True):
    reason: str
    time_ms: int
    players: bytes
    changes: bytes
    """Both int32."""
    sources: bytes = b""
    """For a merge, int32: the account that each player took over."""
    refunded: bytes = b""
    """For a refund up to version 4, int32: the rows whose losses are now repaid, counted from `first_refunded`."""
    first_refunded: int = 0
    values: bytes = b""
    """int64. For decay, when each player's idle time now starts. For `manual`, 1 where a rating was set outright.
    For a merge, 1 where the rating of the source goes on. For an unmerge, 1 where an id was only a name."""


class RestateStep(_Step, tag="restate", frozen=True):
    """What voids, restores and corrections of past games come to."""

    time_ms: int
    players: bytes
    """A RESTATED_PLAYER for each."""
    entries: bytes
    """Their RESTATED_ENTRY records, player by player."""
    game_ids: bytes
    """Of those entries' rows, in order of row, packed."""


class RanksStep(_Step, tag="ranks", frozen=True):
    """Who is ranked as the season ends: a bit for each player from `first` on."""

    first: int
    bits: bytes
    games: bytes = b""
    """int32: how many games each has played. Empty in a record of version 2."""


class SeasonStep(_Step, tag="season", frozen=True):
    """Keeps the final ladder, and takes the share `reset` off every rating's distance from the start."""

    name: str
    time_ms: int
    reset: float
    tiers: dict[str, int] | None = None
    """Those of the season that ends. Up to version 4 they were not kept."""


LadderStep = DetailsStep | GameStep | AdjustmentStep | RestateStep | RanksStep | SeasonStep
