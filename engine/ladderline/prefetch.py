"""Asking the processor for a row before it is needed. A large pool's table is far larger than its caches."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, config
from numba.extending import intrinsic

from ladderline.kernels import kernel_inline

AHEAD = 12
_CACHE_LINE = 64
_CACHED_ROWS = 5000
"""A table this small stays in the cache, where asking for rows only takes time."""
_COMPILED = not config.DISABLE_JIT  # type: ignore[attr-defined]


@kernel_inline
def prefetch(table: np.ndarray, row: int, lines: int) -> None:
    """The first `lines` cache lines of a row. It changes nothing but the time taken, so the row need not exist."""
    if _COMPILED:
        start = np.int64(table.ctypes.data) + np.int64(row) * table.strides[0]
        for line in range(lines):
            _prefetch(start + line * _CACHE_LINE)  # type: ignore[call-arg]


@kernel_inline
def prefetch_row(table: np.ndarray, players: np.ndarray, position: int, lines: int) -> None:
    """Of the player who comes a little after `position` in a list."""
    if len(table) > _CACHED_ROWS and position + AHEAD < len(players):
        prefetch(table, players[position + AHEAD], lines)


@intrinsic
def _prefetch(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to_write, keep_longest, of_data = map(cgutils.int32_t, (1, 3, 1))
        given = [builder.inttoptr(arguments[0], cgutils.voidptr_t), to_write, keep_longest, of_data]
        kind = cgutils.ir.FunctionType(cgutils.ir.VoidType(), [each.type for each in given])
        builder.call(builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind), given)

    return types.void(types.int64), generate
