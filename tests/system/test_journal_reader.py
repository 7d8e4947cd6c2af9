"""A worker's own records reach its reader without a fetch, and nobody else's are lost to that."""

import random

import pytest

from ladderline_streams.transport.kafka import journal_reader
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.transport import KafkaTransport

PARTITION = 1


@pytest.fixture
async def writers(kafka, prefix):
    """This process's transport, and another's."""
    own, other = [await KafkaTransport.open(KafkaAccess(kafka, prefix), 2) for _ in range(2)]
    yield own, other
    await own.close()
    await other.close()


async def read_all(reader, count):
    entries = []
    while len(entries) < count:
        entries += (some := await reader.read(60))
        assert some
    return entries


async def test_own_records_are_not_fetched_and_one_after_them_is(writers, monkeypatch):
    own, other = writers
    async with own.reader(PARTITION, 0) as reader:
        with monkeypatch.context() as patch:
            patch.delattr(journal_reader, "poll")
            for offset in range(20):
                await own.append(PARTITION, "pool", b"own")
                assert await reader.read(60) == [(offset, b"own")]
        await other.append(PARTITION, "pool", b"other")
        assert await read_all(reader, 1) == [(20, b"other")]


@pytest.mark.parametrize("room_bytes", [1 << 20, 30])
async def test_two_writers_in_any_order_are_read_once_and_in_order(writers, monkeypatch, room_bytes):
    lots, written, read = random.Random(room_bytes), [], []
    async with writers[0].reader(PARTITION, 0) as reader:
        monkeypatch.setattr(journal_reader, "_FETCH_BYTES", room_bytes)
        for number in range(200):
            data = b"record %d" % number
            written.append((await writers[lots.random() < 0.12].append(PARTITION, "pool", data), data))
            if lots.random() < 0.3:
                read += await reader.read(lots.choice([0, 60]))
        assert read + await read_all(reader, len(written) - len(read)) == written
        assert reader.end == len(written)
