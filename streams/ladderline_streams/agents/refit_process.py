"""The process in which refits are computed, so that the worker's own never waits for one."""

import asyncio
import os
import queue
import sys
import threading
import time
import traceback

import msgspec
from numba.core import event

from ladderline.errors import LadderlineError
from ladderline_streams.agents.refit_orders import Order, Reply
from ladderline_streams.connections import ServiceError
from ladderline_streams.pool.pool import replay_history
from ladderline_streams.pool.refit import Refit, refit
from ladderline_streams.pool.warm_up import warm_up
from ladderline_streams.store.connection import REDIS_ERRORS, connect
from ladderline_streams.store.fence import Fenced
from ladderline_streams.store.keys import PartitionKeys
from ladderline_streams.store.loading import read_pool
from ladderline_streams.store.staging import fill_stage

_NICENESS = 10


async def compute(order: Order) -> Refit:
    """Read the pool from Redis, refit it, and stage the result there."""
    redis = await connect(order.redis_url)
    try:
        keys = PartitionKeys(order.prefix, order.partition).pool(order.pool)
        checkpoint, log = await read_pool(redis, keys, until=order.covers, ratings=False)
        history = replay_history(checkpoint and checkpoint.history, log) if checkpoint or log else None
        if history is None or history.version != order.covers:
            raise ServiceError("the pool changed in Redis while it was being read")
        del checkpoint, log
        result = refit(history, order.params, tune=order.tune, voided=order.voided)
        await fill_stage(redis, keys, order.stage, history, result)
        return result
    finally:
        await redis.aclose()


def answer(order: Order) -> Reply:
    began, compiling = time.monotonic(), [0.0]
    try:
        with event.install_timer("numba:compile", compiling.append):
            result = asyncio.run(compute(order))
    except (ServiceError, Fenced, *REDIS_ERRORS) as error:
        return Reply(0.0, error=str(error), passing=True)
    except Exception as error:
        if not isinstance(error, LadderlineError):
            traceback.print_exc()
        return Reply(time.monotonic() - began, error=str(error) or type(error).__name__)
    return Reply(max(time.monotonic() - began - sum(compiling), 0.0), result.ratings.basis.params, result.report)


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
    for fit in refit(warm_up(days=30), {}, tune=True).fits.values():
        fit.curves()
    while True:
        replies.write(msgspec.json.encode(answer(msgspec.json.decode(orders.get(), type=Order))) + b"\n")
        replies.flush()


if __name__ == "__main__":
    main()
