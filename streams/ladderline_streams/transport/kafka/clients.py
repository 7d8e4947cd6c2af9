"""Making aiokafka's clients fail out loud and stop for good. It reaches into them, so aiokafka's version is pinned."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from ladderline_streams.errors import ServiceError

DEADLINE_S = 30.0
"""aiokafka retries most things for ever, so every call is given a deadline from outside."""
_STOP_S = 3.0
_BACKGROUND = {
    "_sender": ("_sender_task",),
    "_fetcher": ("_fetch_task",),
    "_coordinator": ("_coordination_task", "_heartbeat_task", "_commit_refresh_task", "_reset_committed_task"),
}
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


async def poll(client: AIOKafkaConsumer, wait_s: float, most: int) -> dict[TopicPartition, list[ConsumerRecord]]:
    """A consumer whose fetcher has died would return nothing, for ever."""
    if (fetching := client._fetcher.error_future).done():
        fetching.result()
        raise KafkaError("the consumer has stopped fetching")
    return await client.getmany(timeout_ms=int(wait_s * 1000), max_records=most)


async def committed_offset(client: AIOKafkaConsumer, where: TopicPartition) -> int:
    """0 if the group has none. aiokafka says the same when it asked a broker that is no longer the coordinator."""
    if (offset := await client.committed(where)) is None:
        client._coordinator.coordinator_dead()
    return offset or 0


async def stop_client(client: Any) -> None:
    """Stop a client, even one whose broker is gone, and even if the caller is cancelled meanwhile."""
    _stopping.add(task := asyncio.create_task(_stop(client)))
    task.add_done_callback(_stopping.discard)
    await asyncio.shield(task)


async def _stop(client: Any) -> None:
    """Left alone, what outlives a failed `stop` reconnects: it goes on sending, or keeps a place in its group."""
    orderly = asyncio.create_task(client.stop())
    await asyncio.wait([orderly], timeout=_STOP_S)
    tasks = {orderly, *getattr(getattr(client, "_fetcher", None), "_pending_tasks", ())}
    for part, names in _BACKGROUND.items():
        tasks |= {task for name in names if (task := getattr(getattr(client, part, None), name, None))}
    # Several of them answer the first cancellation by waiting for something else.
    while running := [task for task in tasks if task.cancel()]:
        await asyncio.wait(running, timeout=0.05)
    network = getattr(client, "client", None) or client._client
    await asyncio.gather(*tasks, network.close(), return_exceptions=True)
