"""Running a kernel over fixed pieces of a problem on several cores.

The pieces follow from the problem alone and their results come back in order, so no result depends on the number of
threads. Numba's own threading layers are avoided because some abort when two threads start a fit at once.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
from numba import config


class Threads:
    def __init__(self, pool: ThreadPoolExecutor | None = None) -> None:
        self._map: Callable[..., Iterator[Any]] = map if pool is None else pool.map

    def run(self, function: Callable[..., Any], bounds: np.ndarray, *arguments: Any) -> list[Any]:
        """`function(first, last, *arguments)` for each two neighbouring bounds."""
        return list(self._map(lambda piece: function(*piece, *arguments), pairwise(bounds.tolist())))


@contextmanager
def threads_for(pieces: int) -> Iterator[Threads]:
    """One thread for each core, or as many as NUMBA_NUM_THREADS says."""
    count = min(pieces, vars(config)["NUMBA_NUM_THREADS"])
    if count < 2:
        yield Threads()
        return
    with ThreadPoolExecutor(count, "ladderline-fit") as pool:
        yield Threads(pool)
