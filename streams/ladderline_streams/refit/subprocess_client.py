"""The refit process as the worker sees it: one JSON line goes in, and one comes back."""

import asyncio
import os
import sys
from contextlib import suppress
from typing import IO, Any

import msgspec

from ladderline_streams.archive.files import Archive, Mended
from ladderline_streams.errors import ServiceError
from ladderline_streams.journal.sealing import Sealing
from ladderline_streams.refit import handover

REDIS_VARIABLE = "LADDERLINE_REDIS"
HANDOVER_VARIABLE = "LADDERLINE_HANDOVER_FD"
ARCHIVE_VARIABLES = ("LADDERLINE_ARCHIVE", "LADDERLINE_SCRATCH_DIR")
PROGRAM = (sys.executable, "-P", "-m", "ladderline_streams.refit.subprocess_main")
_REPLY_BYTES = 1 << 30


class RefitJob(msgspec.Struct, frozen=True):
    prefix: str
    partition: int
    pool: str
    stage: str
    covers: int
    params: dict[str, Any]
    tune: bool
    voided: tuple[int, int]
    tuned_on: int = 0
    may_tune: bool = True
    may_seal: bool = False
    repeats_report: bool = False
    """Whether the last voids that were reported are those of the full fit behind the priors."""
    sealing: Sealing | None = None
    """Without `tune`, that of the refit that is done again."""
    full_fit: bool = False
    """Only make new priors, from the whole history."""
    beside_games: bool = False
    """Whether games were arriving for the pool when the refit began."""


class RefitResult(msgspec.Struct, frozen=True):
    seconds: float
    """Without the time taken by compiling, which happens once."""
    params: dict[str, Any] = {}
    report: dict[str, Any] = {}
    reached: int = -1
    """The version of the staged rows and boards."""
    error: str | None = None
    passing: bool = False
    """Whether the error lay in the surroundings, so that another try may succeed."""
    archive_fault: str | None = None
    """The error's cause, if it lay in the archive."""
    sealing: Sealing | None = None
    seal_error: tuple[str, str] | None = None
    """Why games that should have been sealed were not: a cause and a text."""
    losses: list[bytes] = []
    mended: list[Mended] = []
    followed: Any = None
    """The `PlainRatings` of `reached`, if that is beyond the checkpoint. They do not go in the line of JSON."""


class RefitProcess:
    """Started when needed, and again after it has died. It exits by itself when the worker does."""

    def __init__(self, redis_url: str, archive: Archive | None = None) -> None:
        where = (archive.location, str(archive.scratch)) if archive else ("", "")
        self._variables = {REDIS_VARIABLE: redis_url, **dict(zip(ARCHIVE_VARIABLES, where, strict=True))}
        self._process: asyncio.subprocess.Process | None = None
        self._shared: IO[bytes] | None = None

    async def _started(self) -> asyncio.subprocess.Process:
        if self._process is None or self._process.returncode is not None:
            await self.stop()
            self._shared = handover.shared_file()
            self._process = await asyncio.create_subprocess_exec(
                *PROGRAM,
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env={**os.environ, **self._variables, HANDOVER_VARIABLE: str(self._shared.fileno())},
                pass_fds=[self._shared.fileno()],
                limit=_REPLY_BYTES,
                # Out of reach of Ctrl-C. A new session would also be scheduled as a group, whatever its niceness.
                preexec_fn=os.setpgrp,
            )
        return self._process

    async def run(self, order: RefitJob) -> RefitResult:
        process = await self._started()
        assert process.stdin is not None and process.stdout is not None and self._shared is not None
        try:
            process.stdin.write(msgspec.json.encode(order) + b"\n")
            reply = msgspec.json.decode(await process.stdout.readline(), type=RefitResult)
            if reply.reached > order.covers:
                reply = msgspec.structs.replace(reply, followed=await handover.take(self._shared))
            return reply
        except (OSError, RuntimeError, msgspec.DecodeError):
            await self.stop()
            raise ServiceError(f"the refit process ended with status {process.returncode}; is memory short?") from None
        except asyncio.CancelledError:
            await self.stop()
            raise

    async def stop(self) -> None:
        process, self._process = self._process, None
        if self._shared is not None:
            self._shared.close()
        if process is not None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
