"""What Glicko and WHR share: each player's rating is a random walk, estimated at the times when they played."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ladderline.games.table import Games
from ladderline.games.trimming import without_outlying_dates, without_players
from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.models.base import Curves, Fit, Model, Point, Prediction, Side
from ladderline.models.shared.drift_evidence import DriftEvidence
from ladderline.models.shared.groups import NO_GROUP, find_groups
from ladderline.models.shared.sides import fixture
from ladderline.parameters import number
from ladderline.periods import Period
from ladderline.scale import CENTRE, ELO
from ladderline.times import parse_time, to_datetime

BEGINNER_HALF_LIFE = 30.0
"""The number of games over which a beginner's extra drift halves."""
FEWEST_GAMES_TO_TUNE = 50
_MOST_TRIMMINGS = 2
"""One outlier may mask another."""


class Walks(NamedTuple):
    """Smoothed ratings in natural units. Player p's points are start[p]:start[p + 1], oldest first."""

    start: np.ndarray
    step: np.ndarray
    """The number of the point's day or period."""
    mean: np.ndarray
    variance: np.ndarray
    covariance: np.ndarray
    """With the player's next point."""


@kernel_inline
def pace(beginners: float, games: float) -> float:
    """How many times the usual variance a rating gains between games, for a player who has had this many."""
    return 1.0 + beginners * math.exp(-games * (math.log(2.0) / BEGINNER_HALF_LIFE)) if beginners else 1.0


