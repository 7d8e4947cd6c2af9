"""The kernel's record batches are those that aiokafka would build, byte for byte."""

import numpy as np
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ladderline_streams.encoding.packed_messages import PackedMessages
from ladderline_streams.transport.kafka.record_batches import record_batches

TIME_MS, PRODUCER = 1_800_000_000_000, (7, 3, 2**31 - 5)
# A length takes a further byte at 64 and at 8,192.
texts = st.binary(max_size=80) | st.integers(8100, 8200).map(lambda size: b"x" * size)


def packed(messages):
    pieces = [piece for message in messages for piece in message]
    return PackedMessages(np.frombuffer(bytearray(b"".join(pieces)), np.uint8), np.cumsum([0, *map(len, pieces)]))


def built_by_aiokafka(messages):
    builder = DefaultRecordBatchBuilder(2, 0, True, *PRODUCER, 1 << 30)
    for offset, (key, value) in enumerate(messages):
        builder.append(offset, TIME_MS, key, value, [])
    return builder.build()


@settings(max_examples=60)
@example([(b"k", b"v")] * 9000, 1 << 20)
@given(st.lists(st.tuples(texts, texts), max_size=12), st.integers(0, 30_000))
def test_any_messages_in_batches_of_any_size(messages, most_bytes):
    assert list(packed(messages)) == messages
    left = list(messages)
    for batch in record_batches(packed(messages), most_bytes, TIME_MS):
        assert batch.with_header(*PRODUCER) == built_by_aiokafka(left[: batch.records])
        assert len(batch.data) <= most_bytes or batch.records == 1
        del left[: batch.records]
    assert not left
