"""A shortcut for the commonest messages: plain one-on-one games, turned into columns with no Python work for each.

It takes a strict subset of what `parse_event` takes, and must give the same records. It never rejects: a batch with
anything else in it is declined whole, and goes through the validator.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import repeat
from operator import attrgetter, eq, floordiv, sub
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from ladderline import limits as event_limits
from ladderline.games.batch import Batch, pack_strings
from ladderline.games.columns import from_arrays
from ladderline.games.events import DEFAULT_POOL, RESULT_NAMES, check_pool, parse_advantage
from ladderline_streams import limits
from ladderline_streams.journal import records

_Name = Annotated[str, msgspec.Meta(min_length=1, max_length=event_limits.NAME_CHARACTERS)]
_Number = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]
_EPOCH, _MILLISECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(milliseconds=1)
_ADVANTAGES = {name: parse_advantage(name) for name in (None, "a", "b")}


class _Plain(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    id: _Name | _Number
    a: _Name | _Number
    b: _Name | _Number
    result: Literal["a", "b", "draw"]
    time: str | None = None
    pool: str = DEFAULT_POOL
    advantage: Literal["a", "b"] | None = None


_DECODE = msgspec.json.Decoder(_Plain).decode


def plain_records(messages: Sequence[Any], clock_ms: int) -> dict[str, list[bytes]] | None:
    """Each pool's journal records, or None if the batch needs the validator."""
    values = _column(messages, "value")
    try:
        if max(map(len, values)) > event_limits.EVENT_BYTES:
            return None
        games = list(map(_DECODE, values))
        if (arrivals := np.minimum(np.array(_column(messages, "timestamp"), np.int64), clock_ms)).min() <= 0:
            return None
        times = _times(games, messages, arrivals, clock_ms)
        positions = np.array([_column(messages, "partition"), _column(messages, "offset")]).T
        found: dict[str, list[bytes]] = {}
        for pool, own in _rows_by_pool(games).items():
            run = found[check_pool(pool)] = []
            for first in range(0, len(own), limits.RECORD_EVENTS):
                rows = own[first : first + limits.RECORD_EVENTS]
                batch = _batch(list(map(games.__getitem__, rows.tolist())), times[rows])
                record = records.EventBatch.of(pool, clock_ms, batch, positions[rows], arrivals=arrivals[rows])
                run.append(records.encode(record))
    except (msgspec.DecodeError, ValueError, TypeError):
        return None
    return found if all(len(data) <= limits.RECORD_BYTES for run in found.values() for data in run) else None


def _column(items: Sequence[Any], field: str) -> list[Any]:
    return list(map(attrgetter(field), items))


def _rows_by_pool(games: list[_Plain]) -> dict[str, np.ndarray]:
    pools = _column(games, "pool")
    if len(set(pools)) == 1:
        return {pools[0]: np.arange(len(games))}
    rows = defaultdict(list)
    for row, pool in enumerate(pools):
        rows[pool].append(row)
    return {pool: np.array(own) for pool, own in rows.items()}


def _times(games: list[_Plain], messages: Sequence[Any], arrivals: np.ndarray, clock_ms: int) -> np.ndarray:
    """Either every game gives its time, or none does and no header can."""
    if (given := _column(games, "time")).count(None) == len(given) and not any(_column(messages, "headers")):
        return arrivals
    # A time with no zone cannot be subtracted from the epoch, so it is declined here.
    since_epoch = map(sub, map(datetime.fromisoformat, given), repeat(_EPOCH))
    times = np.fromiter(map(floordiv, since_epoch, repeat(_MILLISECOND)), np.int64, len(games))
    if times.min() < 0 or times.max() > clock_ms + event_limits.AHEAD_MS:
        raise ValueError("not plain")
    return times


def _batch(games: list[_Plain], time: np.ndarray) -> Batch:
    ids, a, b = (list(map(str, _column(games, field))) for field in ("id", "a", "b"))
    names = a + b
    names[::2], names[1::2] = a, b
    if any(map(eq, a, b)) or any(map(str.isspace, ids + names)):
        raise ValueError("not plain")
    arrays = {
        "time": time,
        "result": np.fromiter(map(RESULT_NAMES.index, _column(games, "result")), np.int8, len(games)),
        "advantage": np.fromiter(map(_ADVANTAGES.get, _column(games, "advantage")), np.int8, len(games)),
    }
    columns = from_arrays(arrays, np.arange(len(names) + 1, dtype=np.int32))
    return Batch(**columns, ids=pack_strings(ids), names=pack_strings(names), corrections=[])
