"""Building the blocks of the index by game id."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ladderline.kernels import kernel_no_alloc
from ladderline_streams.encoding import packing
from ladderline_streams.receipts.index import BLOCK_BITS, HASH_FACTOR, HASH_SHIFT, HASH_START

_BLOCK_GAMES = 512
_START, _FACTOR, _SHIFT = np.uint64(HASH_START), np.uint64(HASH_FACTOR), np.uint64(HASH_SHIFT)


def index_blocks(
    ids: tuple[np.ndarray, np.ndarray], pointers: np.ndarray, times: np.ndarray
) -> Iterator[tuple[str | int, bytes | int]]:
    """The fields of the index for the first `len(pointers)` ids: the blocks by number, and `bits`."""
    bits = min((len(pointers) // _BLOCK_GAMES).bit_length(), BLOCK_BITS)
    hashes = id_hashes(ids[0], ids[1][: len(pointers) + 1])
    order = np.argsort(hashes)
    # A receipt in the log holds its own time.
    columns = {"hash": hashes[order], "pointer": pointers[order], "time": (times[: len(order)] * (pointers < 0))[order]}
    lowest = np.arange(1 << bits, dtype=np.uint64) << np.uint64(63 - bits) << np.uint64(1)
    bounds = [*np.searchsorted(columns["hash"], lowest).tolist(), len(order)]
    yield "bits", bits
    for block, (first, last) in enumerate(pairwise(bounds)):
        if first < last:
            yield block, packing.pack(None, {name: column[first:last] for name, column in columns.items()})


def id_hashes(text: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """`id_hash` of each of the packed strings in `text`."""
    hashes = np.empty(len(starts) - 1, np.uint64)
    _hash_all(text, starts, hashes)
    return hashes


@kernel_no_alloc
def _hash_all(text: np.ndarray, starts: np.ndarray, hashes: np.ndarray) -> None:
    for row in range(len(hashes)):
        mixed = _START
        for at in range(starts[row], starts[row + 1]):
            mixed = (mixed ^ np.uint64(text[at])) * _FACTOR
            mixed ^= mixed >> _SHIFT
        hashes[row] = mixed
