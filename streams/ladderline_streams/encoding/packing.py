"""A header and named arrays as compressed bytes: the container of checkpoints and stored curves."""

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import msgspec
import numpy as np
from zstandard import ZstdCompressor, ZstdDecompressor, ZstdError, frame_content_size

from ladderline.errors import FormatError, check_format
from ladderline.games.detail_columns import pack_cells, unpack_cells

FORMAT = 5
_CONTAINER = msgspec.msgpack.Decoder(tuple[Any, dict[str, tuple[str, list[int], memoryview]]])


class _Codecs(threading.local):
    """Making one takes longer than a small record does, and threads cannot share them."""

    def __init__(self) -> None:
        self.compressor, self.decompressor = ZstdCompressor(level=1), ZstdDecompressor()


_CODECS = _Codecs()


def compress(data: Any) -> bytes:
    return _CODECS.compressor.compress(data)


def decompress(data: Any) -> bytes:
    """Raises ZstdError. As a stream, so that a damaged header cannot ask for any amount of memory."""
    with _out_of_memory_in("compressed data"):
        stream = _CODECS.decompressor.decompressobj()
        plain = stream.decompress(data)
    if not stream.eof:
        raise ZstdError("the compressed data ends too soon")
    return plain


def pack(header: Any, arrays: Mapping[str, np.ndarray]) -> bytes:
    columns = {name: (array.dtype.str, array.shape, compress(_byte_planes(array))) for name, array in arrays.items()}
    return bytes([FORMAT]) + msgspec.msgpack.encode((header, columns))


def unpack(data: bytes, what: str) -> tuple[Any, dict[str, np.ndarray]]:
    if not data:
        raise FormatError(f"{what} is missing: run `ladderline replay` to rebuild it")
    check_format(what, data[0], FORMAT)
    try:
        with _out_of_memory_in(what):
            header, columns = _CONTAINER.decode(memoryview(data)[1:])
            return header, {name: _from_planes(*column) for name, column in columns.items()}
    except (ValueError, TypeError, IndexError, ZstdError) as error:
        raise FormatError(f"{what} is damaged ({error}): run `ladderline replay` to rebuild it") from None


@contextmanager
def _out_of_memory_in(what: str) -> Iterator[None]:
    """Zstandard reports a failed allocation as it reports damage."""
    try:
        yield
    except (MemoryError, ZstdError) as error:
        if isinstance(error, ZstdError) and "not enough memory" not in str(error):
            raise
        raise MemoryError(f"out of memory while unpacking {what}") from error


def _plain_size(frame: memoryview) -> int:
    """A frame that was written as a stream does not state it, and is measured a chunk at a time."""
    stated = frame_content_size(frame)
    return stated if stated >= 0 else sum(map(len, _CODECS.decompressor.read_to_iter(frame)))


def _byte_planes(array: np.ndarray) -> np.ndarray | bytes:
    """All first bytes, then all second bytes, and so on: the high bytes of similar numbers then compress well."""
    if array.dtype.hasobject:
        return pack_cells(array)
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).reshape(-1, array.itemsize).T.ravel()


def _from_planes(kind: str, shape: list[int], data: memoryview) -> np.ndarray:
    """Each step is one call that releases the GIL, so a thread can load a large pool beside live commits."""
    dtype = np.dtype(kind)
    if dtype.hasobject:
        return unpack_cells(decompress(data)).reshape(shape)
    # Checked before allocating, so that a damaged shape is never taken for a lack of memory.
    if dtype.itemsize * math.prod(shape) != _plain_size(data):
        raise ZstdError("an array has another size than its header says")
    planes = np.empty((dtype.itemsize, math.prod(shape)), np.uint8)
    with _CODECS.decompressor.stream_reader(data) as stream:
        if (planes.size and stream.readinto(planes) != planes.size) or stream.read(1):
            raise ZstdError("an array has another size than its frame says")
    items = np.empty(planes.shape[::-1], np.uint8)
    # Twice as quick as transposing, whose inner loop would go over the few bytes of one item.
    for byte, plane in enumerate(planes):
        items[:, byte] = plane
    return items.view(dtype).reshape(shape)
