"""Packed messages as uncompressed record batches, in version 2 of Kafka's message format.

Measured: aiokafka's builder takes 1 µs more for a message, which is 6% of the time for a backlog of games.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from aiokafka.record.util import calc_crc32c

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline_streams.encoding.json_kernels import put_byte, put_text
from ladderline_streams.encoding.packed_messages import PackedMessages

_UNCHECKED = struct.Struct(">qiibI")
"""Base offset, length from the next field on, leader epoch, version, and the checksum of all that follows."""
_CHECKED = struct.Struct(">hiqqqhii")
"""Attributes, last offset delta, first and newest time, producer's id, epoch and sequence, and number of records."""
_HEADER_BYTES = _UNCHECKED.size + _CHECKED.size
_BEFORE_LENGTH_ENDS = 12
_VERSION, _TRANSACTIONAL = 2, 0x10
_FRAME_BYTES = 23
"""The most that a record takes besides its key and value."""


class RecordBatch(NamedTuple):
    data: bytearray
    """The records, after room for the header."""
    records: int
    time_ms: int

    def with_header(self, producer_id: int, epoch: int, sequence: int) -> bytearray:
        """For a transaction of this producer's."""
        data, records, time_ms = self
        fields = _TRANSACTIONAL, records - 1, time_ms, time_ms, producer_id, epoch, sequence, records
        _CHECKED.pack_into(data, _UNCHECKED.size, *fields)
        checksum = calc_crc32c(memoryview(data)[_UNCHECKED.size :])
        _UNCHECKED.pack_into(data, 0, 0, len(data) - _BEFORE_LENGTH_ENDS, -1, _VERSION, checksum)
        return data


def record_batches(messages: PackedMessages, most_bytes: int, time_ms: int) -> Iterator[RecordBatch]:
    """A batch is larger than `most_bytes` only if its one message is."""
    ends, first = messages.cuts[::2] + _FRAME_BYTES * np.arange(len(messages) + 1), 0
    while first < len(messages):
        last = max(int(np.searchsorted(ends, ends[first] + most_bytes - _HEADER_BYTES, "right")) - 1, first + 1)
        data = bytearray(_HEADER_BYTES + int(ends[last] - ends[first]))
        used = _write(messages.text, messages.cuts[2 * first : 2 * last + 1], np.frombuffer(data, np.uint8))
        del data[used:]
        yield RecordBatch(data, last - first, time_ms)
        first = last


def warm_up() -> None:
    list(record_batches(PackedMessages(np.zeros(0, np.uint8), np.zeros(3, np.int64)), 0, 0))


@kernel_no_alloc
def _write(text: np.ndarray, cuts: np.ndarray, out: np.ndarray) -> int:
    """A record is its length, attributes, time delta, offset delta, key, value and number of headers."""
    at = _HEADER_BYTES
    for record in range(len(cuts) // 2):
        key, value = text[cuts[2 * record] : cuts[2 * record + 1]], text[cuts[2 * record + 1] : cuts[2 * record + 2]]
        numbers = _varint_bytes(record) + _varint_bytes(len(key)) + _varint_bytes(len(value))
        at = _put_varint(out, at, 3 + numbers + len(key) + len(value))
        at = _put_varint(out, put_byte(out, put_byte(out, at, 0), 0), record)
        at = put_text(out, _put_varint(out, at, len(key)), key)
        at = put_text(out, _put_varint(out, at, len(value)), value)
        at = put_byte(out, at, 0)
    return at


@kernel_inline
def _varint_bytes(number: int) -> int:
    size = 1
    while 2 * number >> 7 * size:
        size += 1
    return size


@kernel_inline
def _put_varint(out: np.ndarray, at: int, number: int) -> int:
    """Of a number from 0 up: doubled, to leave room for a sign, and then seven bits at a time from the lowest."""
    left = 2 * number
    while left >> 7:
        at, left = put_byte(out, at, left & 0x7F | 0x80), left >> 7
    return put_byte(out, at, left)
