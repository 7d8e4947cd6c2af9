"""Where the forecast keeps what it learns from games' details.

An item is one unknown number with a normal belief. A player has one for each mode, context's value and pick that they
have played with, and one for their statistics. The pool has them for picks, match-ups, parties and the advantage.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Self

import numpy as np
import orjson

from ladderline import limits
from ladderline.arrays import opaque
from ladderline.models.conditions import ESTIMATE, PARTY, Conditions, player_keys
from ladderline.models.forecast.filter.keyed_rows import KeyedRows

ITEM = np.dtype([(name, "f8") for name in ("mean", "variance", "games", "day", "covariance")])
"""With no games, it has its prior. Only a habit has a `covariance`, which is with the player's level."""
IN_MODE, IN_CONTEXT, WITH_PICK, HABIT = range(4)
"""The kinds of item that belong to a player."""
POOL_BUCKETS, _PLAYER_BUCKETS = PARTY + 1, HABIT + 1
_SERVED = ESTIMATE.names[1:] if ESTIMATE.names else ()
_WIDTH = ITEM.itemsize // 8


def player_buckets(players: np.ndarray, kind: np.ndarray | int) -> np.ndarray:
    """The pool's buckets come first, each numbered as its kind of item. Modes' scales share that of advantages."""
    return POOL_BUCKETS + _PLAYER_BUCKETS * players + kind


