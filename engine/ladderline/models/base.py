"""What every model offers, and what fitting one gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from os import PathLike
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ladderline.games.table import Games
from ladderline.models.fit_file import save_fit
from ladderline.times import to_datetime

Side = str | int | Sequence[str | int]
PairChances = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From two arrays of side numbers, p_a, p_draw and p_b for each pair: see `Model.forecasts`."""
Forecasts = np.ndarray | PairChances


class Rating(NamedTuple):
    player: str
    rating: float
    deviation: float
    games: int
    last_played: datetime | None


class Point(NamedTuple):
    time: datetime
    rating: float
    deviation: float


class Prediction(NamedTuple):
    p_a: float
    p_draw: float
    p_b: float


class Curves(NamedTuple):
    """Every player's smoothed history in Elo. Player p's points are start[p]:start[p + 1], oldest first."""

    start: np.ndarray
    time: np.ndarray
    rating: np.ndarray
    deviation: np.ndarray


@dataclass(eq=False)
class Fit(ABC):
    """Ratings in Elo, as arrays by player number. Deviations are aged to `as_of`, the time of the newest game."""

    model: ClassVar[str]
    players: Sequence[str]
    ratings: np.ndarray
    deviations: np.ndarray
    games_played: np.ndarray
    last_played: np.ndarray
    listed: np.ndarray
    """Whether the player belongs on a leaderboard: has a game or a seed, and is not hidden."""
    games: int
    as_of: int
    newcomer: tuple[float, float]
    """The rating and deviation of a player who is not known."""
    params: dict[str, Any]
    """Plain JSON values, named as in `--set` without the prefix."""
    notes: list[str] = field(default_factory=list, kw_only=True)
    """What the user should know, such as why a parameter kept its default."""
    carried_games: dict[str, int] = field(default_factory=dict, kw_only=True)
    """By player, the count that a seed brought from another system. `Rating.games` includes it."""

    @staticmethod
    def facts(games: Games) -> dict[str, Any]:
        """The fields that follow from the games alone."""
        # Clients import this module, and need not load Numba.
        from ladderline.games.activity import Activity

        played, last_played = Activity.of(games)
        listed = played > 0
        listed[list(games.seeds)] = True
        listed[list(games.hidden)] = False
        return {
            "players": games.players,
            "games_played": played,
            "last_played": last_played,
            "listed": listed,
            "games": len(games),
            "carried_games": {games.players[number]: count for number, count in games.seeded_games.items()},
            "as_of": int(games.time.max()) if len(games) else 0,
        }

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.games} games, {self.params}>"

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.players)}

    @abstractmethod
    def curves(self) -> Curves: ...

    @abstractmethod
    def predict(
        self,
        a: Side,
        b: Side,
        advantage: str | None = None,
        handicap: float = 0.0,
        covariates: Mapping[str, float] | None = None,
    ) -> Prediction:
        """The chances of a game played at `as_of`, by the model's own formula."""

    def extras(self) -> dict[str, np.ndarray]:
        """Further numbers that the model keeps for each player, by name, as arrays by player number."""
        return {}

    def rating(self, player: str | int) -> Rating:
        number = self.numbers.get(str(player))
        return Rating(str(player), *self.newcomer, 0, None) if number is None else self._rating(number)

    def leaderboard(self, limit: int | None = None) -> list[Rating]:
        """Best first; equal ratings by name."""
        numbers = sorted(np.flatnonzero(self.listed).tolist(), key=self.players.__getitem__)
        order = np.argsort(-self.ratings[numbers].round(6), kind="stable")
        return [self._rating(numbers[position]) for position in order[:limit]]

    def history(self, player: str | int) -> list[Point]:
        number = self.numbers.get(str(player))
        if number is None:
            return []
        curves = self._curves
        return [
            Point(to_datetime(curves.time[point]), float(curves.rating[point]), float(curves.deviation[point]))
            for point in range(curves.start[number], curves.start[number + 1])
        ]

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit to a file that `ladderline.load_fit` reads."""
        save_fit(self, path)

    @cached_property
    def _curves(self) -> Curves:
        return self.curves()

    def _rating(self, number: int) -> Rating:
        player, played = self.players[number], int(self.games_played[number])
        last = to_datetime(self.last_played[number]) if played else None
        games = played + self.carried_games.get(player, 0)
        return Rating(player, float(self.ratings[number]), float(self.deviations[number]), games, last)


class Model(ABC):
    """A method and its parameters. A parameter given to the constructor is pinned: tuning never moves it."""

    name: ClassVar[str]

    @abstractmethod
    def fit(self, games: Games) -> Fit:
        """Ratings under the present parameters."""

    @abstractmethod
    def tuned(self, games: Games) -> Self:
        """A copy whose free parameters are fitted to these games. Its fits' `notes` say why any stayed put."""

    def with_params(self, params: Mapping[str, Any]) -> Self:
        """A copy whose free parameters stand at the values in an earlier fit's `params`."""
        return self

    def tuned_to_predict(self, games: Games) -> Self:
        """As `tuned`, and also choosing what only predictions can judge. `games` is sorted by time."""
        return self.tuned(games)

    @abstractmethod
    def forecasts(self, games: Games, start_ms: int) -> Forecasts:
        """The chances of the games from `start_ms` on, made from earlier UTC days only. `games` is sorted by time.

        If all of those games have two sides, this is an array with a row of p_a, p_draw and p_b for each.

        If any has more, it is a function `chances(first, second)`, so that a field's square is never in memory. Its
        arguments are equally long arrays of side numbers, counted from 0 through the tested games, which are
        `games.take(games.time >= start_ms)`. Each pair is of one game, with `first` below `second`. It returns a row
        for each pair: the chances that `first` finishes ahead, that the two tie, and that `second` does. It is asked
        about the games of two sides too, whose offsets it must include. A model will usually keep a value and a
        variance for each side, and work the chances out when asked.

        `shared/pairs.py` lists the pairs, and `shared/scores.py` scores either form.
        """
