"""Erased players. Only a digest of each id is kept, by which events that are sent again cannot bring the id back."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import orjson

from ladderline.games.batch import SEPARATOR, Batch
from ladderline.games.columns import COLUMNS
from ladderline.games.corrections import (
    Correct,
    Correction,
    Erase,
    Merge,
    Profile,
    RestoreGame,
    RowDeleted,
    Season,
    VoidGame,
)
from ladderline.games.events import Event, Game
from ladderline.games.table import NEVER

_BY_PLAYER = ("stats", *(name for name, column in COLUMNS.items() if column.per == "entry" and column.sent))


class Erased(NamedTuple):
    """What one `erase` took out of a ledger, so that it can be taken out of everything made from that ledger."""

    ids: dict[int, str]
    """By player number: the id, and those of the accounts that were merged into it."""
    linked: list[str]
    """All ids under which one of `profiles` can have been shown."""
    profiles: list[Profile]


class Erasures:
    def __init__(self, known: Mapping[bytes, list[list[Any]]] | None = None, players: Sequence[str] = ()) -> None:
        """`players` are the ledger's. A made-up id holds its number there, and is replaced if it is erased in turn."""
        self._players = players
        self.by_digest: dict[bytes, list[list[Any]]] = dict(known or {})
        """The time of each erasure of an id, and the made-up id that took its place, oldest first."""
        self._latest_ms = max((each[-1][0] for each in self.by_digest.values()), default=int(NEVER))

    def add(self, player: str, time_ms: int, made_up: str) -> None:
        self.by_digest.setdefault(digest_of(player.encode()), []).append([time_ms, made_up])
        self._latest_ms = max(self._latest_ms, time_ms)

    def numbers(self, player: str | None = None) -> list[int]:
        """Of all who were erased under this id, or under any."""
        own = self.by_digest.values() if player is None else [self.by_digest.get(digest_of(player.encode()), [])]
        return [_number(name) for erasures in own for _, name in erasures]

    def made_up_id(self, player: bytes, time_ms: int, *, as_released: bool = False) -> str | None:
        """Who an event of that time means by this id, if that player has been erased.

        Up to version 4 of the journal it was the first made-up id, even one that had been replaced since.
        """
        if time_ms > self._latest_ms:
            return None
        name = next((name for until_ms, name in self.by_digest.get(digest_of(player), ()) if time_ms <= until_ms), None)
        return name if name is None or as_released else self._players[_number(name)]

    def applied_to(self, batch: Batch, *, as_released: bool = False) -> Batch:
        """The batch with made-up ids in the events from before an erasure; or the batch itself, if it has none.

        A `correct` is left as it is, since only the ledger may know when its game was played.
        """
        if not self.by_digest:
            return batch
        names, made_up_id = batch.names, partial(self.made_up_id, as_released=as_released)
        if len(batch) and batch.time.min() <= self._latest_ms:
            given = names.split(SEPARATOR)[:-1]
            if erased := {name for name in set(given) if digest_of(name) in self.by_digest}:
                times = batch.per_entry(batch.time).tolist()
                for entry in (entry for entry, name in enumerate(given) if name in erased):
                    if (made_up := made_up_id(given[entry], times[entry])) is not None:
                        given[entry] = made_up.encode()
                names = SEPARATOR.join([*given, b""])
        corrections = [kept for each in batch.corrections if (kept := _applied(each, made_up_id)) is not None]
        unchanged = names == batch.names and corrections == batch.corrections
        return batch if unchanged else replace(batch, names=names, corrections=corrections)

    def applied_to_game(self, game: Game, time_ms: int) -> Game:
        """With the made-up ids that hold for an event of that time; or the game itself, if it needs none."""
        if time_ms > self._latest_ms:
            return game
        kept = with_names(game, lambda name: self.made_up_id(name.encode(), time_ms) or name)
        return game if kept == game else kept

    def tie_key(self, game: Game) -> bytes:
        """Orders versions of a game by their content, the same way before and after an erasure."""
        erased = reversed(self.by_digest.items())
        digests = {self._players[_number(name)]: digest for digest, erasures in erased for _, name in erasures}
        masked = with_names(game, lambda name: (digests.get(name) or digest_of(name.encode())).hex())
        return orjson.dumps(masked[2:], option=orjson.OPT_SORT_KEYS)


def _applied(correction: Correction, made_up_id: Callable[[bytes, int], str | None]) -> Correction | None:
    if isinstance(correction, Correct):
        return correction
    found = {name: made_up_id(name.encode(), correction.time) for name in named_players(correction)}
    made_up = {name: each for name, each in found.items() if each is not None}
    return renamed(correction, made_up) if made_up else correction


def named_players(event: Event) -> list[str]:
    if isinstance(event, Merge):
        return [event.player, event.into]
    if isinstance(event, Game | Correct):
        return [player for side in (event.game if isinstance(event, Correct) else event).sides for player in side]
    return [] if isinstance(event, VoidGame | RestoreGame | RowDeleted | Season) else [event.player]


def renamed(correction: Any, made_up: Mapping[str, str]) -> Any:
    """A correction that names an erased player, as it is kept. None for one that is not."""
    if isinstance(correction, Profile | Erase):
        return None
    fields = {name: getattr(correction, name) for name in ("player", "into") if name in correction._fields}
    return correction._replace(**{name: made_up.get(player, player) for name, player in fields.items()})


def with_names(game: Game, rename: Callable[[str], str]) -> Game:
    a, b, *others = (tuple(map(rename, side)) for side in game.sides)
    by_player: dict[str, Any] = {
        name: {rename(player): value for player, value in given.items()}
        for name in _BY_PLAYER
        if (given := getattr(game, name))
    }
    return game._replace(a=a, b=b, others=tuple(others), **by_player)


def _number(made_up: str) -> int:
    return int(made_up.split("-")[1])


def digest_of(player: bytes) -> bytes:
    return hashlib.blake2b(player, digest_size=16, person=b"ladderline.erase").digest()
