"""The bytes of a file, of a gzipped file or of standard input, readable as often as needed."""

import gzip
import shutil
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import NamedTemporaryFile
from types import ModuleType
from typing import BinaryIO, cast

from ladderline import limits
from ladderline.errors import InputError, LadderlineError

BLOCK_BYTES = 1 << 20
_GZIP_MAGIC = b"\x1f\x8b"


class Source:
    def __init__(self, name: str, path: Path) -> None:
        self.name = name
        self.suffix = Path(name.lower().removesuffix(".gz")).suffix
        self.size = path.stat().st_size
        self._path = path
        self._handles: list[BinaryIO] = []
        with path.open("rb") as file:
            self._gzipped = file.read(2) == _GZIP_MAGIC
        if self._gzipped:
            self._check_gzip()

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        with self._path.open("rb") as file:
            self._handles.append(file)
            try:
                yield cast(BinaryIO, gzip.GzipFile(fileobj=file)) if self._gzipped else file
            finally:
                self._handles.remove(file)

    def head(self, size: int) -> bytes:
        with self.open() as file:
            return file.read(size)

    @property
    def share_read(self) -> float:
        try:
            return self._handles[0].tell() / max(self.size, 1)
        except (IndexError, ValueError):
            # It has been closed, perhaps just now by the thread that reads ahead.
            return 1.0

    def check_expansion(self, unpacked_bytes: int, always_allowed: int, share: float = 1.0) -> None:
        """`share` is how much of the file gave these bytes."""
        if unpacked_bytes > max(always_allowed, limits.EXPANSION * self.size * share):
            raise InputError(
                f"{self.name} unpacks to more than {always_allowed >> 20} MiB and more than {limits.EXPANSION} times "
                "its size, which is the limit: if it is genuine, give its rows as plain text"
            )

    def _check_gzip(self) -> None:
        """Unpacking is far quicker than parsing, so a bomb or a cut-off download is found before any row is read."""
        unpacked = 0
        try:
            with self.open() as file:
                while block := file.read(BLOCK_BYTES):
                    unpacked += len(block)
                    self.check_expansion(unpacked, limits.GZIP_BYTES, self.share_read)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"{self.name} is a damaged gzip file: {error}") from None


@contextmanager
def open_source(path: str) -> Iterator[Source]:
    """`-` is standard input. What can be read only once, as a pipe, is copied to a temporary file."""
    with ExitStack() as stack:
        name, stored = "standard input" if path == "-" else path, Path(path)
        try:
            if path == "-" or not stored.is_file():
                if path != "-" and stored.is_char_device() and not path.startswith(("/dev/stdin", "/dev/fd/")):
                    raise InputError(f"cannot read {name}: it is a device, not a file")
                stream = sys.stdin.buffer if path == "-" else stack.enter_context(stored.open("rb"))
                copy = stack.enter_context(NamedTemporaryFile(prefix="ladderline-"))
                shutil.copyfileobj(stream, copy)
                copy.flush()
                stored = Path(copy.name)
            source = Source(name, stored)
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}") from None
        yield source


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise LadderlineError(f"this needs {module.partition('.')[0]}: pip install 'ladderline[{extra}]'") from None
