"""An archive in an S3-compatible bucket. The endpoint, region and credentials come from the usual AWS variables."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import IO

from obstore.exceptions import BaseError, PermissionDeniedError, UnauthenticatedError
from obstore.store import S3Store

from ladderline.errors import InputError
from ladderline_streams import limits
from ladderline_streams.archive.names import FORMAT_FILE
from ladderline_streams.archive.storage import CHUNK_BYTES
from ladderline_streams.errors import ArchiveError

_PART_BYTES = 16 << 20
_REASON_CHARACTERS = 300
_SIGNS = {
    "away": ("nosuchbucket",),
    "denied": ("403 forbidden", "accessdenied", "invalidaccesskeyid", "signaturedoesnotmatch"),
    "full": ("507 insufficient", "quota", "storagefull"),
    "slow": ("timed out", "timedout", "slowdown"),
    "damaged": ("416 range", "invalidrange"),
}
"""The client gives most failures one type, so they are told apart by their text."""


class BucketStorage:
    def __init__(self, url: str) -> None:
        self._url, wait = url, timedelta(seconds=limits.ARCHIVE_WAIT_S)
        endpoints = (os.environ.get(name, "") for name in ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"))
        bucket, _, prefix = url.removeprefix("s3://").partition("/")
        try:
            self._store = S3Store(
                bucket,
                prefix=prefix.strip("/") or None,
                client_options={
                    "allow_http": any(each.startswith("http://") for each in endpoints),
                    "connect_timeout": wait / 4,
                    "read_timeout": wait,
                    "timeout": 30 * wait,
                },
                retry_config={"max_retries": 3, "retry_timeout": wait / 2},
            )
        except (BaseError, ValueError) as error:
            raise InputError(f"cannot use {url} as the archive: {_reason(error)}") from None

    def put(self, name: str, source: IO[bytes]) -> None:
        with self._failing(f"cannot write {name}"):
            self._store.put(name, source, chunk_size=_PART_BYTES, max_concurrency=2)

    def chunks(self, name: str) -> Iterator[bytes]:
        with self._failing(f"cannot read {name}"):
            yield from map(bytes, self._store.get(name).stream(CHUNK_BYTES))

    def read(self, name: str, start: int, stop: int) -> bytes:
        with self._failing(f"cannot read {name}"):
            return bytes(self._store.get_range(name, start=start, end=stop))

    def delete(self, name: str) -> None:
        with self._failing(f"cannot delete {name}"), suppress(FileNotFoundError):
            self._store.delete(name)

    def sizes(self, folder: str) -> dict[str, int]:
        with self._failing(f"cannot list {folder}"):
            self._store.head(FORMAT_FILE)
            return {each["path"]: each["size"] for page in self._store.list(folder) for each in page}

    def folders(self) -> list[str]:
        with self._failing("cannot list its folders"):
            return [each.rstrip("/") for each in self._store.list_with_delimiter()["common_prefixes"]]

    def is_blank(self) -> bool:
        try:
            self.read(FORMAT_FILE, 0, 1)
        except ArchiveError as error:
            if not error.is_loss:
                raise
            return True
        return False

    @contextmanager
    def _failing(self, what: str) -> Iterator[None]:
        try:
            yield
        except (BaseError, OSError) as error:
            text = str(error).lower()
            cause = next((cause for cause, signs in _SIGNS.items() if any(sign in text for sign in signs)), None)
            if isinstance(error, PermissionDeniedError | UnauthenticatedError):
                cause = cause or "denied"
            cause = cause or ("missing" if isinstance(error, FileNotFoundError) else "away")
            reason = "it is missing" if cause == "missing" else _reason(error)
            raise ArchiveError(cause, f"the archive {self._url}: {what}: {reason}") from None


def _reason(error: Exception) -> str:
    return " ".join(str(error).partition("Debug source:")[0].split())[:_REASON_CHARACTERS]
