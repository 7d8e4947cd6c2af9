"""Methods that give a player one rating for all games: Bayeselo, and decayed history (Coulom, section 4.2)."""

import math
from typing import Any, ClassVar

import numpy as np

from ladderline.games.activity import Activity
from ladderline.games.table import Games
from ladderline.models.base import Curves
from ladderline.models.baselines.baseline import Baseline, BaselineFit, Range, Standing
from ladderline.models.baselines.maximum import Prior, maximise
from ladderline.models.baselines.stepping import Careers, step_through
from ladderline.models.baselines.table import Table, seeds
from ladderline.models.shared.response import side_differences
from ladderline.scale import CENTRE, ELO
from ladderline.times import DAY_MS

_SWEEPS = 50
_PRIOR = Range(1.0, 0.01, 1000.0)


class Static(Baseline):
    """A game's weight falls by a factor of e every `tau` days, if there is such a parameter."""

    def differences(self, games: Games) -> np.ndarray:
        table = Table.of(games, self.params["advantage"])
        careers = Careers.of(games, table, self.params.get("tau", math.inf))
        return step_through(table, careers, Prior(*seeds(games), self.params["prior"]))

    def _work(self, games: Games) -> float:
        played, days = games.games_played(), len(np.unique(games.time // DAY_MS))
        return float(played @ np.minimum(played, days).astype(float)) + _SWEEPS * len(games.members)

    def _standing(self, games: Games) -> tuple[Standing, np.ndarray]:
        table, prior = Table.of(games, self.params["advantage"]), Prior(*seeds(games), self.params["prior"])
        weights = np.exp((table.day - table.day[-1:]) / self.params.get("tau", math.inf))
        natural, precisions = maximise(table, weights, prior)
        ratings, deviations = CENTRE + ELO * natural, ELO / np.sqrt(precisions)
        activity = Activity.of(games)
        played = activity.games_played > 0
        start = np.concatenate(([0], np.cumsum(played)))
        points = Curves(start, activity.last_played[played], ratings[played], deviations[played])
        differences = side_differences(games, natural[games.members]) + table.offset
        return Standing(ratings, deviations, (CENTRE, ELO * math.sqrt(2.0 / prior.games)), points), differences


class BayeseloFit(BaselineFit):
    model = "bayeselo"


class Bayeselo(Static):
    """Bradley-Terry on all games alike, with `prior` virtual wins and as many losses against a player of 1500."""

    name, fit_class = "bayeselo", BayeseloFit
    ranges: ClassVar = {"prior": _PRIOR}

    def __init__(self, prior: Any = None, advantage: Any = None) -> None:
        super().__init__(advantage, prior=prior)


class DecayedHistoryFit(BaselineFit):
    model = "decayed"


class DecayedHistory(Static):
    """Bayeselo in which a game of age t days has the weight exp(-t / tau). The virtual games do not fade."""

    name, fit_class = "decayed", DecayedHistoryFit
    ranges: ClassVar = {"prior": _PRIOR, "tau": Range(400.0, 0.1, 1e6)}

    def __init__(self, prior: Any = None, tau: Any = None, advantage: Any = None) -> None:
        super().__init__(advantage, prior=prior, tau=tau)
