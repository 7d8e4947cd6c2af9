"""Tune one peer on the training games of a ranked file, and rate every side before its day.

This runs in the peer's own environment, where neither Ladderline nor the other peers are installed. Each peer gives a
mean and a variance for each player. It is then given a fitted scale, and a fitted weight for the variance.
"""

import sys
import time
from abc import ABC, abstractmethod
from importlib import import_module
from itertools import pairwise, product
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_expit

_PAIRS_A_GAME = 1000


class Contest(NamedTuple):
    seconds: int
    players: list[int]
    ranks: list[int]
    """Best first, from 1. Tied players share the best of their places."""


class Peer(ABC):
    grid: ClassVar[dict[str, tuple[float, ...]]]
    most_tuning_pairs = float("inf")
    """A peer whose cost is the square of the field is tuned on the latest training games that hold this many pairs."""

    @abstractmethod
    def __init__(self, **values: float) -> None: ...

    @abstractmethod
    def rating(self, player: int) -> tuple[float, float]:
        """The mean and deviation."""

    @abstractmethod
    def learn(self, contests: list[Contest]) -> None: ...


class TrueSkill(Peer):
    grid: ClassVar = {"sigma": (3.0, 6.0), "tau": (0.4, 0.8, 1.4), "draw_probability": (0.1,)}

    def __init__(self, **values: float) -> None:
        self.model = import_module("trueskill").TrueSkill(**values)
        self.newcomer, self.ratings = self.model.create_rating(), dict[int, Any]()

    def rating(self, player: int) -> tuple[float, float]:
        found = self.ratings.get(player, self.newcomer)
        return found.mu, found.sigma

    def learn(self, contests: list[Contest]) -> None:
        for _, players, ranks in contests:
            rated = self.model.rate([[self.ratings.get(player, self.newcomer)] for player in players], ranks=ranks)
            self.ratings |= {player: rating for player, (rating,) in zip(players, rated, strict=True)}


class OpenSkill(TrueSkill):
    """Its Bradley-Terry model with full pairing. Every pair counts in full, so large fields need a large `beta`."""

    grid: ClassVar = {"beta": (15.0, 40.0, 100.0, 250.0), "tau": (0.25, 0.7, 2.0)}
    most_tuning_pairs = 8e6

    def __init__(self, **values: float) -> None:
        self.model = import_module("openskill.models").BradleyTerryFull(**values)
        self.newcomer, self.ratings = self.model.rating(), {}

    def learn(self, contests: list[Contest]) -> None:
        for contest in contests:
            self.ratings |= {player: self.model.rating() for player in contest.players if player not in self.ratings}
        super().learn(contests)


class EloMmr(Peer):
    grid: ClassVar = {"weight_limit": (0.03, 0.1, 0.3), "sig_limit": (50.0, 80.0, 130.0)}

    def __init__(self, **values: float) -> None:
        self.package = import_module("elo_mmr_py")
        self.rater = self.package.Rater(self.package.EloMmrConfig("mmr-fast", **values))
        self.ratings: dict[str, Any] = {}

    def rating(self, player: int) -> tuple[float, float]:
        found = self.ratings.get(str(player))
        return (self.rater.mu_noob, self.rater.sig_noob) if found is None else (found.mu, found.sig)

    def learn(self, contests: list[Contest]) -> None:
        for seconds, players, ranks in contests:
            last = (np.searchsorted(ranks, ranks, "right") - 1).tolist()
            standings = [(str(player), rank - 1, end) for player, rank, end in zip(players, ranks, last, strict=True)]
            self.rater.add(self.package.Contest(standings, time_seconds=seconds))
        self.ratings = self.rater.ratings


PEERS: dict[str, type[Peer]] = {"trueskill": TrueSkill, "openskill": OpenSkill, "elo-mmr": EloMmr}


def walk(peer: Peer, contests: list[Contest]) -> list[np.ndarray]:
    """For each contest, its players' means and deviations from earlier days only."""
    days = np.array([contest.seconds for contest in contests]) // 86_400
    known = []
    for first, last in pairwise([0, *np.flatnonzero(np.diff(days)) + 1, len(days)]):
        known += [np.array([peer.rating(player) for player in each.players]) for each in contests[first:last]]
        peer.learn(contests[first:last])
    return known


def calibrate(known: list[np.ndarray], contests: list[Contest]) -> tuple[float, float, float]:
    """The least log-loss on the later half of the contests, and the scale and weight of the variance that give it."""
    random, rows = np.random.default_rng(0), []
    for ratings, contest in list(zip(known, contests, strict=False))[len(contests) // 2 :]:
        ranks, (a, b) = np.array(contest.ranks), np.sort(random.integers(len(ratings), size=(2, _PAIRS_A_GAME)), axis=0)
        ahead, behind = ratings[a[ranks[a] < ranks[b]]], ratings[b[ranks[a] < ranks[b]]]
        share = np.ones(len(ahead)) / max(len(ahead), 1)
        rows.append([ahead[:, 0] - behind[:, 0], ahead[:, 1] ** 2 + behind[:, 1] ** 2, share])
    leads, variances, shares = np.concatenate(rows, axis=1)
    units = np.array([1 / leads.std(), 1 / variances.mean()])

    def loss(logs: np.ndarray) -> float:
        scale, caution = np.exp(logs) * units
        return float(-np.average(log_expit(scale * leads / np.sqrt(1 + caution * variances)), weights=shares))

    best = minimize(loss, [0.0, -1.0], bounds=[(-8, 8)] * 2)
    scale, caution = np.exp(best.x) * units
    return best.fun, scale, caution


def tune(kind: type[Peer], training: list[Contest]) -> dict[str, float]:
    pairs = np.cumsum([len(contest.players) ** 2 / 2 for contest in reversed(training)])
    training = training[np.count_nonzero(pairs > kind.most_tuning_pairs) :]
    choices = [dict(zip(kind.grid, values, strict=True)) for values in product(*kind.grid.values())]
    return min(choices, key=lambda values: calibrate(walk(kind(**values), training), training)[0])


def main(name: str, question: str, answer: str) -> None:
    seconds, bounds, players, ranks, tested = map(
        np.load(question).get, ("seconds", "bounds", "players", "ranks", "tested")
    )
    orders = [first + np.argsort(ranks[first:last], kind="stable") for first, last in pairwise(bounds)]
    contests = [
        Contest(int(at), players[own].tolist(), ranks[own].tolist()) for at, own in zip(seconds, orders, strict=True)
    ]
    training = contests[: np.count_nonzero(~tested)]
    values = tune(PEERS[name], training)
    known = walk(PEERS[name](**values), contests)
    _, scale, caution = calibrate(known, training)
    sides = np.empty((len(players), 2))
    sides[np.concatenate(orders)] = np.concatenate(known)
    np.save(answer, np.column_stack((scale * sides[:, 0], caution * sides[:, 1] ** 2))[bounds[len(training)] :])
    print(f"{name}: {values}; {time.process_time():.0f} s of CPU", file=sys.stderr)


if __name__ == "__main__":
    main(*sys.argv[1:])
