"""The refit process as the worker sees it: a pickled job goes down a pipe, and its result comes back."""

import asyncio
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import msgspec
from msgspec.structs import replace

from ladderline_streams.archive.files import Archive, Mended
from ladderline_streams.errors import ServiceError
from ladderline_streams.journal.sealing import Sealing
from ladderline_streams.pool.pending_refit import RefitOutput
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.store.keys import PoolKeys

REDIS_VARIABLE = "LADDERLINE_REDIS"
ARCHIVE_VARIABLES = ("LADDERLINE_ARCHIVE", "LADDERLINE_SCRATCH_DIR")
PROGRAM = (sys.executable, "-P", "-m", "ladderline_streams.refit.subprocess_main")
_PIPE_BYTES = 1 << 20


class RefitJob(msgspec.Struct, frozen=True):
    keys: PoolKeys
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


class RefitResult(msgspec.Struct, frozen=True):
    seconds: float
    """Without the time taken by compiling, which happens once."""
    params: dict[str, Any] = {}
    report: dict[str, Any] = {}
    output: Callable[[], RefitOutput] | None = None
    """It is packed once the rest has been sent, and follows in a message of its own. The call waits for it."""
    view: RatingsView | None = None
    reached: int = -1
    """The version of `view`, which may be later than the one that the refit covers."""
    error: str | None = None
    is_transient: bool = False
    """Whether the error lay in the surroundings, so that another try may succeed."""
    archive_fault: str | None = None
    """The error's cause, if it lay in the archive."""
    sealing: Sealing | None = None
    seal_error: tuple[str, str] | None = None
    """Why games that should have been sealed were not: a cause and a text."""
    claims: list[tuple[bytes, bytes]] = []
    mended: list[Mended] = []


class RefitProcess:
    """Started when needed, and again after it has died. It exits by itself when the worker does."""

    def __init__(self, redis_url: str, archive: Archive | None = None) -> None:
        where = (archive.location, str(archive.scratch)) if archive else ("", "")
        self._variables = {REDIS_VARIABLE: redis_url, **dict(zip(ARCHIVE_VARIABLES, where, strict=True))}
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = ThreadPoolExecutor(1, "ladderline-refit-pipe")

    async def run(self, job: RefitJob) -> RefitResult:
        if self._process is None or self._process.poll() is not None:
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "pipesize": _PIPE_BYTES}
            # Out of reach of Ctrl-C. A new session would also be scheduled as a group, whatever its niceness.
            self._process = subprocess.Popen(PROGRAM, env=os.environ | self._variables, process_group=0, **pipes)
        try:
            reply = await asyncio.wrap_future(self._thread.submit(_exchange, self._process, job))
            return replace(reply, output=self._thread.submit(_exchange, self._process).result)
        except BaseException:
            await self.stop()
            raise

    async def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            await asyncio.to_thread(process.wait)


def _exchange(process: subprocess.Popen[bytes], job: RefitJob | None = None) -> Any:
    """Send the job, if there is one, and read the next message."""
    assert process.stdin is not None and process.stdout is not None
    try:
        if job is not None:
            pickle.dump(job, process.stdin)
            process.stdin.flush()
        return pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        process.kill()
        raise ServiceError(f"the refit process ended with status {process.wait()}; is memory short?") from None
