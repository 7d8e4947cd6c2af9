"""Which version of a corrected game is in force.

A version's stamp is twice the time of its `correct`, plus one if its game has a time of its own. The highest stamp
wins, and a game with no time takes that of the version with the lowest. A plain game's is lowest of all. Each is a
maximum or a minimum, so the order of arrival does not matter.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ladderline.arrays import with_room
from ladderline.games.batch import pack_strings, unpack_strings
from ladderline.games.columns import PLAIN_STAMP, Columns
from ladderline.games.corrections import Correct, RowDeleted
from ladderline.games.events import Game
from ladderline.games.string_index import StringIndex

Offer = Game | Correct | RowDeleted
"""An event about an id that has, or gets, a corrected game."""


class Standing(NamedTuple):
    """What decides between an id's game and the versions still to come."""

    stamp: int
    first_stamp: int
    first_ms: int
    """The time of the game in the version with the lowest stamp."""
    deleted: bool = False

    @classmethod
    def of(cls, stamp: int, time_ms: int) -> "Standing":
        """For an id with one version."""
        return cls(stamp, stamp, time_ms)


class Version(NamedTuple):
    game: Game
    standing: Standing


def with_offer(held: Version | None, offer: Offer, tie_key: Callable[[Game], bytes]) -> Version | None:
    """The version in force once `offer` has arrived too."""
    if isinstance(offer, RowDeleted):
        if held is None or held.standing.deleted or offer.time < held.standing.stamp >> 1:
            return held
        stamp = held.standing.stamp if offer.snapshot else 2 * offer.time + held.standing.stamp % 2
        return Version(held.game, held.standing._replace(stamp=stamp, deleted=True))
    game, stamp = (offer, PLAIN_STAMP) if isinstance(offer, Game) else (offer.game, 2 * offer.time + offer.dated)
    if isinstance(offer, Correct) and offer.snapshot:
        stamp = PLAIN_STAMP if held is None else held.standing.stamp
    if held is None:
        return Version(game, Standing.of(stamp, game.time))
    standing = held.standing
    if isinstance(offer, Correct) and offer.from_row:
        # A row's changes arrive in order, so one that changes nothing need not be remembered.
        game = game if offer.dated else game._replace(time=held.game.time)
        if offer.time < standing.stamp >> 1 or (game == held.game and not standing.deleted):
            return held
        return Version(game, Standing.of(stamp, game.time))
    if standing.first_stamp != PLAIN_STAMP and (stamp, game.time) < (standing.first_stamp, standing.first_ms):
        standing = standing._replace(first_stamp=stamp, first_ms=game.time)
    if stamp == standing.stamp != PLAIN_STAMP:
        game = game if stamp % 2 else game._replace(time=held.game.time)
        wins = game != held.game and tie_key(game) > tie_key(held.game)
    else:
        wins = stamp > standing.stamp
    game, standing = (game, standing._replace(stamp=stamp, deleted=False)) if wins else (held.game, standing)
    return Version(game if standing.stamp % 2 else game._replace(time=standing.first_ms), standing)


class Revised(NamedTuple):
    standing: Standing
    revision: int
    row: int
    """The number of the game in force, which may be sealed."""


_DELETED, _REVISION, _ROW = range(3, 6)


class Revisions:
    """The ids with more than one version. Any other's standing follows from its game's `stamp` and `time`."""

    def __init__(self, arrays: Mapping[str, np.ndarray] | None = None) -> None:
        self._ids = StringIndex(arrays["revised.ids"].tobytes() if arrays else b"")
        self._table = arrays["revised.table"].reshape(-1, _ROW + 1).copy() if arrays else np.zeros((0, _ROW + 1), "i8")

    def __len__(self) -> int:
        return len(self._ids)

    def arrays(self) -> dict[str, np.ndarray]:
        ids = np.frombuffer(self._ids.packed(), np.uint8)
        return {"revised.ids": ids, "revised.table": self._table[: len(self)].ravel()}

    def find(self, ids: bytes) -> list[Revised | None]:
        rows = (None if number < 0 else self._table[number].tolist() for number in self._ids.find(ids).tolist())
        return [
            row and Revised(Standing(row[0], row[1], row[2], bool(row[_DELETED])), *row[_REVISION:]) for row in rows
        ]

    def store(self, revised: Mapping[str, Revised]) -> None:
        if revised:
            numbers = self._ids.add(pack_strings(revised))
            self._table = with_room(self._table, len(self))
            self._table[numbers] = [(*each.standing, each.revision, each.row) for each in revised.values()]

    def rows(self, ids: bytes) -> np.ndarray:
        """The number of each id's game in force, or -1 for an id that is not here."""
        return self._column(ids, _ROW, -1)

    def replaced_ids(self) -> list[str]:
        return unpack_strings(self._ids.pick(np.flatnonzero(self._table[: len(self), _REVISION])))

    def deleted_ids(self) -> list[str]:
        return unpack_strings(self._ids.pick(np.flatnonzero(self._table[: len(self), _DELETED])))

    def deleted(self, ids: bytes) -> np.ndarray:
        return self._column(ids, _DELETED, 0) > 0

    def superseded(self, games: Columns, ids: bytes) -> np.ndarray:
        """Whether each game has been replaced by a later row."""
        if not len(self):
            return np.zeros(len(games), np.bool_)
        return self._column(ids, _REVISION, 0) > (0 if games.revision is None else games.revision)

    def _column(self, ids: bytes, column: int, default: int) -> np.ndarray:
        numbers = self._ids.find(ids)
        values = np.full(len(numbers), default, np.int64)
        values[numbers >= 0] = self._table[numbers[numbers >= 0], column]
        return values
