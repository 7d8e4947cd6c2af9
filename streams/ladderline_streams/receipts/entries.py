"""A stretch of the receipt log as columns, with a value for each player's entry."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline_streams.receipts import layout
from ladderline_streams.receipts.layout import COUNT, ENTRY_BYTES, HEADER_BYTES, ID_BYTES


class Entries:
    def __init__(self, log: bytes, start: int) -> None:
        """`log` holds whole receipts, from the position `start` on."""
        self.log = np.frombuffer(log, np.uint8)
        headers = np.empty(len(log) // (HEADER_BYTES + ENTRY_BYTES), np.int64)
        # The log's first byte is its format.
        self.headers = headers[: _find_headers(self.log, int(start == 0), headers)]
        """Where each receipt starts."""
        self.id_bytes, counts = (self._read(self.headers, where) for where in (ID_BYTES, COUNT))
        self.receipt = np.repeat(np.arange(len(counts)), counts)
        """The number of each entry's receipt."""
        firsts = self.headers + HEADER_BYTES + self.id_bytes - ENTRY_BYTES * (np.cumsum(counts) - counts)
        self._entries = firsts[self.receipt] + ENTRY_BYTES * np.arange(len(self.receipt))

    def in_parts(self, receipts: int) -> Iterator["Entries"]:
        bounds = [*self.headers[::receipts].tolist(), len(self.log)]
        return (Entries(self.log[first:last].tobytes(), 1) for first, last in pairwise(bounds))

    @property
    def players(self) -> np.ndarray:
        return self.of_entry(layout.PLAYER)

    def of_entry(self, where: tuple[int, int], *, signed: bool = False) -> np.ndarray:
        return self._read(self._entries, where, signed=signed)

    def of_receipt(self, where: tuple[int, int], *, signed: bool = False) -> np.ndarray:
        """A field of the header, repeated for each entry."""
        return self._read(self.headers, where, signed=signed)[self.receipt]

    def _read(self, starts: np.ndarray, where: tuple[int, int], *, signed: bool = False) -> np.ndarray:
        values = np.empty(len(starts), np.int64)
        _gather(self.log, starts, where, values)
        unused = 64 - 8 * (where[1] - where[0])
        return values << unused >> unused if signed else values


@kernel_inline
def read_field(log: np.ndarray, start: int, where: tuple[int, int]) -> int:
    value = 0
    for byte in range(where[1] - where[0]):
        value |= int(log[start + where[0] + byte]) << (8 * byte)
    return value


@kernel_no_alloc
def _find_headers(log: np.ndarray, at: int, headers: np.ndarray) -> int:
    count = 0
    while at < len(log):
        headers[count], count = at, count + 1
        at += HEADER_BYTES + read_field(log, at, ID_BYTES) + ENTRY_BYTES * read_field(log, at, COUNT)
    return count


@kernel_no_alloc
def _gather(log: np.ndarray, starts: np.ndarray, where: tuple[int, int], values: np.ndarray) -> None:
    for index in range(len(starts)):
        values[index] = read_field(log, starts[index], where)
