"""A header and named arrays as compressed bytes: the container of checkpoints and stored curves."""

import math
import threading
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
from zstandard import ZstdCompressor, ZstdDecompressor, ZstdError

from ladderline.errors import FormatError, check_format

FORMAT = 3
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
    stream = _CODECS.decompressor.decompressobj()
    plain = stream.decompress(data)
    if not stream.eof:
        raise ZstdError("the compressed data ends too soon")
    return plain


def pack(header: Any, arrays: Mapping[str, np.ndarray]) -> bytes:
    columns = {name: (array.dtype.str, array.shape, compress(_byte_planes(array))) for name, array in arrays.items()}
    return bytes([FORMAT]) + msgspec.msgpack.encode((header, columns))


def unpack(data: bytes, what: str, only: str | tuple[str, ...] = "") -> tuple[Any, dict[str, np.ndarray]]:
    """With `only`, just the arrays whose names start so."""
    if not data:
        raise FormatError(f"{what} is missing: run `ladderline replay` to rebuild it")
    check_format(what, data[0], FORMAT)
    try:
        header, columns = _CONTAINER.decode(memoryview(data)[1:])
        return header, {name: _from_planes(*column) for name, column in columns.items() if name.startswith(only)}
    except (ValueError, TypeError, MemoryError, ZstdError) as error:
        raise FormatError(f"{what} is damaged ({error}): run `ladderline replay` to rebuild it") from None


def _byte_planes(array: np.ndarray) -> np.ndarray:
    """All first bytes, then all second bytes, and so on: the high bytes of similar numbers then compress well."""
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).reshape(-1, array.itemsize).T.ravel()


def _from_planes(kind: str, shape: list[int], data: memoryview) -> np.ndarray:
    """Each step is one call that frees the interpreter, so a thread can load a large pool beside live commits."""
    dtype = np.dtype(kind)
    planes = np.empty((dtype.itemsize, math.prod(shape)), np.uint8)
    with _CODECS.decompressor.stream_reader(data) as stream:
        if (planes.size and stream.readinto(planes) != planes.size) or stream.read(1):
            raise ZstdError("an array has another size than its header says")
    items = np.empty(planes.shape[::-1], np.uint8)
    # Twice as quick as transposing, whose inner loop would go over the few bytes of one item.
    for byte, plane in enumerate(planes):
        items[:, byte] = plane
    return items.view(dtype).reshape(shape)
