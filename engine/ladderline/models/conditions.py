"""The mode, context, picks and parties of games that are to be forecast, and what a pool has learned about them.

A reader stores two things that `LiveForecast` hands out: a blob of offsets for each player, and one table of what
belongs to the pool. Both name a mode, a context's value or a pick by its label, a hash of 64 bits. Nothing here needs
Numba.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from hashlib import blake2b
from typing import Any, Self

import numpy as np
import orjson

from ladderline import limits
from ladderline.scale import ELO

MODE, PICKS = "mode", "picks"
LARGEST_PARTY = 12
"""Larger ones count as this size."""
ADVANTAGE, PICK, MATCH_UP, PARTY, SCALE = range(5)
"""The kinds of item that belong to the pool. Size 0 stands for what parties of all sizes have in common."""

ESTIMATE = np.dtype([("label", "<i8"), ("mean", "<f4"), ("variance", "<f4"), ("games", "<f4"), ("day", "<f4")])
"""An item as it is served. In the pool's table, `label` is its key."""
SETTING_LABELS = 1 + limits.CONTEXT_KINDS
_ROW = np.dtype(
    [
        ("labels", "i8", SETTING_LABELS + 1),  # the mode, the context's values and the pick; 0 for none
        ("kinds", "i8", limits.CONTEXT_KINDS),
        ("party", "i4"),
        ("offsets", ESTIMATE, SETTING_LABELS + 1),
    ]
)
_FIRST, _SECOND, _THIRD = 0x5851F42D4C957F2D, 0x2545F4914F6CDD1D, 0x1B03738712FAD5C9


@lru_cache(maxsize=1 << 14)
def label(kind: str, value: str = "") -> int:
    """Never 0."""
    digest = blake2b(f"{len(kind)}:{kind}{value}".encode(errors="surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True) | 1


def pool_keys(kind: int, first: np.ndarray, second: np.ndarray | int = 0) -> np.ndarray:
    """The keys of the pool's items of one kind, from their int64 labels. The products wrap round."""
    return (first * _FIRST + kind) * _THIRD + second * _SECOND


def player_keys(labels: np.ndarray, players: np.ndarray) -> np.ndarray:
    """The keys of players' own items."""
    return labels + (players.astype(np.int64) + 1) * _FIRST


@dataclass(frozen=True, eq=False)
class Conditions:
    """A row for each player who is to play. It is false if no row has any of the four fields."""

    rows: np.ndarray
    keys: frozenset[int] = frozenset()
    """Of the pool's items that a game among the players of one call of `of` may involve."""
    items: np.ndarray = field(default_factory=lambda: np.zeros(0, ESTIMATE))
    """Those of them that are known."""

    @classmethod
    def of(
        cls,
        players: Sequence[str],
        mode: str | None = None,
        context: Mapping[str, str] | None = None,
        picks: Mapping[str, str] | None = None,
        parties: Iterable[Sequence[str]] | None = None,
    ) -> Self:
        """For one game or lobby, from valid fields. Nothing is known of them before `knowing`."""
        rows, pairs = np.zeros(len(players), _ROW), sorted((context or {}).items())
        setting = np.array([label(MODE, mode) if mode else 0, *(label(*pair) for pair in pairs)], np.int64)
        sizes = {player: min(len(party), LARGEST_PARTY) for party in parties or () for player in party}
        rows["labels"][:, : len(setting)] = setting
        rows["kinds"][:, : len(pairs)] = [label(kind) for kind, _ in pairs]
        rows["party"] = [sizes.get(player, 1) for player in players]
        keys = [pool_keys(ADVANTAGE, setting[setting != 0]), pool_keys(SCALE, setting[: bool(mode)])]
        if picks:
            rows["labels"][:, -1] = [label(PICKS, picks[player]) if player in picks else 0 for player in players]
            picked = np.setdiff1d(rows["labels"][:, -1], [0])
            keys.append(pool_keys(PICK, picked))
            if len(picked) <= limits.MATCHED_PICKS:
                keys.append(pool_keys(MATCH_UP, *(picked[each] for each in np.triu_indices(len(picked), 1))))
        if sizes:
            keys.append(pool_keys(PARTY, np.array([0, *set(sizes.values())], np.int64)))
        return cls(rows, frozenset(np.concatenate(keys).tolist()))

    @classmethod
    def join(cls, parts: Sequence["Conditions"]) -> Self:
        """Their rows, one after another. Call `knowing` afterwards."""
        rows = np.frombuffer(bytearray().join(part.rows.tobytes() for part in parts), _ROW)
        return cls(rows, frozenset().union(*(part.keys for part in parts)))

    def __bool__(self) -> bool:
        return bool(self.rows["labels"].any() or (self.rows["party"] > 1).any())

    def take(self, rows: Any) -> Self:
        return replace(self, rows=self.rows[rows])

    def table_keys(self) -> list[str]:
        """The entries of the pool's table that `knowing` needs."""
        return [str(key) for key in sorted(self.keys)]

    def knowing(self, offsets: Sequence[bytes | None], table: Mapping[str, bytes | None]) -> Self:
        """With the blob of each row's player, and the pool's table or the part that `table_keys` names."""
        rows, found = self.rows.copy(), np.frombuffer(b"".join(blob or b"" for blob in offsets), ESTIMATE)
        owners = np.repeat(np.arange(len(rows)), [len(blob or b"") // ESTIMATE.itemsize for blob in offsets])
        wanted, column = np.nonzero(rows["labels"][owners] == found["label"][:, None])
        rows["offsets"][owners[wanted], column] = found[wanted]
        items = np.frombuffer(b"".join(table.get(key) or b"" for key in self.table_keys()), ESTIMATE)
        return replace(self, rows=rows, items=items)


def label_keys(offsets: bytes | None) -> list[str]:
    """The entries of the pool's table that name a player's offsets."""
    return [str(each) for each in np.frombuffer(offsets or b"", ESTIMATE)["label"].tolist()]


def strengths(offsets: bytes | None, table: Mapping[str, bytes | None]) -> dict[str, dict[str, dict[str, Any]]]:
    """A player's offsets in Elo, as of their last game with each: by `mode`, `picks` or kind of context, then value."""
    named = [
        (orjson.loads(name), {"offset": ELO * mean, "deviation": ELO * variance**0.5, "games": int(games)})
        for key, mean, variance, games, _ in np.frombuffer(offsets or b"", ESTIMATE).tolist()
        if games and (name := table.get(str(key)))
    ]
    found: dict[str, dict[str, dict[str, Any]]] = {}
    for (kind, value), offset in sorted(named, key=lambda each: each[0]):
        found.setdefault(kind, {})[value] = offset
    return found
