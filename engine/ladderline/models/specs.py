"""How a live model is stored and shown. Readers need no more than this, and so never import the model itself."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple


class Board(NamedTuple):
    """One rating and deviation for each player, and the leaderboard that ranks by it."""

    name: str
    label: str
    description: str
    step: Literal["day", "period"] | None = None
    """The unit of time in which a resting player's deviation grows, if it does."""
    drift: Callable[[Mapping[str, Any], Mapping[str, Any]], Any] | None = None
    """The variance in Elo² that one step adds, from the model's parameters and the players' `extras`."""
    extras: tuple[str, ...] = ()
    """Further numbers that are shown beside the rating and the deviation."""
    settles: str | None = None
    """The board whose value this one takes when a period closes."""

    @property
    def fields(self) -> list[tuple[Any, ...]]:
        """Its part of a stored row, as NumPy describes it."""
        period = [(f"{self.name}_period", "<i8")] if self.step == "period" else []
        return [(self.name, "<f4", 2), *period, *((f"{self.name}_{extra}", "<f4") for extra in self.extras)]


class LiveSpec(NamedTuple):
    name: str
    implementation: str
    """Its `LiveModel`, as `module:Class`."""
    boards: tuple[Board, ...] = ()
    optional: bool = False
    """It runs only in pools that set `model` to its name, or set one of its parameters."""
    periodic: bool = False
    """Its parameters are per period, so a new period starts them afresh."""
    live: bool = True
    """False for a model whose values move only at refits."""
    state_width: int = 0
    """Further numbers that a row holds for each player, in a field with the model's name."""
    kept: tuple[str, ...] | None = None
    """The parameters that a refit records, where that is not all of them."""

    @property
    def fields(self) -> list[tuple[Any, ...]]:
        state = [(self.name, "<f4", self.state_width)] if self.state_width else []
        return [*(field for board in self.boards for field in board.fields), *state]
