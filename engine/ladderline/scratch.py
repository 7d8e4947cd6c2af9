"""A bound on the heap that NumPy's arrays take: beyond it, large ones are mapped from scratch files.

This is an allocation handler (NumPy's NEP 49). Its functions are compiled, because NumPy also frees arrays while an
exception is on its way, when no Python code can run. Addresses are passed as 64-bit integers.
"""

import ctypes
import errno
import logging
import mmap
import os
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from numba import types
from numba.extending import intrinsic

from ladderline.errors import LadderlineError
from ladderline.kernels import kernel

logger = logging.getLogger(__name__)

SMALLEST_MAPPED = 1 << 20
"""In bytes. Smaller arrays always stay on the heap, though they count against the budget."""

_ROOM, _TEMPLATE, _TEMPLATE_BYTES, _ERROR, _REFUSED_BYTES = range(5)
"""The words of a handler's context. `_ROOM` is what is left of the budget, and the template is that of `mkstemp`."""
_SIZE, _MAPPED = range(2)
_HEADER = 64
"""Each block starts with those two words, padded so that the array keeps its alignment."""
_PAGE, _READ_WRITE, _SHARED = mmap.PAGESIZE, 3, 1
_HUGE_PAGES, _WORTH_HUGE_PAGES = 14, 1 << 22
"""NumPy's own allocator asks for huge pages from this size on."""
_SET_HANDLER = 304
"""The place of `PyDataMem_SetHandler` in NumPy's C API, which never moves a function."""

_WORD, _INT = types.int64, types.int32
_malloc: Any = types.ExternalFunction("malloc", _WORD(_WORD))
_calloc: Any = types.ExternalFunction("calloc", _WORD(_WORD, _WORD))
_free: Any = types.ExternalFunction("free", types.void(_WORD))
_memcpy: Any = types.ExternalFunction("memcpy", _WORD(_WORD, _WORD, _WORD))
_madvise: Any = types.ExternalFunction("madvise", _INT(_WORD, _WORD, _INT))
_mkstemp: Any = types.ExternalFunction("mkstemp", _INT(_WORD))
_unlink: Any = types.ExternalFunction("unlink", _INT(_WORD))
_fallocate: Any = types.ExternalFunction("posix_fallocate", _INT(_INT, _WORD, _WORD))
_mmap: Any = types.ExternalFunction("mmap", _WORD(_WORD, _WORD, _INT, _INT, _INT, _WORD))
_munmap: Any = types.ExternalFunction("munmap", _INT(_WORD, _WORD))
_close: Any = types.ExternalFunction("close", _INT(_INT))
_errno: Any = types.ExternalFunction("__errno_location", types.CPointer(_INT)())


class ScratchError(LadderlineError):
    """A scratch file could not be made."""


@contextmanager
def bounded_heap(budget_bytes: int, folder: Path) -> Iterator[None]:
    """Arrays that this thread makes inside the block take at most about `budget_bytes` of heap between them.

    The rest are mapped from files in `folder`, which have no name and so vanish with their arrays or the process.
    Arrays may outlive the block. Anywhere but on 64-bit Linux, all stay on the heap.
    """
    if (native := _native()) is None:
        yield
        return
    set_handler, functions = native
    # A folder that cannot be made matters only once a file is needed, and is reported then.
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    template = os.fsencode(folder.absolute() / "scratch-XXXXXX") + b"\0"
    context = _permanent(struct.pack("5q", budget_bytes, _permanent(template), len(template), 0, 0))
    handler = _permanent(struct.pack("127sB5q", b"ladderline_scratch", 1, context, *functions))
    new_capsule = _python_function("PyCapsule_New", ctypes.py_object, *[ctypes.c_void_p] * 3)
    before = set_handler(new_capsule(handler, _permanent(b"mem_handler\0"), None))
    try:
        yield
    except MemoryError as error:
        words = (ctypes.c_int64 * 5).from_address(context)
        if not words[_ERROR]:
            raise
        raise ScratchError(
            f"cannot make a scratch file of {words[_REFUSED_BYTES] / 1e6:,.0f} MB in {folder}: "
            f"{os.strerror(words[_ERROR])}"
        ) from error
    finally:
        set_handler(before)


