"""Reading past a header name that is not UTF-8. Brokers take such a message, and aiokafka then fails on its batch."""

from typing import Any

from aiokafka.consumer import fetcher
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import _MemoryRecordsPy


def tolerate_header_names() -> None:
    """From now on this process decodes each batch twice, so it is called only once such a name has been met."""
    fetcher.MemoryRecords = _TolerantRecords


class _TolerantBytes(bytearray):
    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return _TolerantBytes(found) if isinstance(index, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _TolerantRecords(_MemoryRecordsPy):
    def next_batch(self) -> Any:
        raw = self._next_slice
        trial = super().next_batch()
        try:
            list(trial)
        except UnicodeDecodeError:
            return _TolerantBatch(raw)
        return _MemoryRecordsPy(raw).next_batch()


class _TolerantBatch(_DefaultRecordBatchPy):
    _buffer: bytearray

    def __iter__(self) -> Any:
        self._maybe_uncompress()
        self._buffer = _TolerantBytes(self._buffer)
        return self
