"""A bounded hash table of rows of numbers, whose keys are hashes already. It uses linear probing."""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from ladderline.arrays import for_kernel, with_room
from ladderline.kernels import kernel_no_alloc

_KEYS_AT_ONCE = 1 << 16


class _Index(NamedTuple):
    slots: np.ndarray
    """A row's number plus 1, or 0. Their number is a power of two."""
    keys: np.ndarray
    chain: np.ndarray
    """By row: its bucket, and the number plus 1 of the bucket's row before it."""
    heads: np.ndarray
    """By bucket: how many rows it has, and the number plus 1 of its newest."""


_EMPTY = _Index(np.zeros(0, np.int32), np.zeros(0, np.int64), np.zeros((0, 2), np.int32), np.zeros((0, 2), np.int32))


class KeyedRows:
    """Each row belongs to a bucket, which can list its rows and takes no more once it is full."""

    def __init__(self, width: int) -> None:
        self._index, self.count = _EMPTY, 0
        self.values = np.zeros((0, width))
        """It may be longer than `count`, and is replaced as it grows."""

    @classmethod
    def of(cls, keys: np.ndarray, buckets: np.ndarray, values: np.ndarray) -> Self:
        """Where a key is repeated, its last values count."""
        table = cls(values.shape[1])
        rows = table.find(keys, buckets, len(keys))
        table.values[rows] = values
        return table

    @property
    def keys(self) -> np.ndarray:
        return self._index.keys[: self.count]

    @property
    def buckets(self) -> np.ndarray:
        return self._index.chain[: self.count, 0]

    def with_own_values(self) -> Self:
        """A copy that shares its keys with this table, so neither may be given new ones."""
        table = copy(self)
        table.values = self.values[: self.count].copy()
        return table

    def find(self, keys: np.ndarray, buckets: np.ndarray, most: np.ndarray | int) -> np.ndarray:
        """Each key's row. A new key gets a row of zeros if its bucket has fewer than its `most`, and otherwise -1."""
        rows = np.empty(len(keys), np.int32)
        given = for_kernel(keys, np.int64), for_kernel(buckets, np.int32), np.full(len(keys), most, np.int32), rows
        for first in range(0, len(keys), _KEYS_AT_ONCE):
            some = [each[first : first + _KEYS_AT_ONCE] for each in given]
            self._make_room(len(some[0]), int(some[1].max()) + 1)
            self.count = _find(self._index, self.count, *some)
        self.values = with_room(self.values, self.count)
        return rows

    def rows_of(self, buckets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows of these buckets, one bucket after another, and how many each has."""
        heads, known = np.zeros((len(buckets), 2), np.int32), buckets < len(self._index.heads)
        heads[known] = self._index.heads[buckets[known]]
        rows = np.empty(heads[:, 0].sum(), np.int32)
        _follow(self._index.chain, heads, rows)
        return rows, heads[:, 0]

    def _make_room(self, keys: int, buckets: int) -> None:
        index, most = self._index, self.count + keys
        grown = with_room(index.keys, most), with_room(index.chain, most), with_room(index.heads, buckets)
        self._index = _Index(index.slots, *grown)
        if len(index.slots) < 1.5 * most:
            self._index = _Index(np.zeros(1 << (2 * most).bit_length(), np.int32), *grown)
            _rehash(self._index, self.count)


@kernel_no_alloc
def _slot(index: _Index, key: int) -> int:
    """The slot that holds the key, or the empty one where it belongs."""
    slot = ((key ^ (key >> 29)) * 0x2545F4914F6CDD1D >> 32) & (len(index.slots) - 1)
    while index.slots[slot] and index.keys[index.slots[slot] - 1] != key:
        slot = (slot + 1) & (len(index.slots) - 1)
    return slot


@kernel_no_alloc
def _find(index: _Index, count: int, keys: np.ndarray, buckets: np.ndarray, most: np.ndarray, rows: np.ndarray) -> int:
    for at in range(len(keys)):
        slot, bucket = _slot(index, keys[at]), buckets[at]
        if not index.slots[slot] and index.heads[bucket, 0] < most[at]:
            index.keys[count], index.chain[count, 0], index.chain[count, 1] = keys[at], bucket, index.heads[bucket, 1]
            count += 1
            index.slots[slot] = index.heads[bucket, 1] = count
            index.heads[bucket, 0] += 1
        rows[at] = index.slots[slot] - 1
    return count


@kernel_no_alloc
def _rehash(index: _Index, count: int) -> None:
    for row in range(count):
        index.slots[_slot(index, index.keys[row])] = row + 1


@kernel_no_alloc
def _follow(chain: np.ndarray, heads: np.ndarray, rows: np.ndarray) -> None:
    at = 0
    for bucket in range(len(heads)):
        row = heads[bucket, 1]
        while row:
            rows[at], row = row - 1, chain[row - 1, 1]
            at += 1
