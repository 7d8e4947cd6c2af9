"""`python toy_model.py ARGUMENTS…` is `ladderline ARGUMENTS…` with one more model: 1500, and `step` for each game."""

import sys
from dataclasses import dataclass

import numpy as np

from ladderline.arrays import with_room
from ladderline.games.table import NEVER
from ladderline.models.base import Curves, Fit, Model, Prediction
from ladderline.models.live import Changes, LiveModel, Packed
from ladderline.models.registry import register
from ladderline.models.specs import Board, LiveSpec

PROGRAM = [sys.executable, "-P", __file__]
START, DEVIATION = 1500.0, 42.0


def appearances(games):
    return np.bincount(games.members, minlength=len(games.players))


@dataclass(eq=False)
class ToyFit(Fit):
    model = "toy"

    def curves(self):
        played = self.games_played > 0
        start = np.concatenate([[0], np.cumsum(played)])
        return Curves(start, self.last_played[played], self.ratings[played], self.deviations[played])

    def predict(self, a, b, advantage=None, handicap=0.0, covariates=None):
        return Prediction(0.5, 0.0, 0.5)


class Toy(Model):
    name = "toy"

    def __init__(self, step=10.0):
        self.step = float(step)

    def fit(self, games):
        ratings = START + self.step * appearances(games)
        own = {"ratings": ratings, "deviations": np.full(len(ratings), DEVIATION), "params": {"step": self.step}}
        return ToyFit(**Fit.facts(games), **own, newcomer=(START, DEVIATION))

    def tuned(self, games):
        return self

    def forecasts(self, games, start_ms):
        return np.tile([0.5, 0.0, 0.5], (np.count_nonzero(games.time >= start_ms), 1))


class LiveToy(LiveModel):
    def __init__(self, step, played):
        self._step, self._played = step, played

    @classmethod
    def start(cls, fit, games, closed_until_ms=NEVER):
        return cls(fit.params["step"], appearances(games))

    def seed(self, players, ratings, deviations):
        """Only games count."""

    def add(self, games, closed_until_ms=NEVER):
        self._played = with_room(self._played, len(games.players))
        np.add.at(self._played, games.members, 1)
        return Changes(games.members)

    def values(self, players):
        played = with_room(self._played, int(players.max(initial=0)) + 1)[players]
        return {"toy": np.column_stack([START + self._step * played, np.full(len(players), DEVIATION)])}

    def pack(self):
        return Packed(self._step, {"played": self._played})

    @classmethod
    def restore(cls, packed, period):
        return cls(packed.header, packed.arrays["played"].copy())


if __name__ == "__main__":
    register("toy", "__main__:Toy", LiveSpec("toy", "__main__:LiveToy", (Board("toy", "Toy", "Counts games played"),)))
    from ladderline_streams.cli.main import main
    from ladderline_streams.refit import subprocess_client, subprocess_main

    subprocess_client.PROGRAM = PROGRAM
    (main if sys.argv[1:] else subprocess_main.main)()
