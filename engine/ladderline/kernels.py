"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and run without the interpreter lock."""
    return cast(F, njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: F) -> F:
    """A small piece of a kernel, copied into its callers so that passing it arrays costs nothing."""
    return cast(F, njit(cache=True, nogil=True, error_model="numpy", inline="always")(function))
