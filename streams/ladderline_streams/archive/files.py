"""Whole files in the archive. Each is read back before it counts, and those that nothing can replace are kept twice."""

import hashlib
import io
import logging
import os
import secrets
import stat
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from ladderline.errors import FormatError, InputError, check_format
from ladderline_streams.archive import names
from ladderline_streams.archive.folder import FolderStorage
from ladderline_streams.archive.storage import CHUNK_BYTES, Storage
from ladderline_streams.errors import ArchiveError
from ladderline_streams.journal.sealing import ArchivedFile

logger = logging.getLogger(__name__)
FORMAT = 1
"""Of the archive's layout and of the files in it."""
_NOTED_FAULTS = 100


class Mended(NamedTuple):
    """A fault that did no harm."""

    folder: str
    cause: str
    error: str


class Archive:
    """All methods block, and raise ArchiveError."""

    def __init__(self, location: str, scratch: Path | None = None) -> None:
        """`location` is a folder or `s3://bucket/prefix`. `scratch` is for drafts, and for copies that are at hand."""
        self.storage = _storage(location)
        self.location = location if "://" in location else str(Path(location).resolve())
        self.scratch = (scratch or _private_temporary_folder()).resolve()
        self.mended: deque[Mended] = deque(maxlen=_NOTED_FAULTS)

    def prepare(self, *, create: bool) -> None:
        """Without `create`, a place that holds no archive is taken to be the wrong one."""
        if self.storage.is_blank():
            if not create:
                text = f"the archive {self.location} is not there, and it has been written to: bring it back"
                raise ArchiveError("away", text)
            self.storage.put(names.FORMAT_FILE, io.BytesIO(b"%d\n" % FORMAT))
        if not (version := self.storage.read(names.FORMAT_FILE, 0, 20).strip()).isdigit():
            raise FormatError(f"{self.location} does not hold a format version: is it a Ladderline archive?")
        check_format(f"the archive {self.location}", int(version), FORMAT)

    @contextmanager
    def draft(self) -> Iterator[IO[bytes]]:
        """A file with no name, so that a crash leaves nothing of it."""
        with self._on_scratch(), tempfile.TemporaryFile(dir=self.scratch_folder()) as file:
            yield file

    def scratch_folder(self) -> Path:
        with self._on_scratch():
            self.scratch.mkdir(mode=0o700, parents=True, exist_ok=True)
        return self.scratch

    def store(self, name: str, draft: IO[bytes], *, twice: bool = True, keep: bool = False) -> ArchivedFile:
        """With `keep`, it also stays at hand for `local`."""
        file = ArchivedFile(name, *_measured(_chunks_of(draft)))
        for each in (name, names.copy_name(name)) if twice else (name,):
            self._put(each, draft, file)
        if keep:
            self.keep(file, _chunks_of(draft))
        return file

    def local(self, file: ArchivedFile, *, twice: bool = True) -> Path:
        """A checked copy on this machine."""
        path = self._kept(file.name)
        with suppress(OSError):
            if path.stat().st_size == file.size:
                return path
        try:
            return self.keep(file, self.storage.chunks(file.name))
        except ArchiveError as error:
            if not (twice and error.is_loss):
                raise
            self.keep(file, self.storage.chunks(names.copy_name(file.name)))
            self.note(file.name, error, "read from its copy")
            return path

    def keep(self, file: ArchivedFile, chunks: Iterable[bytes]) -> Path:
        path, partial = self._kept(file.name), self._kept(f"{secrets.token_hex(4)}={file.name.rpartition('/')[2]}")
        with self._on_scratch():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            try:
                with partial.open("w+b") as written:
                    written.writelines(chunks)
                    self._check(file.name, _chunks_of(written), file)
                    os.fsync(written.fileno())
                return partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    def kept_names(self) -> list[str]:
        with suppress(FileNotFoundError), self._on_scratch(FileNotFoundError):
            return [path.name for path in (self.scratch / "archive").iterdir()]
        return []

    def forget(self, name: str) -> None:
        """Remove the copy on this machine, if there is one."""
        with self._on_scratch():
            self._kept(name).unlink(missing_ok=True)

    def mend(self, file: ArchivedFile) -> None:
        """Read both copies, and replace one that is damaged or missing with the other."""
        both, errors = (file.name, names.copy_name(file.name)), {}
        for name in both:
            if (error := self.fault_of(file, name)) is not None:
                errors[name] = error
        if len(errors) == len(both):
            raise ArchiveError(errors[file.name].cause, f"{errors[file.name]}, and so is its copy: restore a backup")
        for name, error in errors.items():
            with self.draft() as draft:
                draft.writelines(self.storage.chunks(both[name == file.name]))
                self._put(name, draft, file)
            self.note(name, error, "replaced with its copy")

    def fault_of(self, file: ArchivedFile, name: str | None = None) -> ArchiveError | None:
        """Read it whole. Raises if the archive does not answer."""
        try:
            self._check(name or file.name, self.storage.chunks(name or file.name), file)
        except ArchiveError as error:
            if not error.is_loss:
                raise
            return error
        return None

    def note(self, name: str, error: ArchiveError, remedy: str) -> None:
        logger.warning("%s; it was %s", error, remedy)
        self.mended.append(Mended(name.partition("/")[0], error.cause, f"{error}; it was {remedy}"))

    def take_mended(self, in_folder: Callable[[str], bool] = bool) -> list[Mended]:
        taken = [each for each in self.mended.copy() if in_folder(each.folder)]
        for each in taken:
            with suppress(ValueError):
                self.mended.remove(each)
        return list(dict.fromkeys(taken))

    def damaged(self, name: str) -> ArchiveError:
        return ArchiveError("damaged", f"the archive {self.location}: {name} is damaged")

    def _put(self, name: str, draft: IO[bytes], file: ArchivedFile) -> None:
        draft.seek(0)
        self.storage.put(name, draft)
        self._check(name, self.storage.chunks(name), file)

    def _check(self, name: str, chunks: Iterable[bytes], file: ArchivedFile) -> None:
        if _measured(chunks) != (file.size, file.sha256):
            raise self.damaged(name)

    def _kept(self, name: str) -> Path:
        return self.scratch / "archive" / name.rpartition("/")[2]

    @contextmanager
    def _on_scratch(self, *expected: type[OSError]) -> Iterator[None]:
        try:
            yield
        except expected:
            raise
        except OSError as error:
            cause = "denied" if isinstance(error, PermissionError) else "full"
            text = f"cannot write to the scratch folder {self.scratch} ({error.strerror or error}): see --scratch-dir"
            raise ArchiveError(cause, text) from None


def _storage(location: str) -> Storage:
    if location.startswith("s3://") and location.removeprefix("s3://").partition("/")[0]:
        from ladderline_streams.archive.bucket import BucketStorage

        return BucketStorage(location)
    if "://" in location or not location:
        raise InputError(f"--archive must be a folder or s3://BUCKET/PREFIX, not {location[:200]!r}")
    return FolderStorage(Path(location).resolve())


def _private_temporary_folder() -> Path:
    """What it holds is trusted, so nobody else may be able to write to it."""
    folder = Path(tempfile.gettempdir(), f"ladderline-scratch-{os.getuid()}")
    try:
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
    except OSError as error:
        raise InputError(f"cannot use {folder} ({error.strerror}): give --scratch-dir") from None
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o022:
        raise InputError(f"{folder} is not this user's alone: remove it, or give --scratch-dir")
    return folder


def _chunks_of(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while chunk := file.read(CHUNK_BYTES):
        yield chunk


def _measured(chunks: Iterable[bytes]) -> tuple[int, bytes]:
    size, digest = 0, hashlib.sha256()
    for chunk in chunks:
        size += len(chunk)
        digest.update(chunk)
    return size, digest.digest()
