"""Each peer behind one interface. This runs in the peers' environment, where Ladderline is not installed."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import kickscore
import numpy as np
import trueskillthroughtime as ttt
from openskill.models import BradleyTerryFull
from riix.models.glicko2 import Glicko2
from riix.models.trueskill import TrueSkill
from scipy.special import ndtr


class Table(NamedTuple):
    """One-on-one games, oldest first."""

    day: np.ndarray
    pairs: np.ndarray
    score: np.ndarray
    advantage: np.ndarray
    margin: np.ndarray

    def take(self, rows: Any) -> "Table":
        return Table(*(column[rows] for column in self))


class Peer(ABC):
    start: ClassVar[dict[str, float]]
    """The positive parameters to tune, and where the search starts."""
    trials = 80
    smoothing_days = math.inf

    def __init__(self, training: Table, players: int, values: dict[str, float]) -> None:
        self.training, self.players, self.values = training, range(players), values
        self.draw_rate = float((training.score == 0.5).mean())
        self.prepare()

    @abstractmethod
    def prepare(self) -> None: ...

    @abstractmethod
    def expect(self, games: Table) -> Any:
        """Side A's expected score in each of one day's games."""

    @abstractmethod
    def learn(self, games: Table) -> None:
        """Take in one day's results."""

    def smooth(self) -> None:
        """Revise the whole past."""
        raise NotImplementedError

    def own_loss(self) -> float | None:
        """The loss on the training games by the peer's own measure, where walking through them is too slow."""
        return None


class RiixGlicko2(Peer):
    start: ClassVar = {"initial_rd": 200.0, "initial_sigma": 0.02, "tau": 0.5}

    def prepare(self) -> None:
        self.model = Glicko2(list(self.players), **self.values)

    def expect(self, games: Table) -> Any:
        return self.model.predict(games.pairs)

    def learn(self, games: Table) -> None:
        self.model.update(games.pairs, games.score, time_step=games.day[0])


class RiixTrueSkill(RiixGlicko2):
    start: ClassVar = {"initial_sigma": 4.0, "tau": 0.07}

    def prepare(self) -> None:
        self.model = TrueSkill(list(self.players), draw_probability=self.draw_rate, **self.values)


class OpenSkill(Peer):
    start: ClassVar = {"sigma": 6.0, "tau": 0.4}

    def prepare(self) -> None:
        self.model = BradleyTerryFull(**self.values)
        self.ratings = [self.model.rating() for _ in self.players]

    def expect(self, games: Table) -> Any:
        return [self.model.predict_win([[self.ratings[a]], [self.ratings[b]]])[0] for a, b in games.pairs]

    def learn(self, games: Table) -> None:
        for (a, b), score in zip(games.pairs, games.score.tolist(), strict=True):
            teams = [[self.ratings[a]], [self.ratings[b]]]
            [self.ratings[a]], [self.ratings[b]] = self.model.rate(teams, ranks=[1 - score, score])


class ThroughTime(Peer):
    """The advantage is a team-mate whose skill is fixed. Each day is one more batch of the package's `History`."""

    start: ClassVar = {"sigma": 1.0, "gamma": 0.018}
    trials = 25
    smoothing_days = 180

    def prepare(self) -> None:
        self.history = ttt.History([], p_draw=self.draw_rate)
        prior = ttt.Gaussian(0.0, self.values["sigma"])
        players = {each: ttt.Player(prior, 1.0, self.values["gamma"]) for each in self.players}
        players[-1] = ttt.Player(ttt.Gaussian(0.0, 1.0), 0.0, 0.0)
        self.agents = {name: ttt.Agent(player, ttt.Ninf, -math.inf) for name, player in players.items()}
        self.history.agents = self.agents
        self.latest: dict[int, Any] = {}

    def expect(self, games: Table) -> Any:
        chances = []
        for a, b in self._teams(games):
            skills = [self._skill(name, games.day[0]) for name in a + b]
            lead = sum(skill.mu for skill in skills[: len(a)]) - sum(skill.mu for skill in skills[len(a) :])
            chances.append(ndtr(lead / math.sqrt(2.0 + sum(skill.sigma**2 for skill in skills))))
        return chances

    def learn(self, games: Table) -> None:
        day, results = int(games.day[0]), [[score, 1 - score] for score in games.score.tolist()]
        batch = ttt.Batch(self._teams(games), results, day, self.agents, self.draw_rate)
        self.history.batches.append(batch)
        for name in batch.skills:
            self.agents[name].last_time, self.agents[name].message = day, batch.forward_prior_out(name)
            self.latest[name] = batch

    def smooth(self) -> None:
        self.history.iteration()
        for name, batch in self.latest.items():
            self.agents[name].message = batch.forward_prior_out(name)

    def _skill(self, name: int, day: int) -> Any:
        return self.agents[name].receive(ttt.compute_elapsed(self.agents[name].last_time, day))

    @staticmethod
    def _teams(games: Table) -> list[list[list[int]]]:
        pairs = zip(games.pairs.tolist(), games.advantage.tolist(), strict=True)
        return [[[a] + [-1] * (side > 0), [b] + [-1] * (side < 0)] for (a, b), side in pairs]


class Kickscore(Peer):
    """A constant plus an Ornstein-Uhlenbeck process. Where there are scores it observes the margin less the advantage.

    It is tuned by its marginal likelihood. Each day only the new games and their players are fitted.
    """

    start: ClassVar = {"constant": 0.3, "moving": 0.2, "days": 1000.0, "noise": 0.7}
    trials = 45
    smoothing_days = 30

    def prepare(self) -> None:
        values, margin, advantage = self.values, self.training.margin, self.training.advantage
        self.unit, self.edge = float(margin.std()), float(margin @ advantage / max(advantage @ advantage, 1.0))
        self.model = kickscore.DifferenceModel(values["noise"]) if self.unit else kickscore.BinaryModel()
        moving = kickscore.kernel.Exponential(values["moving"], values["days"])
        for player in self.players:
            self.model.add_item(player, kickscore.kernel.Constant(values["constant"]) + moving)

    def expect(self, games: Table) -> Any:
        return [self.model.probabilities([a], [b], t=float(games.day[0]))[0] for a, b in games.pairs.tolist()]

    def learn(self, games: Table) -> None:
        self._observe(games)
        fitters = [self.model.item[player].fitter for player in np.unique(games.pairs).tolist()]
        for fitter in fitters:
            fitter.allocate()
            fitter.fit()
        for _ in range(1 if self.unit else 2):
            for observation in self.model.observations[-len(games.day) :]:
                observation.ep_update()
            for fitter in fitters:
                fitter.fit()

    def smooth(self) -> None:
        self.model.fit(max_iter=1)

    def own_loss(self) -> float:
        self._observe(self.training)
        self.model.fit(tol=0.02, max_iter=12)
        return -self.model.log_likelihood / len(self.training.day)

    def _observe(self, games: Table) -> None:
        for day, (a, b), score, advantage, margin in zip(*(column.tolist() for column in games), strict=True):
            if self.unit:
                self.model.observe([a], [b], diff=(margin - self.edge * advantage) / self.unit, t=float(day))
            else:
                self.model.observe(*(([a], [b]) if score else ([b], [a])), t=float(day))


PEERS: dict[str, type[Peer]] = {
    "riix-glicko2": RiixGlicko2,
    "riix-trueskill": RiixTrueSkill,
    "openskill": OpenSkill,
    "trueskill-through-time": ThroughTime,
    "kickscore": Kickscore,
}