@cache
def _native() -> tuple[Callable[[Any], Any], list[int]] | None:
    """NumPy's function that sets a handler and returns the last, and the addresses of the handler's four functions."""
    if sys.platform != "linux" or sys.maxsize < 2**32 or not hasattr(_allocate, "overloads"):
        logger.info("scratch files need 64-bit Linux and compiled kernels, so large arrays stay on the heap")
        return None
    pointer_of = _python_function("PyCapsule_GetPointer", ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    table = pointer_of(import_module("numpy._core._multiarray_umath")._ARRAY_API, None)
    address = (ctypes.c_int64 * (_SET_HANDLER + 1)).from_address(table)[_SET_HANDLER]
    functions = [_address(_on_malloc, 2), _address(_on_calloc, 3), _address(_on_realloc, 3), _address(_on_free, 3)]
    return ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)(address), functions


def _python_function(name: str, *signature: Any) -> Any:
    return ctypes.PYFUNCTYPE(*signature)((name, ctypes.pythonapi))


def _address(function: Any, arguments: int) -> int:
    """Of a kernel's wrapper for callers in C."""
    signature = (_WORD,) * arguments
    function.compile(signature)
    return types.CompileResultWAP(function.overloads[signature]).__wrapper_address__()


def _permanent(data: bytes) -> int:
    """The address of a copy that is never freed, since an array may call its handler until the process ends."""
    address = _python_function("PyMem_RawMalloc", ctypes.c_void_p, ctypes.c_size_t)(len(data))
    ctypes.memmove(address, data, len(data))
    return address


def _words_at(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(_WORD)(_WORD), generate


_words: Any = intrinsic(_words_at)


@kernel
def _map_file(context: int, size: int) -> int:
    """The address of so many zeros in a new file; or 0, with the reason in the context."""
    words, block, error = _words(context), 0, errno.ENOMEM
    name = _malloc(words[_TEMPLATE_BYTES])
    if name != 0:
        _memcpy(name, words[_TEMPLATE], words[_TEMPLATE_BYTES])
        file = _mkstemp(name)
        if file < 0:
            error = _errno()[0]
        else:
            _unlink(name)
            # Without its space set aside, a mapping ends the process with SIGBUS when the disk fills.
            error = errno.EINTR
            while error == errno.EINTR:
                error = _fallocate(file, 0, size)
            block = 0 if error else _mmap(0, size, _READ_WRITE, _SHARED, file, 0)
            if block == -1:
                block, error = 0, _errno()[0]
            _close(file)
        _free(name)
    words[_ERROR], words[_REFUSED_BYTES] = error, size
    return block


@kernel
def _allocate(context: int, size: int, zeroed: bool) -> int:
    words = _words(context)
    mapped = size >= SMALLEST_MAPPED and size > words[_ROOM]
    if mapped:
        block = _map_file(context, size + _HEADER)
    else:
        block = _calloc(size + _HEADER, 1) if zeroed else _malloc(size + _HEADER)
    if not block:
        return 0
    if not mapped:
        words[_ROOM] -= size
        if size >= _WORTH_HUGE_PAGES:
            _madvise(block - block % _PAGE, size, _HUGE_PAGES)
    _words(block)[_SIZE], _words(block)[_MAPPED] = size, mapped
    return block + _HEADER


@kernel
def _on_malloc(context: int, size: int) -> int:
    return _allocate(context, size, False)


@kernel
def _on_calloc(context: int, count: int, item_size: int) -> int:
    return _allocate(context, count * item_size, True)


@kernel
def _on_realloc(context: int, address: int, size: int) -> int:
    moved = _allocate(context, size, False)
    if moved and address:
        _memcpy(moved, address, min(size, _words(address - _HEADER)[_SIZE]))
        _on_free(context, address, 0)
    return moved


@kernel
def _on_free(context: int, address: int, size: int) -> None:
    """The size that NumPy gives is only its best guess."""
    if address:
        block = address - _HEADER
        size = _words(block)[_SIZE]
        if _words(block)[_MAPPED]:
            _munmap(block, size + _HEADER)
        else:
            _words(context)[_ROOM] += size
            _free(block)
