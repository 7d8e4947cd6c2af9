"""Which column of a table holds what."""

import re
from collections.abc import Iterable, Iterator, Mapping
from enum import StrEnum
from functools import lru_cache
from types import MappingProxyType
from typing import NamedTuple

from ladderline.errors import EventError
from ladderline.files.options import COVARIATE_PREFIX
from ladderline.files.table import Header

_NOTHING: Mapping = MappingProxyType({})
_SHOWN_COLUMNS = 20
_ROLE_NAMES = {"victor": "winner", "defeated": "loser", "result_b": "result of b", "share": "rating_share"}
TIME_ROLES = ("date", "time", "year", "month", "day", "season", "day of season", "week of season")
OUTCOME_ROLES = ("result", "victor", "defeated", "score", "result_b", "draw", "won_a", "won_b")

Remedy = Mapping[str, str]
"""Options to try: by field the name of its column, or by flag its value."""


class RowPer(StrEnum):
    GAME = "game"
    SIDE = "side"
    """Each row is a whole game as one side saw it, and the other side's row may be there too."""
    PLAYER = "player"
    """Each row is one player or team in a game, and says nothing of the others."""


class Layout(NamedTuple):
    at: dict[str, int]
    """The position of the column that has each role."""
    covariates: Mapping[str, int] = _NOTHING
    labels: Mapping[str, int] = _NOTHING
    """Columns, such as the round, that tell apart games which are otherwise alike."""
    winner_first: bool = False
    favoured: str | None = None
    """The side that is at home or moves first, unless the row says otherwise."""
    kind: str = ""
    """"home", "white" or "": whose customs the results follow."""
    turned: bool = False
    """Whether the user has made the home or white side B."""
    statuses: tuple[int, ...] = ()
    """Columns that may say that a row is a draw, or no game."""
    row_per: RowPer = RowPer.GAME
    partners: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())
    """The further players of sides A and B."""
    entrants: tuple[tuple[int, int | None], ...] = ()
    """For a ranked game in one row: each player's column, and that of their score or rank if they have one."""
    entrants_by: str = ""
    """"score", "rank", "winner", or "order" when the columns are in finishing order."""
    entrant_names: tuple[str, ...] = ()
    """The players, where each has a column of their own."""
    sets: tuple[tuple[int, ...], ...] = ()
    """For each set, the column of its scoreline, or those of its two scores."""
    side_words: Mapping[str, str] = _NOTHING
    """What this file calls sides A and B in a result, such as "red"."""
    own_name: str | None = None
    """Side A of a log that names only the opponent."""
    owner: str | None = None
    """Whose wins and losses the results are, on whichever side they play."""
    names_loosely: bool = False
    """Whether a winner may be called by a part of their name."""
    spare_scores: str = ""
    """Which scores are left out where they contradict the result: "any", "level" or none. "tie" makes level a draw."""
    ids: Mapping[int, int] = _NOTHING
    """The column of ids that goes with a column of names."""
    namesakes: Mapping[tuple[str, str], str] = _NOTHING
    """By name and id, the name of a player who shares theirs with an earlier one."""
    aliases: Mapping[str, str] = _NOTHING
    """The name of a side that is spelt another way as an opponent."""

    def side_columns(self, side: str) -> tuple[int, ...]:
        return (*([self.at[side]] if side in self.at else ()), *self.partners[side == "b"])

    def player_columns(self) -> list[int]:
        if self.row_per == RowPer.PLAYER:
            return [self.at["player"]]
        return [*self.side_columns("a"), *self.side_columns("b"), *(player for player, _ in self.entrants)]

    def time_columns(self) -> list[int]:
        return [self.at[role] for role in TIME_ROLES if role in self.at]

    def outcome_columns(self) -> list[int]:
        marks = [self.at[role] for role in ("rank", *OUTCOME_ROLES, "score_a", "score_b") if role in self.at]
        return [*marks, *sum(self.sets, ()), *(mark for _, mark in self.entrants if mark is not None)]

    def roles(self) -> Iterator[tuple[str, int]]:
        """Each role in plain words, with its column."""
        for side in "ab":
            shown = {"a": "winner", "b": "loser"}[side] if self.winner_first else side
            yield from ((shown, position) for position in self.side_columns(side))
        for number, (player, mark) in enumerate(self.entrants, 1):
            if not self.entrant_names:
                yield f"player {number}", player
            if mark is not None:
                yield f"{self.entrants_by} {number}", mark
        yield from ((_ROLE_NAMES.get(role, role), at) for role, at in self.at.items() if role not in ("a", "b"))
        yield from ((f"set {number}", at) for number, columns in enumerate(self.sets, 1) for at in columns)
        yield from ((COVARIATE_PREFIX + name, at) for name, at in self.covariates.items())
        yield from (("status", at) for at in self.statuses)
        yield from (("player id", at) for at in self.ids.values())

    def shape(self) -> str:
        if self.row_per != RowPer.GAME:
            return f"a row for each {self.row_per} of a game"
        if self.own_name is not None:
            return "one player's own log"
        return f"a row for each {'ranked game' if self.entrants else 'game of teams' if any(self.partners) else 'game'}"

    def given(self, **positions: int) -> "Layout":
        return self._replace(at=self.at | positions)

    def without(self, *roles: str) -> "Layout":
        return self._replace(at={role: position for role, position in self.at.items() if role not in roles})

    def read_columns(self) -> set[int]:
        return {position for _, position in self.roles()}


class LayoutError(EventError):
    """`remedies` are suggested if they work, and otherwise `advice` is given. With None it is given at once.

    `is_incomplete` when no role was found for something, and not when something is wrong with those that were.
    """

    def __init__(
        self, cause: str, advice: str, remedies: Iterable[Remedy] | None = (), is_incomplete: bool = False
    ) -> None:
        super().__init__("", f"{cause}: {advice}")
        self.cause, self.advice, self.remedies, self.is_incomplete = cause, advice, remedies, is_incomplete


def column_name(header: Header, at: int) -> str:
    """As `--column` takes it."""
    return header[at] if 0 < len(header[at]) <= 60 and header.count(header[at]) == 1 else f"#{at + 1}"


def quoted(header: Iterable[str]) -> str:
    names = [repr(name[:30]) for name in header if name]
    return ", ".join(names[:_SHOWN_COLUMNS]) + (", ..." if len(names) > _SHOWN_COLUMNS else "")


@lru_cache(maxsize=4096)
def simplify(name: str) -> str:
    """`Home Team`, `home_team` and `HomeTeam` are one name; so are `Date` and `Date (UTC)`."""
    return re.sub(r"\(utc\)|[\W_]", "", name.casefold())
