"""Sealed receipts as Parquet, with a row for each player of each."""

import numpy as np
import pyarrow as pa
from pyarrow import compute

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
        **dict.fromkeys(layout.WHY, pa.int32()),
        "games": pa.list_(pa.string()),
    }
)


def receipts_table(pool: str, entries: Entries, players: pa.Array) -> pa.Table:
    is_explained, kind = np.divmod(entries.of_receipt(layout.KIND), layout.EXPLAINED)
    before, change = (entries.of_entry(where, signed=True) for where in (layout.BEFORE, layout.CHANGE))
    why = layout.why_of(entries.of_entry(layout.CHANGE))
    change = np.where(is_explained, sum(why), change)
    ids = compute.split_pattern(_ids(entries), bytes([layout.GAMES_MARK])).take(entries.receipt)
    columns = {
        "id": compute.list_element(ids, 0),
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
        **{name: pa.array(part, mask=is_explained == 0) for name, part in zip(layout.WHY, why, strict=True)},
        "games": compute.list_slice(ids, 1),
    }
    return pa.table(columns).cast(SCHEMA)


def _ids(entries: Entries) -> pa.Array:
    offsets = np.append(0, entries.id_bytes.cumsum())
    shifts = np.repeat(entries.headers + layout.HEADER_BYTES - offsets[:-1], entries.id_bytes)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(entries.log[shifts + np.arange(offsets[-1])])]
    return pa.Array.from_buffers(pa.large_binary(), len(entries.headers), buffers)
