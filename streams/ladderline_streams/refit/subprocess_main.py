"""The process in which refits are computed, so that the worker's own never waits for one."""

import asyncio
import os
import queue
import sys
import threading
import time
import traceback
from contextlib import aclosing

import msgspec
from numba.core import event

from ladderline.errors import LadderlineError
from ladderline_streams.errors import ServiceError
from ladderline_streams.pool.checkpoint import replay_history
from ladderline_streams.refit.compute import Refit, refit
from ladderline_streams.refit.stage_writer import fill_stage
from ladderline_streams.refit.subprocess_client import REDIS_VARIABLE, RefitJob, RefitResult
from ladderline_streams.store.connection import REDIS_ERRORS, Client, connect
from ladderline_streams.store.fence import Fenced
from ladderline_streams.store.keys import PartitionKeys
from ladderline_streams.store.loading import read_pool

_NICENESS = 7


async def answer(order: RefitJob, redis_url: str) -> RefitResult:
    began, compiling = time.monotonic(), [0.0]
    try:
        with event.install_timer("numba:compile", compiling.append):
            async with aclosing(await connect(redis_url, vet=False)) as redis:
                result, reached = await _compute(order, redis)
    except (ServiceError, Fenced, *REDIS_ERRORS) as error:
        return RefitResult(0.0, error=str(error), passing=True)
    except Exception as error:
        if not isinstance(error, LadderlineError):
            traceback.print_exc()
        return RefitResult(time.monotonic() - began, error=str(error) or type(error).__name__)
    seconds = max(time.monotonic() - began - sum(compiling), 0.0)
    return RefitResult(seconds, result.ratings.refit_params.params, result.report, reached)


async def _compute(order: RefitJob, redis: Client) -> tuple[Refit, int]:
    """Read the pool from Redis, refit it, and stage the result there."""
    keys = PartitionKeys(order.prefix, order.partition).pool(order.pool)
    checkpoint, log = await read_pool(redis, keys, until=order.covers, ratings=False)
    history = replay_history(checkpoint and checkpoint.history, log) if checkpoint or log else None
    if history is None or history.version != order.covers:
        raise ServiceError("the pool changed in Redis while it was being read")
    del checkpoint, log
    result = refit(history, order.params, tune=order.tune, voided=order.voided, tuned_on=order.tuned_on)
    # A refit that is only being done again is brought up to date by the worker, which loads the whole pool from it.
    return result, await fill_stage(redis, keys, order.stage, history, result, follow=order.tune)


def _listen(orders: "queue.Queue[bytes]") -> None:
    for line in sys.stdin.buffer:
        orders.put(line)
    # The worker has gone, however it went.
    os._exit(0)


def main() -> None:
    os.nice(_NICENESS)
    orders: queue.Queue[bytes] = queue.Queue(maxsize=1)
    threading.Thread(target=_listen, args=(orders,), daemon=True).start()
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        order = msgspec.json.decode(orders.get(), type=RefitJob)
        replies.write(msgspec.json.encode(asyncio.run(answer(order, os.environ[REDIS_VARIABLE]))) + b"\n")
        replies.flush()


if __name__ == "__main__":
    main()
