"""A flag. Readers import this without the detectors, and so without Numba."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from ladderline.times import format_time

Kind = Literal["farming", "boosting", "sandbagging"]


class Flag(NamedTuple):
    """Players are numbers, and the evidence names nobody, so a flag stays true through a rename or an erasure."""

    player: int
    kind: str
    points: int
    """How far the games moved the player's rating, in Elo."""
    accomplices: list[int]
    """Those with the most games first."""
    games: list[Any]
    """Newest first: rows of the table, or from a ledger their ids."""
    first_ms: int
    last_ms: int
    evidence: str

    @property
    def order(self) -> tuple[int, int, str]:
        """Most points first."""
        return -self.points, self.player, self.kind

    def described(self, id_of: Callable[[int], str]) -> dict[str, Any]:
        """As the command, the API and the topic give it."""
        return {
            "player": id_of(self.player),
            "kind": self.kind,
            "points": self.points,
            "with": [id_of(each) for each in self.accomplices],
            "games": self.games,
            "first": format_time(self.first_ms),
            "last": format_time(self.last_ms),
            "evidence": self.evidence,
        }
