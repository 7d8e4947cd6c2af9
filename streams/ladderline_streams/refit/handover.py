"""Ratings on their way from the refit process to the worker, through a file in memory that the two share.

Compressing them and going through Redis would take seconds, and the worker would have those seconds' games to make up.
"""

import asyncio
import os
import pickle
import tempfile
from typing import IO, NamedTuple, Self

import msgspec
import numpy as np

from ladderline.arrays import for_kernel
from ladderline_streams.pool.ratings import Ratings


class PlainRatings(NamedTuple):
    """What a checkpoint holds, not compressed."""

    header: bytes
    arrays: dict[str, np.ndarray]

    @classmethod
    def of(cls, ratings: Ratings) -> Self:
        header, arrays = ratings.as_arrays()
        return cls(
            msgspec.msgpack.encode(header), {name: for_kernel(each, each.dtype) for name, each in arrays.items()}
        )

    def restore(self) -> Ratings:
        return Ratings.from_arrays(msgspec.msgpack.decode(self.header), self.arrays)


def shared_file() -> IO[bytes]:
    """It has no name, so only a process that is given it can write what the worker will unpickle."""
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("ladderline-refit"), "r+b")
    return tempfile.TemporaryFile()


def put(descriptor: int, ratings: PlainRatings) -> None:
    with os.fdopen(descriptor, "wb", closefd=False) as file:
        file.seek(0)
        pickle.dump(ratings, file, protocol=5)


async def take(shared: IO[bytes]) -> PlainRatings:
    """Leaves the file empty."""
    # The thread has a descriptor of its own, since it goes on if this is cancelled and `shared` is closed.
    return await asyncio.to_thread(_read, os.fdopen(os.dup(shared.fileno()), "r+b"))


def _read(file: IO[bytes]) -> PlainRatings:
    with file:
        file.seek(0)
        try:
            return pickle.load(file)
        finally:
            file.truncate(0)
