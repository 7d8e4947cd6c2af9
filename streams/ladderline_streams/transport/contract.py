"""What the agents need of a transport. None of them knows which one it has."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Any, NamedTuple, Protocol

from ladderline.errors import LadderlineError
from ladderline.games.events import EVERY_POOL
from ladderline_streams.journal.records import Entry
from ladderline_streams.journal.routing import partition_of

Message = tuple[bytes | None, bytes | None]
"""Key and value."""


class JournalError(LadderlineError):
    """The journal is not the one that the stored ratings came from. Waiting will not cure it."""


class Condition(NamedTuple):
    """What a transport last saw of the games topic, and of its own safety."""

    intake_fault: str | None = None
    """Why this process cannot read the games topic."""
    intake_stall: str | None = None
    """Set while messages stay on the games topic, whichever worker should take them."""
    intake_lags: Mapping[int, int] | None = None
    """Messages waiting on each partition of the games topic, if that is known."""
    warnings: Sequence[str] = ()


class JournalReader(Protocol):
    end: int
    """The offset that the next record appended will get, as last seen."""

    async def read(self, wait_s: float) -> list[Entry]:
        """The next records, or none if none comes in time."""


class Publisher(Protocol):
    """One partition's way to the public topics. Opening it fences every earlier one."""

    carries_ratings: bool
    """False where nothing but Redis holds ratings and snapshots, so that they need not be sent."""

    def round(self) -> AbstractAsyncContextManager[None]:
        """What is sent inside becomes visible together."""

    async def send(self, topic: str, messages: Iterable[Message]) -> None:
        """`topic` is `ratings`, `receipts`, `snapshots`, `flags` or `rejected`."""

    async def forget_rejections(self, players: Sequence[tuple[str | None, str]]) -> None:
        """Where they can be removed, remove those that name a player. Each comes after a pool, or None for all."""


class Transport(Protocol):
    """Failures that may pass come out as ServiceError."""

    prefix: str
    keeps_topics: bool
    """Whether there are public topics, and a journal outside Redis."""
    usual_keep_s: float
    """How long archived records stay in the journal, unless the user says."""

    @property
    def partitions(self) -> int: ...

    @property
    def condition(self) -> Condition: ...

    async def watch(self) -> None:
        """Run for ever, keeping `condition` up to date."""

    async def append(self, partition: int, pool: str, record: bytes) -> int:
        """Returns the offset once the record is durable. After a failure it may be there or not."""

    async def end(self, partition: int) -> int: ...

    async def start(self, partition: int) -> int:
        """The offset of the oldest record that is left."""

    async def trim(self, partition: int, offset: int) -> None:
        """Remove the records before `offset`."""

    async def continue_after(self, partition: int, last: Entry) -> None:
        """Make this the last record of a partition that has lost them all, where that can be done."""

    def reader(self, partition: int, offset: int) -> AbstractAsyncContextManager[JournalReader]: ...

    def publisher(self, partition: int) -> AbstractAsyncContextManager[Publisher]: ...

    async def follow_ownership(self, assign: Callable[[set[int]], None]) -> None:
        """Run for ever, calling `assign` with this worker's partitions whenever they change."""

    async def confirm_ownership(self, partition: int, offset: int) -> None:
        """Raise unless the partition is still this worker's."""

    async def follow_games(self, take: Callable[[Sequence[Any]], Awaitable[None]]) -> None:
        """Run for ever, handing over messages of the games topic. One is read again unless `take` has returned."""

    async def reject(self, messages: Iterable[bytes]) -> None: ...

    async def intake_caught_up(self) -> None:
        """Wait until every message now on the games topic has been journalled or rejected."""

    async def close(self) -> None: ...


async def journal_everywhere(transport: Transport, run: Sequence[bytes]) -> dict[int, int]:
    """Append the records of `"pool": "*"` to every partition. Returns the last offset on each, if there are any."""
    return {
        partition: await transport.append(partition, EVERY_POOL, record)
        for partition in range(transport.partitions)
        for record in run
    }


async def journal_records(transport: Transport, by_pool: dict[str, list[bytes]]) -> dict[str, list[int]]:
    """Append each pool's records in order, pools side by side. Returns their offsets."""
    offsets: dict[str, list[int]] = {}

    async def append(pool: str, run: list[bytes]) -> None:
        partition = partition_of(pool, transport.partitions)
        offsets[pool] = [await transport.append(partition, pool, record) for record in run]

    pools = list(by_pool.items())
    if len(pools) == 1:
        await append(*pools[0])
        return offsets
    for first in range(0, len(pools), 128):
        for outcome in await asyncio.gather(
            *(append(*each) for each in pools[first : first + 128]), return_exceptions=True
        ):
            if outcome is not None:
                raise outcome
    return offsets
