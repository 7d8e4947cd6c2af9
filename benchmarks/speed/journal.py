"""The journal and the receipts on the broker's disk. Quiet pools write small records, which cost more for each game."""

import asyncio
import random
import uuid

from benchmarks.speed.bench import Bench, Stack, report
from benchmarks.speed.load import journal_records, recent_games
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.transport.kafka.producer import Producer
from ladderline_streams.transport.kafka.topics import DEFAULT_PARTITIONS

PLAYERS, RECORDS, SIZES = 100_000, 200, (1, 12, 2500)


def measure(bench: Bench) -> None:
    games, lots = recent_games(PLAYERS, RECORDS * max(SIZES)), random.Random(0)
    for size in SIZES:
        rows = range(RECORDS * size)
        encoded = journal_records(games, "default", rows, size, lambda _: str(uuid.UUID(int=lots.getrandbits(128))))
        with bench.stack() as stack, stack.service("worker"):
            asyncio.run(_rate_one_by_one(stack, list(encoded)))
            stack.wait_until_published("default", len(rows))
            for topic in ("journal", "receipts"):
                segments = bench.broker.folder.glob(f"logs/{stack.access.topic(topic)}-*/*.log")
                stored = sum(each.stat().st_size for each in segments)
                report(f"records of {size:,}, UUIDs as ids, {topic} topic", stored / len(rows), " bytes a game", 0)


async def _rate_one_by_one(stack: Stack, encoded: list[bytes]) -> None:
    """Each record is committed before the next is written, and so gets a record of receipts to itself."""
    producer, state = Producer(stack.access), stack.keys("default").partition("state")
    for record in encoded:
        partition = partition_of("default", DEFAULT_PARTITIONS)
        offset = await producer.send(stack.access.topic("journal"), partition, b"default", record)
        while int(stack.redis.client.hget(state, "offset") or -1) < offset:
            await asyncio.sleep(0.002)
    await producer.close()
