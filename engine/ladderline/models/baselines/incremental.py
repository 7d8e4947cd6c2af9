"""Methods that add a fixed multiple of the surprise to a rating: Elo, and the reward system."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from ladderline.games.table import Games
from ladderline.kernels import kernel
from ladderline.models.base import Curves
from ladderline.models.baselines.baseline import Baseline, BaselineFit, Range, Standing
from ladderline.models.baselines.table import Table, difference, seeds
from ladderline.models.shared.response import logistic
from ladderline.periods import Period
from ladderline.scale import CENTRE, ELO


@kernel
def play(table: Table, rounds: np.ndarray, rate: float, ratings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Update `ratings` after each round, a run of equal values in `rounds`, from the ratings before it.

    Gives each game's difference as it stood when its day began, and each seat's rating after its round.
    """
    games = len(table.score)
    predicted, surprise, after = np.empty(games), np.empty(games), np.empty(len(table.player))
    foreseen, settled = 0, 0
    for game in range(games):
        while foreseen < games and table.day[foreseen] == table.day[game]:
            predicted[foreseen] = difference(table, ratings, foreseen)
            foreseen += 1
        surprise[game] = table.score[game] - logistic(difference(table, ratings, game))
        if game + 1 < games and rounds[game + 1] == rounds[game]:
            continue
        for played in range(settled, game + 1):
            for seat in range(table.start[played], table.start[played + 1]):
                share = table.shares[seat] if len(table.shares) else 1.0
                ratings[table.player[seat]] += rate * share * np.sign(table.weight[seat]) * surprise[played]
        for seat in range(table.start[settled], table.start[game + 1]):
            after[seat] = ratings[table.player[seat]]
        settled = game + 1
    return predicted, after


class Incremental(Baseline):
    period: Period
    """What a curve has one point for."""

    @abstractmethod
    def _rule(self, games: Games) -> tuple[np.ndarray, float]:
        """Each game's round, and the natural units that a surprise of one is worth."""

    def differences(self, games: Games) -> np.ndarray:
        return play(Table.of(games, self.params["advantage"]), *self._rule(games), seeds(games)[0])[0]

    def _standing(self, games: Games) -> tuple[Standing, np.ndarray]:
        ratings, _ = seeds(games)
        differences, after = play(Table.of(games, self.params["advantage"]), *self._rule(games), ratings)
        seats = np.argsort(games.members, kind="stable")
        players, periods = games.members[seats], games.per_entry(self.period.index(games.time))[seats]
        last = np.ones(len(seats), np.bool_)
        last[:-1] = (players[1:] != players[:-1]) | (periods[1:] != periods[:-1])
        start, values = np.searchsorted(players[last], np.arange(len(ratings) + 1)), CENTRE + ELO * after[seats[last]]
        points = Curves(start, self.period.start(periods[last]), values, np.zeros_like(values))
        return Standing(CENTRE + ELO * ratings, np.zeros_like(ratings), (CENTRE, 0.0), points), differences


class EloFit(BaselineFit):
    model = "elo"


class Elo(Incremental):
    """Elo's rule (Glickman, eq. 11), applied after every game. Games of one instant count in the order given."""

    name, fit_class = "elo", EloFit
    ranges: ClassVar = {"k": Range(20.0, 0.01, 1000.0)}
    period = Period(1, "d")

    def __init__(self, k: Any = None, advantage: Any = None) -> None:
        super().__init__(advantage, k=k)

    def _rule(self, games: Games) -> tuple[np.ndarray, float]:
        return np.arange(len(games)), self.params["k"] / ELO


class RewardFit(BaselineFit):
    model = "reward"


class Reward(Incremental):
    """The reward system of Fahrmeir and Tutz's section 2.2: after each period, 2C times the sum of the surprises."""

    name, fit_class = "reward", RewardFit
    ranges: ClassVar = {"c": Range(0.1, 1e-5, 10.0)}

    def __init__(self, c: Any = None, advantage: Any = None, period: str | Period = "1d") -> None:
        super().__init__(advantage, c=c)
        self.period = Period.parse(period)

    def _rule(self, games: Games) -> tuple[np.ndarray, float]:
        return self.period.index(games.time), 2.0 * self.params["c"]
