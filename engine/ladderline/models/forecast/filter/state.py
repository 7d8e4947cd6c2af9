"""What the forecast remembers: a record for each player, one for the pool, and one for each effect on a game."""

from base64 import b64decode, b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from ladderline.arrays import distinct, with_room
from ladderline.errors import check_format
from ladderline.games.table import Games
from ladderline.models.forecast.filter.item_store import ITEM, ItemStore
from ladderline.models.forecast.filter.terms import NO_NAMES, TERMS, Names, named_terms, read_terms
from ladderline.scale import CENTRE, ELO

FORMAT = 3
"""Format 2 added fields at the ends of the records, which format 1 is read with as zeros. Format 3 added items."""
STATE_WIDTH = 16
"""A forecast reads only this many of a player's numbers, the first ones."""
UNDATED = 1e9
"""The `day` of a seeded player who has not played: nothing ages until they do."""
SEEDED_GAMES = 100.0
SEEDED_ORIGIN = 1.0
STYLES = 4
WEEKS = 53
CIRCLES = 32
LARGEST_LAPSE_HABIT = 4.0
_HABIT_IN_ROW = 0.1
"""A row has no place for the lapse habit, so this much of it is added to `circle`, a whole number."""

PLAYER = np.dtype(
    [
        ("day", "f8"),  # of the latest game
        ("games", "f8"),
        ("career", "f8"),  # days since the first game
        ("activity", "f8"),  # recent games, fading
        ("level", "f8"),  # lasting strength, less the circle's
        ("level_variance", "f8"),  # zero marks an anchor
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
        ("circle_votes", "f8"),  # they hold the player in the circle
        ("scratch", "f8"),  # zero, except while the games of one instant are put in order
        ("name_hash", "f8"),  # above 0; unlike the player's number, it does not depend on the order of the games
        ("lapse_habit", "f8"),  # added to the log-odds of a lapse in a ranked game
        ("line_up", "f8"),  # the same for all who last played in the same team
        ("cohesion", "f8"),  # the share of team-mates who stay the same from game to game
        ("hidden_variance", "f8"),  # of the level, cancelled by team-mates' for as long as they stay together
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
_LATER_POOL_NUMBERS = (
    "fields",  # games of more than two sides
    "field_ties",  # the share of their pairs of sides that tie
    "field_lapse",  # added to everyone's log-odds of a lapse
    "correction",  # see correction.py
    "field_correction",
)
CORRECTION_SUMS = np.dtype([("games", "f8"), ("information", "f8"), ("weighted", "f8")])
POOL = np.dtype(
    [
        *((name, "f8") for name in _POOL_NUMBERS),
        ("calendar", "f8", (WEEKS, STYLES)),
        ("circle_level", "f8", CIRCLES + 1),
        ("calendar_information", "f8", WEEKS),
        ("circle_information", "f8", CIRCLES + 1),
        ("circle_day", "f8", CIRCLES + 1),
        *((name, "f8") for name in _LATER_POOL_NUMBERS),
        ("correction_sums", CORRECTION_SUMS),
        ("field_correction_sums", CORRECTION_SUMS),
    ]
)
_TABLES = slice(len(_POOL_NUMBERS), len(_POOL_NUMBERS) + WEEKS * STYLES + CIRCLES + 1)
"""The calendar and the circles' levels: with the plain numbers, all that a forecast reads of the pool."""
EFFECT = np.dtype([("size", "f8"), ("information", "f8"), ("mean_square", "f8"), ("games", "f8")])
ADVANTAGE, OUTNUMBERING, FIRST_COVARIATE = 0, 1, 2


def _columns(record: np.dtype, *names: str) -> list[int]:
    """Where these fields lie in a plain row."""
    fields: Any = record.fields
    return [fields[name][1] // 8 for name in names]


_NUMBER_NAMES = _POOL_NUMBERS + _LATER_POOL_NUMBERS
_NUMBERS = np.array(_columns(POOL, *_NUMBER_NAMES))
_CIRCLE, _LAPSE_HABIT, _NAME_HASH = _columns(PLAYER, "circle", "lapse_habit", "name_hash")


def blank(record: np.dtype, count: int) -> np.ndarray:
    """Plain rows of zeros, each the size of one record."""
    return np.zeros((count, record.itemsize // 8))


def widened(record: np.dtype, stored: np.ndarray) -> np.ndarray:
    """A copy of stored rows, or of one, with zeros for the fields that their format lacked."""
    rows = np.zeros((*stored.shape[:-1], record.itemsize // 8))
    rows[..., : stored.shape[-1]] = stored
    return rows


def to_rows(players: np.ndarray) -> np.ndarray:
    """The `STATE_WIDTH` numbers of each player that a forecast reads."""
    rows = players[:, :STATE_WIDTH].copy()
    rows[:, _CIRCLE] += _HABIT_IN_ROW * players[:, _LAPSE_HABIT]
    return rows


def from_rows(rows: np.ndarray) -> np.ndarray:
    players = widened(PLAYER, rows)
    players[:, _CIRCLE] = np.rint(rows[:, _CIRCLE])
    players[:, _LAPSE_HABIT] = (rows[:, _CIRCLE] - players[:, _CIRCLE]) / _HABIT_IN_ROW
    return players


def terms_in(params: Mapping[str, Any]) -> tuple[np.ndarray, Names]:
    check_format("the forecast", params.get("format", FORMAT), FORMAT)
    terms, names = _read(tuple(params.get("terms", {}).items()))
    return terms.copy(), names


# Terms change only with a refit, but are read for every prediction and written for every batch.
@lru_cache(maxsize=256)
def _read(pairs: tuple[tuple[str, float], ...]) -> tuple[np.ndarray, Names]:
    return read_terms(dict(pairs)), Names.of(dict(pairs))


@lru_cache(maxsize=256)
def _named(terms: bytes, names: Names) -> dict[str, float]:
    return named_terms(np.frombuffer(terms), names)


def _new_pool() -> np.ndarray:
    """The calendar starts as the first two harmonics of the year, and is then learned."""
    pool = blank(POOL, 1)[0]
    angle = 2 * np.pi * np.arange(WEEKS) / WEEKS
    pool.view(POOL)["calendar"] = np.column_stack([wave(n * angle) for n in (1, 2) for wave in (np.cos, np.sin)])
    return pool


class Records(NamedTuple):
    """A `State`'s numbers, seen as records with named fields."""

    terms: np.ndarray
    players: np.ndarray
    pool: np.ndarray
    effects: np.ndarray
    items: np.ndarray
    values: np.ndarray
    """The terms again, as plain numbers."""


@dataclass(eq=False)
class State:
    """All in natural units and days. A row of zeros is a player or an effect of which nothing is known."""

    terms: np.ndarray
    players: np.ndarray = field(default_factory=lambda: blank(PLAYER, 0))
    pool: np.ndarray = field(default_factory=_new_pool)
    effects: np.ndarray = field(default_factory=lambda: blank(EFFECT, FIRST_COVARIATE))
    covariates: list[str] = field(default_factory=list)
    names: Names = NO_NAMES
    store: ItemStore = field(default_factory=ItemStore)

    @classmethod
    def before(cls, games: Games, terms: np.ndarray, names: Names = NO_NAMES) -> "State":
        """The state before any of these games, with their seeds."""
        state = cls(terms, blank(PLAYER, len(games.players)), names=names)
        if games.seeds:
            state.seed(np.array(list(games.seeds)), *np.array(list(games.seeds.values())).T)
        return state

    @classmethod
    def from_params(cls, params: Mapping[str, Any], players: np.ndarray) -> "State":
        """A state that can forecast, but lacks what learning needs."""
        (terms, names), pool, effects = terms_in(params), blank(POOL, 1)[0], blank(EFFECT, len(params["effects"]))
        pool[_NUMBERS] = [params["pool"].get(name, 0.0) for name in _NUMBER_NAMES]
        pool[_TABLES] = np.frombuffer(b64decode(params["tables"]), "<f4")
        effects[:, 0] = params["effects"]
        return cls(terms, players, pool, effects, list(params["covariates"]), names)

    def for_trial(self, terms: np.ndarray) -> "State":
        """A copy with other terms, for a pass over games that this state has been made ready for."""
        store = replace(self.store, items=self.store.items.with_own_values())
        arrays = {name: getattr(self, name).copy() for name in ("players", "pool", "effects")}
        return replace(self, terms=terms, store=store, **arrays)

    def params(self) -> dict[str, Any]:
        """What a forecast reads apart from the players, as plain JSON."""
        return {
            "format": FORMAT,
            "terms": _named(self.terms.tobytes(), self.names).copy(),
            "pool": dict(zip(_NUMBER_NAMES, self.pool[_NUMBERS].tolist(), strict=True)),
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
            np.frombuffer(self.store.items.values, ITEM),
            self.terms,
        )

    def seed(self, players: np.ndarray, ratings: np.ndarray, deviations: np.ndarray) -> None:
        """Set the prior, in Elo, of those of `players` who have no games. A seeded player is no beginner.

        A deviation of 0 makes an anchor, also of one who has games.
        """
        self.players = with_room(self.players, int(players.max(initial=-1)) + 1)
        table = self.records().players
        taken = (table["games"][players] == 0) | (table["day"][players] == UNDATED) | (deviations == 0)
        players = players[taken]
        self.players[players] = 0.0
        table["day"][players] = UNDATED
        table["games"][players] = SEEDED_GAMES
        table["origin"][players] = SEEDED_ORIGIN
        table["level"][players] = table["opposition"][players] = (ratings[taken] - CENTRE) / ELO
        table["level_variance"][players] = (deviations[taken] / ELO) ** 2

    def admit(self, games: Games) -> None:
        """Make room for these games' new players and covariates."""
        self.players = with_room(self.players, len(games.players))
        self._hash_names(games.members, games.players)
        for name in games.covariates:
            if name not in self.covariates and games.covariates[name].any():
                self.covariates.append(name)
                self.effects = np.vstack((self.effects, blank(EFFECT, 1)))

    def name_hashes(self) -> np.ndarray:
        return self.players[:, _NAME_HASH]

    def _hash_names(self, members: np.ndarray, names: Sequence[str]) -> None:
        hashes = self.name_hashes()
        if not (known := hashes[members]).all():
            new = members[known == 0]
            new = distinct(new) if len(new) < len(names) else np.flatnonzero(np.bincount(new))
            # A running pool's table has numbers for names, which serve until its next refit.
            hashes[new] = [1 + crc32(str(names[player]).encode(errors="surrogatepass")) for player in new.tolist()]