def by_player(owner: np.ndarray, players: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each player's points start, and the stable order that puts the points there."""
    start = np.zeros(players + 1, np.int64)
    np.cumsum(np.bincount(owner, minlength=players), out=start[1:])
    order = np.empty(len(owner), np.int32)
    _deal(owner, start.copy(), order)
    return start, order


@kernel_no_alloc
def _deal(owner: np.ndarray, cursor: np.ndarray, order: np.ndarray) -> None:
    for point in range(len(owner)):
        order[cursor[owner[point]]] = point
        cursor[owner[point]] += 1


def seed_priors(seeds: Mapping[int, tuple[float, float]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The seeded players, with their prior means and variances in natural units."""
    values = np.array(list(seeds.values()), np.float64).reshape(-1, 2)
    return np.array(list(seeds), np.int64), *to_natural(values[:, 0], values[:, 1])


def to_natural(rating: np.ndarray, deviation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (np.asarray(rating) - CENTRE) / ELO, (np.asarray(deviation) / ELO) ** 2


def to_elo(mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return CENTRE + ELO * mean, ELO * np.sqrt(variance)


@dataclass(eq=False, repr=False)
class WalkFit(Fit):
    group: np.ndarray
    """Each player's group: see `find_groups`."""

    @staticmethod
    def facts(games: Games) -> dict[str, Any]:
        return Fit.facts(games) | {"group": find_groups(games)}

    def __post_init__(self) -> None:
        note = f"the pool is disconnected: {self.groups} groups never met, so their ratings are not comparable"
        if self.groups > 1 and note not in self.notes:
            self.notes = [*self.notes, note]

    @property
    def groups(self) -> int:
        return int(self.group.max(initial=NO_GROUP)) + 1

    @abstractmethod
    def smoothed(self) -> Walks: ...

    @abstractmethod
    def _drift(self) -> tuple[Period, float]:
        """The length of one step, and the variance in Elo² that it adds."""

    @abstractmethod
    def _chances(self, difference: float, variance: float, apart: bool) -> np.ndarray:
        """p_a, p_draw and p_b, from natural units. `apart` says that the sides come from groups that never met."""

    def _own_drift(self, player: int) -> float:
        """The variance in Elo² that one step adds to this player's rating."""
        return self._drift()[1]

    @cached_property
    def _walks(self) -> Walks:
        return self.smoothed()

    def curves(self) -> Curves:
        walks = self._walks
        return Curves(walks.start, self._drift()[0].start(walks.step), *to_elo(walks.mean, walks.variance))

    def rating_at(self, player: str | int, time: Any) -> Point:
        """The smoothed rating at any time: between, before or after the player's games (Coulom, appendix C)."""
        instant, (period, _) = parse_time(time), self._drift()
        walks, index = self._walks, self.numbers.get(str(player))
        if index is None or not self.games_played[index]:
            return Point(to_datetime(instant), *self.rating(player)[1:3])
        drift = self._own_drift(index)
        first, last = walks.start[index], walks.start[index + 1] - 1
        step = int(period.index(instant))
        inside = min(max(step, walks.step[first]), walks.step[last])
        after = first + np.searchsorted(walks.step[first : last + 1], inside)
        before = max(after - 1, first)
        span = int(walks.step[after] - walks.step[before])
        late = (inside - walks.step[before]) / span if span else 1.0
        early = 1.0 - late
        mean = early * walks.mean[before] + late * walks.mean[after]
        variance = early**2 * walks.variance[before] + late**2 * walks.variance[after]
        variance += 2.0 * early * late * walks.covariance[before]
        # An anchor, whose deviation is 0, does not drift.
        variance += (early * late * span + abs(step - inside)) * drift / ELO**2 * (self.deviations[index] > 0.0)
        return Point(to_datetime(instant), *map(float, to_elo(mean, variance)))

    def predict(
        self,
        a: Side,
        b: Side,
        advantage: str | None = None,
        handicap: float = 0.0,
        covariates: Mapping[str, float] | None = None,
    ) -> Prediction:
        game = fixture(a, b, advantage, handicap, covariates)
        effects = self.params.get("effects", {})
        difference = game.handicap + game.advantage * self.params.get("advantage", 0.0)
        difference += sum(effects.get(name, 0.0) * value for name, value in (game.covariates or {}).items())
        difference += self.params.get("outnumbering", 0.0) * math.log2(len(game.a) / len(game.b))
        variance, groups = 0.0, []
        for sign, side in ((1.0, game.a), (-1.0, game.b)):
            ratings = [self.rating(player) for player in side]
            difference += sign * sum(each.rating for each in ratings) / len(side)
            variance += sum(each.deviation**2 for each in ratings) / len(side) ** 2
            groups.append({self.group[self.numbers[each.player]] for each in ratings if each.games})
        apart = all(groups) and groups[0].isdisjoint(groups[1])
        return Prediction(*self._chances(difference / ELO, variance / ELO**2, apart).ravel().tolist())


class Tuner(NamedTuple):
    """A model's tuning, made ready for one table of games."""

    evidence: DriftEvidence
    search: Callable[[], dict[str, float]]
    """Gives the values of the free parameters."""


class WalkModel(Model):
    ranges: ClassVar[dict[str, tuple[float, float]]]
    """The parameters that tuning may move, each with the values that it may be given."""

    def __init__(self, given: Mapping[str, Any], defaults: Mapping[str, float]) -> None:
        self.free = tuple(name for name in self.ranges if given[name] is None)
        self.values = {
            name: defaults[name] if name in self.free else self._checked(name, given[name]) for name in self.ranges
        }
        self.notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.values}>"

    def with_params(self, params: Mapping[str, Any]) -> Self:
        """A copy whose free parameters stand at the values in an earlier fit's `params`."""
        model = copy.copy(self)
        model.values = self.values | {name: self._checked(name, params[name]) for name in self.free if name in params}
        model.notes = ()
        return model

    def kept(self, reason: str) -> Self:
        """A copy whose fits say why the free parameters were not moved."""
        model = copy.copy(self)
        model.notes = tuple(f"{self.name}.{name} stays at {self.values[name]:.4g}: {reason}" for name in self.free)
        return model

    def tuned(self, games: Games) -> Self:
        """Games of outlying dates and players are left out, and the drift is shrunk towards its default."""
        if not self.free:
            return self
        usual, trimmings = without_outlying_dates(games.by_time()), 0
        while not (reason := self.obstacle(usual)):
            with self._tuner(usual) as tuner:
                if trimmings == _MOST_TRIMMINGS or not len(outliers := tuner.evidence.outliers()):
                    return self.with_params(tuner.search())
            del tuner
            usual, trimmings = without_players(usual, outliers), trimmings + 1
        return self.kept(self.obstacle(games) or f"without outlying dates and players, {reason}")

    def obstacle(self, games: Games) -> str | None:
        """Why these games cannot settle the free parameters, if they cannot."""
        # A ranked game counts as half its sides.
        if len(games.sides) - 1 < 2 * FEWEST_GAMES_TO_TUNE:
            return f"tuning needs {FEWEST_GAMES_TO_TUNE} games and there are {len(games)}"
        if (games.side_ranks() == 1).all():
            return "every game is a draw"
        steps = self.period.index(games.time)
        first = np.full(len(games.players), steps.max())
        np.minimum.at(first, games.members, entries := games.per_entry(steps))
        if (entries == first[games.members]).all():
            return f"no player has games in more than one period of {self.period}"
        return None

    period: Period

    def _tuner(self, games: Games) -> AbstractContextManager[Tuner]:
        """`games` is sorted by time. A model with no `ranges` needs none."""
        raise NotImplementedError

    def _checked(self, name: str, value: Any) -> float:
        return number(f"{self.name}.{name}", value, *self.ranges[name])
