"""The journal's size on the broker's disk. Quiet pools write small records, which cost more for each game."""

import asyncio
import random
import uuid

from benchmarks.speed.bench import Bench, Stack, report
from benchmarks.speed.load import journal_records, recent_games
from ladderline_streams.transport.kafka.producer import Producer
from ladderline_streams.transport.kafka.topics import prepare_topics

PLAYERS, RECORDS, SIZES = 100_000, 200, (1, 12, 2500)


def measure(bench: Bench) -> None:
    games, lots = recent_games(PLAYERS, RECORDS * max(SIZES)), random.Random(0)
    for size in SIZES:
        rows = range(RECORDS * size)
        encoded = journal_records(games, "default", rows, size, lambda _: str(uuid.UUID(int=lots.getrandbits(128))))
        with bench.stack() as stack:
            asyncio.run(_append_one_by_one(stack, list(encoded)))
            segments = bench.broker.folder.glob(f"logs/{stack.access.topic('journal')}-0/*.log")
            stored = sum(each.stat().st_size for each in segments)
        report(f"records of {size:,}, with random UUIDs as ids", stored / len(rows), " bytes a game", 0)


async def _append_one_by_one(stack: Stack, encoded: list[bytes]) -> None:
    await prepare_topics(stack.access, 1)
    producer = Producer(stack.access)
    for record in encoded:
        await producer.send(stack.access.topic("journal"), 0, b"default", record)
    await producer.close()
