"""Trying the archive: each thing that a worker does with it, on a file that is then removed."""

import asyncio
import shutil

from ladderline.errors import FormatError
from ladderline_streams.archive import names
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.manifests import newest_manifest
from ladderline_streams.check.findings import Finding
from ladderline_streams.errors import ArchiveError

_SUBJECT = "Archive"
_TRIAL_FOLDER = "check=trial"
_LITTLE_ROOM_BYTES = 1 << 30
_MENDS = {
    "away": "bring it back; for a bucket, see that it exists, and set AWS_ENDPOINT_URL and AWS_REGION",
    "slow": "see to the server, or to the network on the way there",
    "full": "make room",
    "denied": "allow reading, writing, listing and deleting: s3:GetObject, s3:PutObject, s3:ListBucket, "
    "s3:DeleteObject and s3:AbortMultipartUpload for a bucket",
}
_RESTORE = "restore the file from a backup"


async def check_archive(archive: Archive | None, prefix: str) -> list[Finding]:
    if archive is None:
        text = "there is none, so every game stays in memory, and the journal keeps erased players' ids"
        return [Finding("warning", _SUBJECT, text, "give --archive, a folder or s3://BUCKET/PREFIX")]
    try:
        return await asyncio.to_thread(_try, archive, prefix)
    except ArchiveError as error:
        return [Finding("error", _SUBJECT, str(error), _MENDS.get(error.cause, _RESTORE))]
    except FormatError as error:
        return [Finding("error", _SUBJECT, str(error), "upgrade Ladderline, or give another --archive")]


def _try(archive: Archive, prefix: str) -> list[Finding]:
    is_new = archive.storage.is_blank()
    archive.prepare(create=True)
    folders = [each for each in archive.storage.folders() if each.startswith(names.partition_folder(""))]
    for manifest in filter(None, (newest_manifest(archive, int(each.partition("=")[2])) for each in folders)):
        if manifest.prefix != prefix:
            text = f"{archive.location} belongs to --prefix {manifest.prefix}"
            return [Finding("error", _SUBJECT, text, "give each deployment an --archive of its own")]
    with archive.draft() as draft:
        draft.write(b"written by ladderline check")
        trial = archive.store(names.new_name(_TRIAL_FOLDER, 0, "trial"), draft, twice=False)
    archive.storage.sizes(_TRIAL_FOLDER)
    archive.storage.delete(trial.name)
    if is_new:
        # Left there, it would let a worker take an empty mount point for its archive.
        archive.storage.delete(names.FORMAT_FILE)
    findings = [Finding("ok", _SUBJECT, f"{archive.location} can be written, read, listed and deleted from")]
    findings += [Finding("warning", _SUBJECT, each.error, "a worker mends it") for each in archive.take_mended()]
    if (free := shutil.disk_usage(archive.scratch).free) < _LITTLE_ROOM_BYTES:
        text = f"the scratch folder {archive.scratch} has {free >> 20} MiB free"
        findings.append(Finding("warning", _SUBJECT, text, "give --scratch-dir on a larger disk"))
    return findings
