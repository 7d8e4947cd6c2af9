"""One valid game."""

from typing import NamedTuple

RANKS_OF_TWO = ((2, 1), (1, 1), (1, 2))
"""By result."""


class Game(NamedTuple):
    """Sides are in the order in which they were sent. A game of more than two is a ranked game."""

    pool: str
    id: str | None
    time: int
    a: tuple[str, ...]
    b: tuple[str, ...]
    result: int
    """Between `a` and `b`, in a ranked game too."""
    advantage: int = 0
    scores: tuple[float, float] | None = None
    handicap: float = 0.0
    covariates: dict[str, float] | None = None
    others: tuple[tuple[str, ...], ...] = ()
    """The sides past the second."""
    ranks: tuple[int, ...] | None = None
    """For each side of a ranked game, one more than the number of sides ahead of it. None for two sides."""
    weight: float = 1.0
    shares: dict[str, float] | None = None
    """By player, for those whose share is below 1."""
    leavers: dict[str, bool] | None = None
    """True for each player who left the game. Only the ladder reads it."""
    mode: str | None = None
    """This and the rest are the game's details, which only the forecast reads."""
    context: dict[str, str] | None = None
    """By kind, such as the map."""
    picks: dict[str, str] | None = None
    """By player."""
    stats: dict[str, dict[str, float]] | None = None
    """By player, and then by name."""
    parties: dict[str, int] | None = None
    """By player, for those in a party of two or more: its number within their side, from 1."""

    @property
    def sides(self) -> tuple[tuple[str, ...], ...]:
        return (self.a, self.b, *self.others)

    @property
    def side_ranks(self) -> tuple[int, ...]:
        """As `ranks`, for a game of two sides too."""
        return self.ranks or RANKS_OF_TWO[self.result]
