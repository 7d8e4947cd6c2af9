"""Erased players. Only a digest of each id is kept, by which events that are sent again cannot bring the id back."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ladderline.games.batch import SEPARATOR, Batch
from ladderline.games.corrections import Correct, Correction, Erase, Merge, Profile, RestoreGame, Season, VoidGame
from ladderline.games.table import NEVER


class Erased(NamedTuple):
    """What one `erase` took out of a ledger, so that it can be taken out of everything made from that ledger."""

    ids: dict[int, str]
    """By player number: the id, and those of the accounts that were merged into it."""
    linked: list[str]
    """All ids under which one of `profiles` can have been shown."""
    profiles: list[Profile]


class Erasures:
    def __init__(self, known: Mapping[bytes, list[list[Any]]] | None = None) -> None:
        self.by_digest: dict[bytes, list[list[Any]]] = dict(known or {})
        """The time of each erasure of an id, and the made-up id that took its place, oldest first."""
        self._latest_ms = max((each[-1][0] for each in self.by_digest.values()), default=int(NEVER))

    def add(self, player: str, time_ms: int, made_up: str) -> None:
        self.by_digest.setdefault(_digest(player.encode()), []).append([time_ms, made_up])
        self._latest_ms = max(self._latest_ms, time_ms)

    def made_up_id(self, player: bytes, time_ms: int) -> str | None:
        """Who an event of that time means by this id, if that player has been erased."""
        if time_ms > self._latest_ms:
            return None
        return next((name for until_ms, name in self.by_digest.get(_digest(player), ()) if time_ms <= until_ms), None)

    def applied_to(self, batch: Batch) -> Batch:
        """The batch with made-up ids in the events from before an erasure; or the batch itself, if it has none."""
        if not self.by_digest:
            return batch
        names = batch.names
        if len(batch) and batch.time.min() <= self._latest_ms:
            given = names.split(SEPARATOR)[:-1]
            if erased := {name for name in set(given) if _digest(name) in self.by_digest}:
                times = batch.per_entry(batch.time).tolist()
                for entry in (entry for entry, name in enumerate(given) if name in erased):
                    if (made_up := self.made_up_id(given[entry], times[entry])) is not None:
                        given[entry] = made_up.encode()
                names = SEPARATOR.join([*given, b""])
        corrections = [kept for each in batch.corrections if (kept := self._applied(each)) is not None]
        unchanged = names == batch.names and corrections == batch.corrections
        return batch if unchanged else replace(batch, names=names, corrections=corrections)

    def _applied(self, correction: Correction) -> Correction | None:
        found = {name: self.made_up_id(name.encode(), correction.time) for name in named_players(correction)}
        made_up = {name: each for name, each in found.items() if each is not None}
        return renamed(correction, made_up) if made_up else correction


def named_players(correction: Correction) -> list[str]:
    if isinstance(correction, Merge):
        return [correction.player, correction.into]
    if isinstance(correction, Correct):
        return [player for side in correction.game.sides for player in side]
    return [] if isinstance(correction, VoidGame | RestoreGame | Season) else [correction.player]


def renamed(correction: Any, made_up: Mapping[str, str]) -> Any:
    """A correction that names an erased player, as it is kept. None for one that is not."""
    if isinstance(correction, Profile | Erase):
        return None
    fields = {name: getattr(correction, name) for name in ("player", "into") if name in correction._fields}
    return correction._replace(**{name: made_up.get(player, player) for name, player in fields.items()})


def _digest(player: bytes) -> bytes:
    return hashlib.blake2b(player, digest_size=16, person=b"ladderline.erase").digest()
