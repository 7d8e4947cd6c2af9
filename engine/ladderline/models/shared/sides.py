"""The two sides of a game as weights on players: side A's mean rating less side B's."""

from collections.abc import Mapping

import numpy as np

from ladderline.games.events import Game, parse_event
from ladderline.games.table import Games
from ladderline.models.base import Side


def seat_weights(games: Games) -> np.ndarray:
    """For each entry of `games.members`, one over the size of its side; negative on side B."""
    sizes = np.diff(games.sides)
    return np.repeat(np.tile([1.0, -1.0], len(games)) / sizes, sizes)


def fixture(a: Side, b: Side, advantage: str | None, handicap: float, covariates: Mapping[str, float] | None) -> Game:
    """A game to be predicted, checked as a played one is. Its time and result mean nothing."""
    sides = {name: side if isinstance(side, str | int) else list(side) for name, side in (("a", a), ("b", b))}
    terms = {"advantage": advantage, "handicap": handicap, "covariates": dict(covariates or {})}
    game = parse_event(sides | terms | {"result": "draw"}, 0)
    assert isinstance(game, Game)
    return game
