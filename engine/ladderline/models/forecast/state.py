"""What the forecast remembers: a record for each player, one for the pool, and one for each effect on a game."""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ladderline.arrays import with_room
from ladderline.errors import check_format
from ladderline.games.table import Games
from ladderline.models.forecast.terms import PRIORS, TERMS, read_terms
from ladderline.scale import CENTRE, ELO

FORMAT = 1
STATE_WIDTH = 16
"""A forecast reads only this many of a player's numbers, the first ones."""
UNDATED = 1e9
"""The `day` of a seeded player who has not played: nothing ages until they do."""
SEEDED_GAMES = 100.0
SEEDED_ORIGIN = 1.0
STYLES = 4
WEEKS = 53
CIRCLES = 32

PLAYER = np.dtype(
    [
        ("day", "f8"),  # of the latest game
        ("games", "f8"),
        ("career", "f8"),  # days since the first game
        ("activity", "f8"),  # recent games, fading
        ("level", "f8"),  # lasting strength, less the circle's
        ("level_variance", "f8"),
        ("form", "f8"),  # short-lived strength
        ("home", "f8"),  # what the advantage is worth to this player, beyond its worth to all
        ("style", "f8", STYLES),  # times the week's row of the pool's calendar, the strength that comes with the season
        ("opposition", "f8"),  # the mean level of recent opponents
        ("draw_habit", "f8"),
        ("circle", "f8"),  # which players this one mostly meets; 0 for none yet
        ("origin", "f8"),  # the same for all whom a chain of games has joined; 0 for none yet
        ("form_variance", "f8"),
        ("covariance", "f8"),  # of level and form
        ("home_information", "f8"),
        ("style_information", "f8"),
        ("loyalty", "f8"),  # the votes that hold the player in the circle
        ("pending", "f8"),  # zero, except while the games of one instant are put in order
    ]
)
_POOL_NUMBERS = (
    "games",
    "day",
    "pace",  # the usual pause between one instant with games and the next
    "mean",  # the level of those who play
    "entry",  # the level of newcomers
    "draws",
    "draw_exposure",  # the sum of p_a p_b, to which expected draws are proportional
    "scored",  # games with scores
    "margin",  # their mean margin
    "total",  # and their mean total
    "founded",  # circles
)
POOL = np.dtype(
    [
        *((name, "f8") for name in _POOL_NUMBERS),
        ("calendar", "f8", (WEEKS, STYLES)),
        ("circle_level", "f8", CIRCLES + 1),
        ("calendar_information", "f8", WEEKS),
        ("circle_information", "f8", CIRCLES + 1),
        ("circle_day", "f8", CIRCLES + 1),
    ]
)
_TABLES = slice(len(_POOL_NUMBERS), len(_POOL_NUMBERS) + WEEKS * STYLES + CIRCLES + 1)
"""The calendar and the circles' levels: with the plain numbers, all that a forecast reads of the pool."""
EFFECT = np.dtype([("size", "f8"), ("information", "f8"), ("mean_square", "f8"), ("games", "f8")])
ADVANTAGE, OUTNUMBERING, FIRST_COVARIATE = 0, 1, 2

_NO_SCORES, _NO_HANDICAP = np.zeros((0, 2)), np.zeros(0)


def blank(record: np.dtype, count: int) -> np.ndarray:
    """Plain rows of zeros, each the size of one record."""
    return np.zeros((count, record.itemsize // 8))


def terms_in(params: Mapping[str, Any]) -> np.ndarray:
    check_format("the forecast", params.get("format", FORMAT), FORMAT)
    return read_terms(params.get("terms", {}))


def _new_pool() -> np.ndarray:
    """The calendar starts as the first two harmonics of the year, and is then learned."""
    pool = blank(POOL, 1)[0]
    angle = 2 * np.pi * np.arange(WEEKS) / WEEKS
    pool.view(POOL)["calendar"] = np.column_stack([wave(n * angle) for n in (1, 2) for wave in (np.cos, np.sin)])
    return pool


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

    def cut(self, first: int, last: int) -> "Stream":
        """A stretch of the games. Entries keep their positions in `members`."""
        time, _, _, *others = (column[first:last] for column in self)
        return Stream(time, self.sides[2 * first : 2 * last + 1], self.members, *others)


class Records(NamedTuple):
    """A `State`'s numbers, seen as records with named fields."""

    terms: np.ndarray
    players: np.ndarray
    pool: np.ndarray
    effects: np.ndarray


@dataclass(eq=False)
class State:
    """All in natural units and days. A row of zeros is a player or an effect of which nothing is known."""

    terms: np.ndarray
    players: np.ndarray = field(default_factory=lambda: blank(PLAYER, 0))
    pool: np.ndarray = field(default_factory=_new_pool)
    effects: np.ndarray = field(default_factory=lambda: blank(EFFECT, FIRST_COVARIATE))
    covariates: list[str] = field(default_factory=list)

    @classmethod
    def before(cls, games: Games, terms: np.ndarray) -> "State":
        """The state before any of these games, with their seeds."""
        state = cls(terms, blank(PLAYER, len(games.players)))
        if games.seeds:
            state.seed(np.array(list(games.seeds)), *np.array(list(games.seeds.values())).T)
        return state

    @classmethod
    def from_params(cls, params: Mapping[str, Any], players: np.ndarray) -> "State":
        """A state that can forecast, but lacks what learning needs."""
        terms, pool, effects = terms_in(params), blank(POOL, 1)[0], blank(EFFECT, len(params["effects"]))
        pool[: _TABLES.start] = [params["pool"][name] for name in _POOL_NUMBERS]
        pool[_TABLES] = np.frombuffer(b64decode(params["tables"]), "<f4")
        effects[:, 0] = params["effects"]
        return cls(terms, players, pool, effects, list(params["covariates"]))

    def params(self) -> dict[str, Any]:
        """What a forecast reads apart from the players, as plain JSON."""
        return {
            "format": FORMAT,
            "terms": dict(zip(PRIORS, self.terms.tolist(), strict=True)),
            "pool": dict(zip(_POOL_NUMBERS, self.pool[: _TABLES.start].tolist(), strict=True)),
            "tables": b64encode(self.pool[_TABLES].astype("<f4").tobytes()).decode(),
            "effects": self.effects[:, 0].tolist(),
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
        table["origin"][players] = SEEDED_ORIGIN
        table["level"][players] = table["opposition"][players] = (ratings[unplayed] - CENTRE) / ELO
        table["level_variance"][players] = (deviations[unplayed] / ELO) ** 2

    def stream(self, games: Games) -> Stream:
        """These games for the kernels, after making room for their new players and covariates."""
        self.players = with_room(self.players, len(games.players))
        for name in games.covariates:
            if name not in self.covariates and games.covariates[name].any():
                self.covariates.append(name)
                self.effects = np.vstack((self.effects, blank(EFFECT, 1)))
        covariates = np.zeros((len(games), len(self.covariates)))
        for column, name in enumerate(self.covariates):
            covariates[:, column] = games.covariates.get(name, 0.0)
        scores = _NO_SCORES if games.scores is None else games.scores
        handicap = _NO_HANDICAP if games.handicap is None else games.handicap
        columns = games.time, games.sides, games.members, games.result, games.advantage, scores, handicap, covariates
        # A read-only or strided column would have the kernels compiled again.
        return Stream(*[column if column.flags.carray else column.copy() for column in columns])
