"""Parts of a refit that go on side by side. Kernels and compression run without the interpreter lock."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import NamedTuple, TypeVar

from numba import config

T = TypeVar("T")

_MOST_THREADS = 4


class Background(NamedTuple):
    """Work begins in the order in which it was given, so it may wait for earlier work, and never for later."""

    threads: Executor | None = None
    """With none, each piece is done when its result is first wanted. That needs the least memory."""

    def start(self, work: Callable[[], T]) -> Callable[[], T]:
        """Returns a function that gives the result, or raises what the work did."""
        # The context holds NumPy's allocator, and so any bound on the heap.
        return cache(work) if self.threads is None else self.threads.submit(copy_context().run, work).result

    def ahead(self, items: Iterable[T]) -> Iterable[T]:
        """The same items, made before they are asked for if there are threads."""
        return items if self.threads is None else _each(self.start(lambda: list(items)))


ON_DEMAND = Background()


@contextmanager
def background_threads() -> Iterator[Background]:
    """One for each core, or as many as NUMBA_NUM_THREADS says."""
    count = min(vars(config)["NUMBA_NUM_THREADS"], _MOST_THREADS)
    if count < 2:
        yield ON_DEMAND
        return
    threads = ThreadPoolExecutor(count, "ladderline-refit")
    try:
        yield Background(threads)
    finally:
        threads.shutdown(cancel_futures=True)


def _each(result: Callable[[], list[T]]) -> Iterator[T]:
    yield from result()
