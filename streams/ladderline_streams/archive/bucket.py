"""An archive in an S3-compatible bucket. The endpoint, region and credentials come from AWS variables or a profile."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from typing import IO, Any

from obstore.exceptions import BaseError, PermissionDeniedError, UnauthenticatedError
from obstore.store import S3Store

from ladderline.errors import InputError
from ladderline_streams import limits
from ladderline_streams.archive.names import FORMAT_FILE
from ladderline_streams.archive.storage import CHUNK_BYTES
from ladderline_streams.errors import ArchiveError

_PART_BYTES = 16 << 20
_REASON_CHARACTERS = 300
_CAUSE_BY_CODE = {
    "NoSuchBucket": "away",
    "SlowDown": "slow",
    "RequestTimeout": "slow",
    "QuotaExceeded": "full",
    "XMinioAdminBucketQuotaExceeded": "full",
}
_CAUSE_BY_STATUS = {"408": "slow", "416": "damaged", "429": "slow", "507": "full"}
# The client gives most failures one type. These patterns cannot match within a file's name, which is in the text too.
_CODE, _STATUS = re.compile(r"<Code>(\w+)</Code>"), re.compile(r"status code: (\d{3})")
_TIMEOUT = re.compile(r"timed out|kind: Time")
_ENDPOINT_VARIABLES = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
_PROFILE_FILES = {"AWS_SHARED_CREDENTIALS_FILE": "~/.aws/credentials", "AWS_CONFIG_FILE": "~/.aws/config"}


class BucketStorage:
    def __init__(self, url: str) -> None:
        self._url, wait = url, timedelta(seconds=limits.ARCHIVE_WAIT_S)
        profile = _profile_options()
        endpoints = (profile.get("endpoint", ""), *(os.environ.get(name, "") for name in _ENDPOINT_VARIABLES))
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
                # Some stores have no bulk delete, and files go one at a time anyway.
                disable_bulk_delete=True,
                **profile,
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
            cause = _cause(error)
            reason = "it is missing" if cause == "missing" else _reason(error)
            raise ArchiveError(cause, f"the archive {self._url}: {what}: {reason}") from None


def _profile_options() -> dict[str, Any]:
    """What AWS's shared files add to the variables. The client reads only the variables."""
    named, has_keys = os.environ.get("AWS_PROFILE"), "AWS_ACCESS_KEY_ID" in os.environ
    # `Path` raises for a user with no home folder, as in a container.
    files = (os.path.expanduser(os.environ.get(name, default)) for name, default in _PROFILE_FILES.items())  # noqa: PTH111
    if not named and (has_keys or not any(map(os.path.exists, files))):
        return {}
    try:
        from botocore.exceptions import BotoCoreError
        from botocore.session import Session
    except ImportError:
        if named and not has_keys:
            raise InputError("AWS_PROFILE needs AWS's own library: pip install 'ladderline[aws]'") from None
        return {}
    try:
        session = Session()
        profile, credentials = session.get_scoped_config(), session.get_credentials()
    except BotoCoreError as error:
        raise InputError(f"cannot use the AWS profile: {error}") from None
    if credentials is None:
        raise InputError(f"the AWS profile {named or 'default'!r} gives no credentials")

    def provide() -> dict[str, Any]:
        # The library renews temporary keys while they still have ten minutes left.
        key, secret, token = credentials.get_frozen_credentials()[:3]
        expiry = datetime.now(UTC) + timedelta(minutes=10)
        return {"access_key_id": key, "secret_access_key": secret, "token": token, "expires_at": expiry}

    options: dict[str, Any] = {"credential_provider": provide}
    if "region" in profile and not os.environ.keys() & {"AWS_REGION", "AWS_DEFAULT_REGION"}:
        options["region"] = profile["region"]
    if "endpoint_url" in profile and not os.environ.keys() & _ENDPOINT_VARIABLES:
        options["endpoint"] = profile["endpoint_url"]
    return options


def _cause(error: Exception) -> str:
    code, status = (found[1] if (found := each.search(str(error))) else "" for each in (_CODE, _STATUS))
    if cause := _CAUSE_BY_CODE.get(code) or _CAUSE_BY_STATUS.get(status):
        return cause
    if isinstance(error, FileNotFoundError):
        return "missing"
    if isinstance(error, PermissionDeniedError | UnauthenticatedError) or status in ("401", "403"):
        return "denied"
    return "slow" if _TIMEOUT.search(str(error)) else "away"


def _reason(error: Exception) -> str:
    return " ".join(str(error).partition("Debug source:")[0].split())[:_REASON_CHARACTERS]
