"""An archive in a folder."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ladderline_streams.archive.names import FORMAT_FILE
from ladderline_streams.archive.storage import CHUNK_BYTES
from ladderline_streams.errors import ArchiveError

_CAUSES = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG), "full"),
    **dict.fromkeys((errno.EACCES, errno.EPERM, errno.EROFS), "denied"),
    errno.ETIMEDOUT: "slow",
}


class FolderStorage:
    def __init__(self, root: Path) -> None:
        self._root = root

    def put(self, name: str, source: IO[bytes]) -> None:
        """Files are written in a folder of their own, so that a tool that reads `games` never meets half of one."""
        target, top = self._root / name, self._root / name.rpartition("/")[0].partition("/")[0]
        partial = top / "partial" / f"{secrets.token_hex(4)}={target.name}"
        with self._failing(f"cannot write {name}"):
            # An empty mount point must not be taken for the archive.
            if name != FORMAT_FILE:
                (self._root / FORMAT_FILE).stat()
            for folder in (self._root, top, target.parent, partial.parent):
                if not folder.is_dir():
                    folder.mkdir(parents=name == FORMAT_FILE, exist_ok=True)
                    _sync(folder.parent)
            try:
                with partial.open("wb") as file:
                    shutil.copyfileobj(source, file, CHUNK_BYTES)
                    file.flush()
                    os.fsync(file.fileno())
                partial.replace(target)
            finally:
                partial.unlink(missing_ok=True)
                if name == FORMAT_FILE:
                    with suppress(OSError):
                        partial.parent.rmdir()
            _sync(target.parent)

    def chunks(self, name: str) -> Iterator[bytes]:
        with self._failing(f"cannot read {name}"), (self._root / name).open("rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                yield chunk

    def read(self, name: str, start: int, stop: int) -> bytes:
        with self._failing(f"cannot read {name}"), (self._root / name).open("rb") as file:
            file.seek(start)
            return file.read(stop - start)

    def delete(self, name: str) -> None:
        with self._failing(f"cannot delete {name}"):
            (self._root / name).unlink(missing_ok=True)

    def sizes(self, folder: str) -> dict[str, int]:
        found = {}
        with self._failing(f"cannot list {folder}"):
            (self._root / FORMAT_FILE).stat()
            for path in (self._root / folder).rglob("*"):
                with suppress(FileNotFoundError):
                    if path.is_file():
                        found[path.relative_to(self._root).as_posix()] = path.stat().st_size
        return found

    def folders(self) -> list[str]:
        with self._failing("cannot list its folders"):
            return [path.name for path in self._root.iterdir() if path.is_dir()]

    def is_blank(self) -> bool:
        with self._failing("cannot look for its format"):
            return not (self._root / FORMAT_FILE).exists()

    @contextmanager
    def _failing(self, what: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause, reason = _CAUSES.get(error.errno or 0, "away"), error.strerror or str(error)
            if isinstance(error, FileNotFoundError):
                is_there = os.access(self._root / FORMAT_FILE, os.F_OK)
                cause, reason = ("missing", "it is missing") if is_there else ("away", "the archive is not there")
            raise ArchiveError(cause, f"the archive {self._root}: {what}: {reason}") from None


def _sync(folder: Path) -> None:
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
