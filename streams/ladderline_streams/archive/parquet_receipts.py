"""Sealed receipts as Parquet, with a row for each player of each."""

import numpy as np
import pyarrow as pa

from ladderline_streams.journal.ladder_steps import REASONS
from ladderline_streams.receipts import layout
from ladderline_streams.receipts.entries import Entries

SCHEMA = pa.schema(
    {
        **dict.fromkeys(("id", "pool"), pa.string()),
        "time": pa.timestamp("ms", "UTC"),
        "version": pa.int64(),
        **dict.fromkeys(("status", "reason", "player"), pa.string()),
        **dict.fromkeys(("side", "rank", "before", "after", "change"), pa.int32()),
        "expected": pa.float64(),
    }
)


def receipts_table(pool: str, entries: Entries, players: pa.Array) -> pa.Table:
    kind = entries.of_receipt(layout.KIND)
    before, change = (entries.of_entry(where, signed=True) for where in (layout.BEFORE, layout.CHANGE))
    columns = {
        "id": _ids(entries).take(entries.receipt),
        "pool": pa.repeat(pool, len(kind)),
        "time": entries.of_receipt(layout.TIME, signed=True),
        "version": entries.of_receipt(layout.VERSION),
        "status": pa.array([layout.STATUSES[layout.COUNTED], "adjustment"]).take(kind.clip(0, 1)),
        "reason": pa.array([None, *REASONS]).take(kind),
        "player": players.take(entries.players),
        "side": pa.array(entries.of_entry(layout.SIDE), mask=kind > 0),
        "rank": pa.array(entries.of_entry(layout.RANK), mask=kind > 0),
        "before": before,
        "after": before + change,
        "change": change,
        "expected": pa.array(entries.of_entry(layout.EXPECTED) / 1000, mask=kind > 0),
    }
    return pa.table(columns).cast(SCHEMA)


def _ids(entries: Entries) -> pa.Array:
    offsets = np.append(0, entries.id_bytes.cumsum())
    shifts = np.repeat(entries.headers + layout.HEADER_BYTES - offsets[:-1], entries.id_bytes)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(entries.log[shifts + np.arange(offsets[-1])])]
    return pa.Array.from_buffers(pa.large_string(), len(entries.headers), buffers)
