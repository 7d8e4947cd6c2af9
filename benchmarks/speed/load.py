"""Simulated games, put on the games topic or straight into the journal."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import msgspec
import numpy as np
import orjson

from ladderline.games.batch import Batch, pack_strings
from ladderline.games.events import RESULT_NAMES
from ladderline.games.table import Games
from ladderline.simulate import simulate
from ladderline.times import DAY_MS, now_ms
from ladderline_streams import limits
from ladderline_streams.encoding.packing import compress
from ladderline_streams.journal import records
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.producer import Producer
from ladderline_streams.transport.kafka.topics import DEFAULT_PARTITIONS

_RELEASED_HEADER, _RELEASED_FIELDS = b"LL\x03\x01", 15
"""Of a compressed `EventBatch` of version 3. Its tag counts as a field, and later versions only append fields."""


def recent_games(players: int, games: int, days: int = 1, skew: float = 0.0) -> Games:
    """The last day's are squeezed into today so far, so that each gets a receipt and none is late in any order."""
    table = simulate(players=players, games=games, days=days, seed=1, skew=skew).games
    midnight, elapsed = now_ms() // DAY_MS * DAY_MS, now_ms() % DAY_MS
    time = table.time - int(table.time.max()) // DAY_MS * DAY_MS
    time = midnight + np.where(time < 0, time, time * elapsed // DAY_MS)
    return replace(table, time=time, players=[f"player-{each}" for each in range(players)])


def game_id(row: int) -> str:
    return f"game-{row:09}"


def messages(games: Games, pools: Sequence[str] = ("default",)) -> list[bytes]:
    """One JSON event for each game. Games are dealt to the pools in turn."""
    times = np.datetime_as_string(games.time.astype("datetime64[ms]"), timezone="UTC").tolist()
    names = games.players
    columns = zip(times, games.members[::2].tolist(), games.members[1::2].tolist(), games.result.tolist(), strict=True)
    return [
        orjson.dumps(
            {"id": game_id(row), "pool": pools[row % len(pools)], "time": time}
            | {"a": names[a], "b": names[b], "result": RESULT_NAMES[result]}
        )
        for row, (time, a, b, result) in enumerate(columns)
    ]


async def produce(producer: Producer, topic: str, values: Sequence[bytes]) -> None:
    for first in range(0, len(values), 100_000):
        for partition in range(DEFAULT_PARTITIONS):
            share = values[first + partition : first + 100_000 : DEFAULT_PARTITIONS]
            await producer.send_all(topic, partition, ((None, each) for each in share))


def journal_records(
    games: Games,
    pool: str,
    rows: range,
    size: int = limits.RECORD_EVENTS,
    id_of: Callable[[int], str] = game_id,
    as_played: bool = False,
    released: bool = False,
) -> Iterator[bytes]:
    """What the intake would make of these games: now, or with `as_played` just after the last of each record.

    With `released`, in the format of the last release, which refuses today's.
    """
    for first in range(rows.start, rows.stop, size):
        chosen = np.arange(first, min(first + size, rows.stop))
        columns, entries = games.select(chosen)
        names = pack_strings(games.players[each] for each in games.members[entries].tolist())
        batch = Batch(**columns, ids=pack_strings(map(id_of, chosen.tolist())), names=names, corrections=[])
        received_ms, positions = int(batch.time[-1]) if as_played else now_ms(), np.column_stack((0 * chosen, chosen))
        record = records.EventBatch.of(pool, received_ms, batch, positions)
        yield _as_released(record) if released else records.encode(record)


def _as_released(record: records.EventBatch) -> bytes:
    fields = msgspec.msgpack.decode(msgspec.msgpack.encode(record))
    return _RELEASED_HEADER + compress(msgspec.msgpack.encode(fields[:_RELEASED_FIELDS]))


def fill_journal(access: KafkaAccess, pool: str, encoded: Sequence[bytes]) -> None:
    async def append() -> None:
        producer, partition = Producer(access), partition_of(pool, DEFAULT_PARTITIONS)
        for first in range(0, len(encoded), 200):
            run = [(pool.encode(), each) for each in encoded[first : first + 200]]
            await producer.send_all(access.topic("journal"), partition, run)
        await producer.close()

    asyncio.run(append())
