"""What the forecast remembers: a record for each player, one for the pool, and one for each effect on a game."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ladderline.errors import check_format
from ladderline.fitting.forecast.terms import PRIORS, TERMS, read_terms
from ladderline.games import Games
from ladderline.growing import with_room
from ladderline.scale import CENTRE, ELO

FORMAT = 1
STATE_WIDTH = 16
UNDATED = 1e9
SEEDED_GAMES = 100.0


def _record(*names: str) -> np.dtype:
    return np.dtype([(name, np.float64) for name in names])


PLAYER = _record(
    "day", "games", "level", "form", "level_variance", "covariance", "form_variance", *(f"x{i}" for i in range(9))
)
POOL = _record("games", "day", "pace", "mean", "entry", "draws", "draw_exposure", "margin", "margins")
EFFECT = _record("size", "information", "square", "games")
BUILT_IN_EFFECTS = 2


class Stream(NamedTuple):
    """Games as the kernels read them. `scores` and `handicap` are empty where no game has any."""

    time: np.ndarray
    sides: np.ndarray
    members: np.ndarray
    result: np.ndarray
    advantage: np.ndarray
    scores: np.ndarray
    handicap: np.ndarray
    covariates: np.ndarray


class Records(NamedTuple):
    """A `State`'s numbers, seen as records with named fields."""

    terms: np.ndarray
    players: np.ndarray
    pool: np.ndarray
    effects: np.ndarray


@dataclass(eq=False)
class State:
    """All in natural units and days. A row of zeros is a player, a pool or an effect of which nothing is known."""

    terms: np.ndarray
    players: np.ndarray = field(default_factory=lambda: np.zeros((0, len(PLAYER))))
    pool: np.ndarray = field(default_factory=lambda: np.zeros(len(POOL)))
    effects: np.ndarray = field(default_factory=lambda: np.zeros((BUILT_IN_EFFECTS, len(EFFECT))))
    covariates: list[str] = field(default_factory=list)

    @classmethod
    def before(cls, games: Games, terms: np.ndarray) -> "State":
        """The state before any of these games, with their seeds."""
        state = cls(terms, np.zeros((len(games.players), len(PLAYER))))
        if games.seeds:
            state.seed(np.array(list(games.seeds)), *np.array(list(games.seeds.values())).T)
        return state

    @classmethod
    def from_params(cls, params: Mapping[str, Any], players: np.ndarray) -> "State":
        check_format("the forecast", params.get("format", FORMAT), FORMAT)
        pool = np.array([params["pool"][name] for name in POOL.names or ()], np.float64)
        effects = np.array(params["effects"], np.float64)
        return cls(read_terms(params["terms"]), players, pool, effects, list(params["covariates"]))

    def params(self) -> dict[str, Any]:
        """Everything but the players, as plain JSON."""
        return {
            "format": FORMAT,
            "terms": dict(zip(PRIORS, self.terms.tolist(), strict=True)),
            "pool": dict(zip(POOL.names or (), self.pool.tolist(), strict=True)),
            "effects": self.effects.tolist(),
            "covariates": list(self.covariates),
        }

    def records(self) -> Records:
        return Records(
            np.frombuffer(self.terms, TERMS),
            np.frombuffer(self.players, PLAYER),
            np.frombuffer(self.pool, POOL),
            np.frombuffer(self.effects, EFFECT),
        )

    def seed(self, players: np.ndarray, ratings: np.ndarray, deviations: np.ndarray) -> None:
        """Set the prior, in Elo, of those of `players` who have no games. A seeded player is no beginner."""
        self.players = with_room(self.players, int(players.max(initial=-1)) + 1)
        table = self.records().players
        unplayed = (table["games"][players] == 0) | (table["day"][players] == UNDATED)
        players = players[unplayed]
        table["day"][players] = UNDATED
        table["games"][players] = SEEDED_GAMES
        table["level"][players] = (ratings[unplayed] - CENTRE) / ELO
        table["level_variance"][players] = (deviations[unplayed] / ELO) ** 2

    def stream(self, games: Games) -> Stream:
        """These games for the kernels, after making room for their new players and covariates."""
        self.players = with_room(self.players, len(games.players))
        for name in games.covariates:
            if name not in self.covariates and games.covariates[name].any():
                self.covariates.append(name)
                self.effects = np.vstack((self.effects, np.zeros(len(EFFECT))))
        covariates = np.zeros((len(games), len(self.covariates)))
        for column, name in enumerate(self.covariates):
            covariates[:, column] = games.covariates.get(name, 0.0)
        scores = _NO_SCORES if games.scores is None else games.scores
        handicap = _NO_HANDICAP if games.handicap is None else games.handicap
        columns = games.time, games.sides, games.members, games.result, games.advantage, scores, handicap, covariates
        # A read-only or strided column would have the kernels compiled again.
        return Stream(*[column if column.flags.carray else column.copy() for column in columns])


_NO_SCORES, _NO_HANDICAP = np.zeros((0, 2)), np.zeros(0)
