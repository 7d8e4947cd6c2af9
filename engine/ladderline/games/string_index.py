"""An exact index of millions of strings, held in three arrays."""

import secrets
from typing import Any, NamedTuple

import numpy as np

from ladderline.arrays import with_room
from ladderline.games.batch import SEPARATOR
from ladderline.kernels import kernel, kernel_inline
from ladderline.prefetch import AHEAD, prefetch

_END = SEPARATOR[0]
_NUMBER = np.uint64(0xFFFFFFFF)
# A secret salt stops anyone choosing ids that collide. Numbers follow the order of arrival, so no result depends on it.
_SALT = np.uint64(secrets.randbits(64))


class _Table(NamedTuple):
    text: np.ndarray
    starts: np.ndarray
    slots: np.ndarray
    """Open addressing. 0 is empty; else the top 32 bits of the hash, then the string's number plus one."""


class StringIndex:
    """Numbers strings from 0 in the order in which they are first added. Strings come packed (see `pack_strings`)."""

    def __init__(self, packed: bytes = b"") -> None:
        self._table = _Table(np.zeros(0, np.uint8), np.zeros(1, np.int64), np.zeros(16, np.uint64))
        self._count = 0
        if packed:
            self.add(packed)

    def __len__(self) -> int:
        return self._count

    def add(self, packed: bytes, where: np.ndarray | None = None) -> np.ndarray:
        """The number of each string. An unknown one is added, unless `where` is false for it: then it gets -1."""
        if where is None:
            where = np.ones(packed.count(SEPARATOR), np.bool_)
        return self._add(packed, where, False)

    def extend(self, packed: bytes) -> None:
        """Give each string the next number, known or not. A repeated one is still found under its first."""
        self._add(packed, np.ones(packed.count(SEPARATOR), np.bool_), True)

    def _add(self, packed: bytes, where: np.ndarray, repeats: bool) -> np.ndarray:
        text, starts, slots = self._table
        most = self._count + int(np.count_nonzero(where))
        if 10 * most > 7 * len(slots):
            slots = _rehashed(slots, 1 << (10 * most // 7).bit_length())
        self._table = _Table(with_room(text, starts[self._count] + len(packed)), with_room(starts, most + 1), slots)
        numbers = np.empty(len(where), np.int32)
        self._count = _look_up(
            self._table, self._count, np.frombuffer(packed, np.uint8), where, repeats, numbers, _SALT
        )
        return numbers

    def find(self, packed: bytes) -> np.ndarray:
        return self.add(packed, np.zeros(packed.count(SEPARATOR), np.bool_))

    def pick(self, numbers: np.ndarray) -> bytes:
        """These strings, packed."""
        text, starts = self.arrays()
        lengths = starts[numbers + 1] - starts[numbers]
        shifts = np.repeat(starts[numbers] - (lengths.cumsum() - lengths), lengths)
        return text[shifts + np.arange(len(shifts))].tobytes()

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """For kernels: string k and its separator are text[starts[k]:starts[k + 1]]. They stay valid."""
        return self._table.text, self._table.starts[: self._count + 1]

    def packed(self, first: int = 0, last: int | None = None) -> bytes:
        starts = self._table.starts
        return self._table.text[starts[first] : starts[self._count if last is None else last]].tobytes()


@kernel
def _look_up(
    table: _Table,
    count: int,
    packed: np.ndarray,
    where: np.ndarray,
    repeats: bool,
    numbers: np.ndarray,
    salt: np.uint64,
) -> int:
    text, starts, slots = table
    mask = len(slots) - 1
    tags, ends = _hash_all(packed, len(where), salt)
    for position in range(len(where)):
        _prefetch_string(table, tags, position)
        begin, end, tag = ends[position], ends[position + 1], tags[position]
        slot = tag & mask
        number: Any = -1
        while slots[slot] != 0 and number < 0:
            if np.int64(slots[slot] >> np.uint64(32)) == tag:
                number = np.int64(slots[slot] & _NUMBER) - 1
                # Both strings end in the separator, so a difference shows before either runs out.
                for step in range(end - begin):
                    if text[starts[number] + step] != packed[begin + step]:
                        number = -1
                        break
            slot = (slot + 1) & mask
        if (number < 0 or repeats) and where[position]:
            if number < 0:
                slots[slot] = (np.uint64(tag) << np.uint64(32)) | np.uint64(count + 1)
            number, count = count, count + 1
            for step in range(end - begin):
                text[starts[number] + step] = packed[begin + step]
            starts[count] = starts[number] + end - begin
        numbers[position] = number
    return count


@kernel_inline
def _prefetch_string(table: _Table, tags: np.ndarray, position: int) -> None:
    """A look-up reads a slot, the start that it names, and the text there. Each is asked for in turn, well ahead."""
    text, starts, slots = table
    if position + 3 * AHEAD < len(tags):
        mask = len(slots) - 1
        prefetch(slots, tags[position + 3 * AHEAD] & mask, 1)
        prefetch(starts, int(slots[tags[position + 2 * AHEAD] & mask] & _NUMBER), 1)
        slot = slots[tags[position + AHEAD] & mask]
        if np.int64(slot >> np.uint64(32)) == tags[position + AHEAD] and slot:
            prefetch(text, starts[np.int64(slot & _NUMBER) - 1], 1)


@kernel
def _hash_all(packed: np.ndarray, count: int, salt: np.uint64) -> tuple[np.ndarray, np.ndarray]:
    """A 32-bit hash of each string, and where each starts. Done apart so that slots can be asked for ahead."""
    tags, ends = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    mixed, position = salt, 0
    for at in range(len(packed)):
        mixed = (mixed ^ np.uint64(packed[at])) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
        if packed[at] == _END:
            tags[position] = np.int64(mixed >> np.uint64(32))
            position += 1
            ends[position] = at + 1
            mixed = salt
    return tags, ends


@kernel
def _rehashed(slots: np.ndarray, size: int) -> np.ndarray:
    larger = np.zeros(size, np.uint64)
    for entry in slots:
        if entry != 0:
            slot = np.int64(entry >> np.uint64(32)) & (size - 1)
            while larger[slot] != 0:
                slot = (slot + 1) & (size - 1)
            larger[slot] = entry
    return larger
