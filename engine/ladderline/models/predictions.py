"""What the forecast answers about a field, a lobby or a queue. Clients import this, and need not load Numba."""

from typing import NamedTuple, TypedDict


class Finish(NamedTuple):
    """How one side of a game is expected to do. Sides that tie share their places."""

    p_first: float
    expected_rank: float


class Split(NamedTuple):
    """One way to deal a lobby into sides."""

    sides: list[list[str]]
    p_first: list[float]
    """Each side's chance of finishing first."""
    p_a: float | None = None
    p_draw: float | None = None
    p_b: float | None = None
    """These three are given for two sides only."""


class Match(TypedDict):
    sides: list[list[str]]
    """Tickets' ids."""
    where: str | None
    """A region that all of them accept. None if they all accept any."""
    p_first: list[float]
    spread: float
    """In Elo, the highest less the lowest of the tickets' mean ratings."""


class Matching(TypedDict):
    matches: list[Match]
    waiting: list[str]
