"""The process in which refits are computed, so that the worker's own never waits for one."""

import asyncio
import os
import pickle
import queue
import sys
import threading
import time
import traceback
from contextlib import aclosing
from pathlib import Path

from msgspec.structs import replace
from numba.core import event

from ladderline.errors import LadderlineError
from ladderline_streams.archive.files import Archive
from ladderline_streams.errors import ArchiveError, ServiceError
from ladderline_streams.refit.jobs import run_job
from ladderline_streams.refit.subprocess_client import (
    ARCHIVE_VARIABLES,
    REDIS_VARIABLE,
    RefitJob,
    RefitResult,
)
from ladderline_streams.runtime.memory import collect_seldom, release_free_memory
from ladderline_streams.store.connection.client import REDIS_ERRORS, connect

_NICENESS = 7


async def answer(job: RefitJob, redis_url: str, archive: Archive | None = None) -> RefitResult:
    began, compiling = time.monotonic(), [0.0]
    try:
        with event.install_timer("numba:compile", compiling.append):
            async with aclosing(await connect(redis_url, vet=False)) as redis:
                result = await run_job(job, redis, archive)
        result = replace(result, seconds=max(time.monotonic() - began - sum(compiling), 0.0))
    except (ServiceError, *REDIS_ERRORS) as error:
        cause = error.cause if isinstance(error, ArchiveError) else None
        result = RefitResult(0.0, error=str(error), is_transient=True, archive_fault=cause)
    except Exception as error:
        if not isinstance(error, LadderlineError):
            traceback.print_exc()
        result = RefitResult(time.monotonic() - began, error=str(error) or type(error).__name__)
    return replace(result, mended=archive.take_mended() if archive else [])


def _listen(jobs: "queue.Queue[RefitJob]") -> None:
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        # The worker has gone, however it went.
        os._exit(0)


def main() -> None:
    os.nice(_NICENESS)
    collect_seldom()
    jobs: queue.Queue[RefitJob] = queue.Queue(maxsize=1)
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    replies, sys.stdout = os.fdopen(sys.stdout.fileno(), "wb", closefd=False), sys.stderr
    location, scratch = map(os.environ.get, ARCHIVE_VARIABLES)
    archive = Archive(location, Path(scratch)) if location and scratch else None

    def send(message: object) -> None:
        pickle.dump(message, replies, protocol=5)
        replies.flush()

    async def reply_to(job: RefitJob) -> None:
        """It returns nothing, since `asyncio.run` takes a second to make the `repr` of so large a result."""
        reply = await answer(job, os.environ[REDIS_VARIABLE], archive)
        send(replace(reply, output=None))
        send(reply.output and reply.output())

    while True:
        job = jobs.get()
        asyncio.run(reply_to(job))
        if job.full_fit:
            release_free_memory()


if __name__ == "__main__":
    main()