@dataclass(eq=False)
class ItemStore:
    items: KeyedRows = field(default_factory=lambda: KeyedRows(_WIDTH))
    labels: dict[int, tuple[str, str]] = field(default_factory=dict)
    """The kind and value of each label for which a player has an item, oldest first."""
    scales: KeyedRows | None = None
    """See `stat_scales.py`."""

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """From what `arrays` gave. Other arrays are ignored."""
        if "items.keys" not in arrays:
            return cls()
        items, scales = (
            KeyedRows.of(*(arrays[f"{name}.{part}"] for part in ("keys", "buckets", "values")))
            if f"{name}.keys" in arrays
            else None
            for name in ("items", "scales")
        )
        labels = {key: (kind, value) for key, kind, value in orjson.loads(arrays["labels"].tobytes())}
        return cls(items or KeyedRows(_WIDTH), labels, scales)

    @classmethod
    def from_conditions(cls, conditions: Conditions) -> Self:
        """A store that can forecast. Each row of the conditions is a player."""
        players, column = np.nonzero(conditions.rows["offsets"]["games"])
        offsets = conditions.rows["offsets"][players, column]
        keys = np.concatenate((player_keys(offsets["label"], players), conditions.items["label"]))
        values = np.zeros((len(keys), _WIDTH))
        for place, name in enumerate(_SERVED):
            values[:, place] = np.concatenate((offsets[name], conditions.items[name]))
        return cls(
            KeyedRows.of(keys, np.append(player_buckets(players, HABIT), [PARTY] * len(conditions.items)), values)
        )

    def for_sample(self, earlier: np.ndarray, rows: np.ndarray, owners: np.ndarray, values: np.ndarray) -> "ItemStore":
        """The pool's items with their `earlier` values; and those in `rows` with other owners and `values`."""
        shared, kinds = np.flatnonzero(self.items.buckets < POOL_BUCKETS), self.items.buckets[rows] - POOL_BUCKETS
        keys = np.append(self.items.keys[shared], player_keys(self._labels_of(rows), owners))
        buckets = np.append(self.items.buckets[shared], player_buckets(owners, kinds % _PLAYER_BUCKETS))
        return ItemStore(KeyedRows.of(keys, buckets, np.vstack((earlier[shared], values))))

    def arrays(self) -> dict[str, np.ndarray]:
        """Copies of all that it holds; none, if no game has had details."""
        if not self.items.count:
            return {}
        arrays = {"labels": np.frombuffer(orjson.dumps([(key, *name) for key, name in self.labels.items()]), np.uint8)}
        for name, table in (("items", self.items), ("scales", self.scales)):
            if table is not None:
                parts = {"keys": table.keys, "buckets": table.buckets, "values": table.values[: table.count]}
                arrays |= {f"{name}.{part}": values.copy() for part, values in parts.items()}
        return arrays

    def rows_for(self, keys: np.ndarray, buckets: np.ndarray) -> np.ndarray:
        """Each item's row, which is made if it is new; or -1, if there is no room for it."""
        return self.items.find(
            keys, buckets, np.where(buckets < POOL_BUCKETS, limits.POOL_ITEMS, limits.PLAYER_OFFSETS)
        )

    def offsets(self, players: np.ndarray, most: int = limits.PLAYER_OFFSETS) -> list[bytes]:
        """Each player's blob, for `Conditions.knowing` and `strengths`. It is empty for a number below 0.

        Of modes, of contexts' values and of picks, it has the `most` with the most games.
        """
        if not self.items.count:
            return [b""] * len(players)
        players = np.asarray(players, np.int64)
        players = np.where(players < 0, np.iinfo(np.int32).max, players)
        rows, counts = self.items.rows_of(player_buckets(players[:, None], np.arange(HABIT)).ravel())
        if counts.max(initial=0) > most:
            bucket = np.repeat(np.arange(len(counts)), counts)
            order = np.lexsort((self.items.keys[rows], -self.items.values[rows, _SERVED.index("games")], bucket))
            is_kept = np.arange(len(rows)) - (counts.cumsum() - counts)[bucket] < most
            rows, counts = rows[order[is_kept]], counts.clip(max=most)
        counts = counts.reshape(-1, HABIT).sum(axis=1)
        found = self._estimates(rows)
        found["label"] = self._labels_of(rows)
        joined = found.tobytes()
        return [joined[first:last] for first, last in pairwise([0, *(ESTIMATE.itemsize * counts.cumsum()).tolist()])]

    def table(self, rows: np.ndarray | None = None) -> dict[str, bytes]:
        """The entries for these items, or for all: the pool's own, and the names of the players'."""
        rows = np.arange(self.items.count) if rows is None else np.asarray(rows, np.int64)
        of_pool = self.items.buckets[rows] < POOL_BUCKETS
        found, size = self._estimates(rows[of_pool]), ESTIMATE.itemsize
        joined = found.tobytes()
        table = {str(key): joined[at * size : (at + 1) * size] for at, key in enumerate(found["label"].tolist())}
        named = np.unique(self._labels_of(rows[~of_pool])).tolist()
        return table | {str(key): orjson.dumps(self.labels[key]) for key in named if key in self.labels}

    def own_entries(self, rows: np.ndarray) -> dict[str, bytes]:
        """Those of these items that are players' offsets, each as a blob of its own under `PLAYER:LABEL`."""
        players, kinds = np.divmod(self.items.buckets[rows] - POOL_BUCKETS, _PLAYER_BUCKETS)
        found = self._estimates(rows := rows[is_offset := (players >= 0) & (kinds != HABIT)])
        found["label"] = self._labels_of(rows)
        keys = map("{}:{}".format, players[is_offset].tolist(), found["label"].tolist())
        return dict(zip(keys, opaque(found).tolist(), strict=True))

    def note_labels(self, first: int, names: Mapping[int, tuple[str, str]]) -> None:
        """Keep those of `names` for which a player has an item from row `first` on."""
        rows = first + np.flatnonzero(self.items.buckets[first:] >= POOL_BUCKETS)
        self.labels |= {key: names[key] for key in dict.fromkeys(self._labels_of(rows).tolist()) if key in names}

    def _labels_of(self, rows: np.ndarray) -> np.ndarray:
        players = (self.items.buckets[rows] - POOL_BUCKETS) // _PLAYER_BUCKETS
        return self.items.keys[rows] - player_keys(np.zeros(1, np.int64), players)

    def _estimates(self, rows: np.ndarray) -> np.ndarray:
        found, values = np.zeros(len(rows), ESTIMATE), self.items.values[rows]
        found["label"] = self.items.keys[rows]
        for place, name in enumerate(_SERVED):
            found[name] = values[:, place]
        return found
