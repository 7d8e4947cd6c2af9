"""Making aiokafka's clients fail out loud and stop for good."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from ladderline_streams.errors import ServiceError
from ladderline_streams.transport.kafka import internals

DEADLINE_S = 30.0
"""aiokafka retries most things for ever, so every call is given a deadline from outside."""
_STOP_S = 3.0
_stopping: set[asyncio.Task[None]] = set()


@contextmanager
def failing_as(what: str) -> Iterator[None]:
    """A client's failure becomes a ServiceError. aiokafka asserts its state, so a broken client may fail that way."""
    try:
        yield
    except (KafkaError, OSError, AssertionError) as error:
        raise ServiceError(f"{what}: {error!r}") from error
    except asyncio.CancelledError as error:
        # It also passes on the cancellation of its own tasks, which would end the caller's without a word.
        if (task := asyncio.current_task()) is None or task.cancelling():
            raise
        raise ServiceError(f"{what}: the client has stopped") from error


async def poll(
    client: AIOKafkaConsumer, wait_s: float, most: int, rebalance_s: float = 0.0
) -> dict[TopicPartition, list[ConsumerRecord]]:
    """Left alone, a consumer returns nothing for ever once its fetcher has died, and waits out an endless rebalance."""
    if (fetching := internals.fetch_task(client)).done():
        fetching.result()
        raise KafkaError("the consumer has stopped fetching")
    async with asyncio.timeout(wait_s + rebalance_s + DEADLINE_S):
        return await client.getmany(timeout_ms=int(wait_s * 1000), max_records=most)


async def stop_client(client: Any) -> None:
    """Stop a client, even one whose broker is gone, and even if the caller is cancelled meanwhile."""
    _stopping.add(task := asyncio.create_task(_stop(client)))
    task.add_done_callback(_stopping.discard)
    await asyncio.shield(task)


async def _stop(client: Any) -> None:
    """Left alone, what outlives a failed `stop` reconnects: it goes on sending, or keeps a place in its group."""
    orderly = asyncio.create_task(client.stop())
    await asyncio.wait([orderly], timeout=_STOP_S)
    tasks = {orderly, *internals.background_tasks(client)}
    with suppress(TimeoutError):
        async with asyncio.timeout(DEADLINE_S):
            # Several of them answer the first cancellation by waiting for something else.
            while running := [task for task in tasks if task.cancel()]:
                await asyncio.wait(running, timeout=0.05)
            await asyncio.gather(*tasks, internals.network(client).close(), return_exceptions=True)
