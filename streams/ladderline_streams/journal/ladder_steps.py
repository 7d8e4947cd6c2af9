"""What a `Receipts` record holds. Each step says all that it does, so applying it needs no rating."""

import msgspec

TaskKey = tuple[int, int]
"""The offset of the record that called for some receipts, and a count within that record."""

REASONS = ("history", "seed", "merge", "refund", "season")


class _Step(msgspec.Struct, array_like=True, frozen=True):
    finishes: TaskKey | None
    """The task that this is the last step of."""
    version: int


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
    """For a refund, int32: the rows whose losses are now repaid, counted from `first_refunded`."""
    first_refunded: int = 0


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


LadderStep = GameStep | AdjustmentStep | RanksStep | SeasonStep
