"""The archive's faults that concern one partition, kept in Redis for the status of its pools."""

import logging
from collections.abc import Iterable

import msgspec

from ladderline.times import DAY_MS, now_ms
from ladderline_streams import metrics
from ladderline_streams.archive import names
from ladderline_streams.archive.files import Mended
from ladderline_streams.errors import ArchiveError
from ladderline_streams.store.fence import Fence

logger = logging.getLogger(__name__)
FIELD = "archive_faults"
LOOK_UP = "look-up"
"""The work that fails when a pool cannot tell whether a game has been sealed."""
_MENDED_KEPT = 50


class Fault(msgspec.Struct, frozen=True):
    pool: str
    """Empty for one that concerns the whole partition."""
    work: str | None
    """What fails, and is being tried again. None for a fault that has been mended, which is shown for a day."""
    cause: str
    error: str
    at_ms: int


def faults_of(stored: bytes | None, pool: str | None = None) -> list[Fault]:
    faults = msgspec.json.decode(stored, type=list[Fault]) if stored else []
    return [each for each in faults if pool in (None, each.pool) or not each.pool if each.work or _is_fresh(each)]


class ArchiveFaults:
    def __init__(self, fence: Fence, key: str) -> None:
        self._fence, self._key = fence, key
        self.faults: list[Fault] = []

    async def note_failed(self, pool: str, work: str, error: ArchiveError) -> None:
        logger.error("%s: the %s will be tried again: %s", f"pool {pool}" if pool else "the archive", work, error)
        metrics.ARCHIVE_FAULTS.labels(error.cause).inc()
        await self._write([*self._without(pool, work), Fault(pool, work, error.cause, str(error), now_ms())])

    async def note_passed(self, pool: str, work: str) -> None:
        await self._write(self._without(pool, work))

    async def note_mended(self, found: Iterable[Mended]) -> None:
        mended = [each for each in self.faults if not each.work and _is_fresh(each)]
        for folder, cause, error in found:
            metrics.ARCHIVE_FAULTS.labels(cause).inc()
            mended = [each for each in mended if each.error != error]
            mended.append(Fault(names.pool_of(folder) or "", None, cause, error, now_ms()))
        await self._write([*mended[-_MENDED_KEPT:], *(each for each in self.faults if each.work)])

    async def keep_only(self, pools: Iterable[str]) -> None:
        known = {"", *pools}
        await self._write([each for each in self.faults if each.pool in known])

    def _without(self, pool: str, work: str) -> list[Fault]:
        return [each for each in self.faults if (each.pool, each.work) != (pool, work)]

    async def _write(self, faults: list[Fault]) -> None:
        if faults != self.faults:
            self.faults = faults
            await self._fence.write([("HSET", self._key, FIELD, msgspec.json.encode(faults))])


def _is_fresh(fault: Fault) -> bool:
    return now_ms() - fault.at_ms < DAY_MS
