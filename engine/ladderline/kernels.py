"""The one way in which hot loops are compiled."""

import hashlib
import inspect
import logging
import os
import re
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import config, event
from numba.core.caching import FunctionCache

from ladderline import __version__

F = TypeVar("F", bound=Callable[..., Any])

logger = logging.getLogger(__name__)

# An import inside a method binds no global, so no kernel can have it compiled in.
_IMPORT = re.compile(r"^ {0,4}(?:from|import) (ladderline[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and release the GIL."""
    return _compiled(function)


def kernel_inline_early(function: F) -> F:
    """A small part of a `kernel`. Numba copies it into its callers, so that passing it arrays costs nothing."""
    return _compiled(function, inline="always")


def kernel_no_alloc(function: F) -> F:
    """A kernel that makes no arrays, and so need not count references to those that it passes on."""
    return _compiled(function, _nrt=False, no_cfunc_wrapper=True, forceinline=False)


def kernel_inline(function: F) -> F:
    """A small part of a `kernel_no_alloc`. LLVM copies it into its callers, which is the quicker way to compile."""
    return _compiled(function, _nrt=False, no_cfunc_wrapper=True, forceinline=True)


def _compiled(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return _cached(function, options)
    except RuntimeError:
        # Numba could write neither to NUMBA_CACHE_DIR, nor beside the source, nor under the home folder.
        folder = _private_folder()
    settings: Any = config
    usual, settings.CACHE_DIR = settings.CACHE_DIR, folder
    try:
        return _cached(function, options) if folder else cast(F, njit(**options)(function))
    finally:
        settings.CACHE_DIR = usual


def _cached(function: F, options: dict[str, Any]) -> F:
    dispatcher: Any = njit(**options)(function)
    if not config.DISABLE_JIT:  # type: ignore[attr-defined]
        dispatcher._cache = _SharedCache(function)
    return cast(F, dispatcher)


class _SharedCache(FunctionCache):
    """Numba's cache, made safe for upgrades and for processes that start side by side.

    Numba looks only at a kernel's own file, though the kernel holds code from others. And of two processes that save
    two signatures at once, one can overwrite the other's code.
    """

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        files: Any = self._cache_file
        files._source_stamp = (files._source_stamp, _sources_digest(Path(inspect.getfile(function))))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with _locked(self.cache_path):
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with _locked(self.cache_path):
            super().save_overload(sig, data)


@cache
def _sources_digest(path: Path) -> str:
    """Of a file and all that it imports from Ladderline, directly or not: any of it may be compiled in."""
    found = [path]
    for each in found:
        found += [imported for imported in _read_source(each)[1] if imported not in found]
    return hashlib.sha256(b"".join([__version__.encode(), *(_read_source(each)[0] for each in found)])).hexdigest()


@cache
def _read_source(path: Path) -> tuple[bytes, list[Path]]:
    """A file's hash, and the files of Ladderline that it imports. A pattern finds them far sooner than `ast`."""
    source = path.read_bytes()
    imported: list[Path] = []
    for module, names in _IMPORT.findall(source.decode()):
        package, *inner = module.split(".")
        if (found := find_spec(package)) is None or found.origin is None:
            continue
        home = Path(found.origin).parent.joinpath(*inner)
        modules = [home, home / "__init__", *(home / name for name in re.findall(r"\w+", names))]
        imported += [file for each in modules if (file := each.with_suffix(".py")).is_file()]
    return hashlib.sha256(source).digest(), list(dict.fromkeys(imported))


@contextmanager
def _locked(folder: str) -> Iterator[None]:
    with ExitStack() as held:
        # Where the folder cannot be locked, the cache works as Numba's own does.
        with suppress(OSError, ImportError):
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            held.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield


def _private_folder() -> str:
    """A temporary folder that outlives the process, or "". It holds code, so nobody else may be able to write to it."""
    try:
        folder = Path(tempfile.gettempdir(), f"ladderline-kernels-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
    except (OSError, AttributeError):  # Windows has no `getuid`.
        return ""
    is_private = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022
    return str(folder) if is_private and os.access(folder, os.W_OK) else ""


class FirstCompile(event.Listener):
    """Listens to `numba:compile`, which is raised only for what is not in the cache."""

    def __init__(self, tell: Callable[[bool], None]) -> None:
        """`tell` is called once, with whether the code will be kept."""
        self._tell, self._has_told = tell, False

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if not self._has_told and getattr(dispatcher, "__module__", "").startswith("ladderline"):
            self._has_told = True
            self._tell(bool(dispatcher.stats.cache_path))

    def on_end(self, ended: Any) -> None:
        """Only the start matters."""


def _explain_wait(is_kept: bool) -> None:
    if is_kept:
        logger.info("compiling the rating code for this machine; this happens once and can take a minute")
    else:
        logger.warning("compiling the rating code, with nowhere to keep it: set NUMBA_CACHE_DIR to a writable folder")


event.register("numba:compile", FirstCompile(_explain_wait))
