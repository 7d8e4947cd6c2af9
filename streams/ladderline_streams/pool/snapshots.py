"""A whole pool as JSON messages: chunks of players, then a manifest with their checksum."""

import hashlib
from collections.abc import Iterator

import numpy as np
import orjson

from ladderline_streams import limits
from ladderline_streams.pool.player_json import Names, aged_players
from ladderline_streams.pool.rows import Summary, counted, headline

FORMAT = 1
_CHUNK_PLAYERS = 500


def snapshot_messages(rows: np.ndarray, names: Names, summary: Summary) -> Iterator[tuple[str, bytes]]:
    """Keys and values. Keys repeat from one snapshot to the next, so compaction keeps exactly the newest."""
    digest, count = hashlib.sha256(), 0
    for first in range(0, len(rows), _CHUNK_PLAYERS):
        some = rows[first : first + _CHUNK_PLAYERS]
        present = counted(some)
        for players in _fitting(some if present.all() else some[present], names, summary):
            chunk = {"type": "chunk", "pool": summary.pool, "version": summary.version, "index": count}
            value = orjson.dumps({**chunk, "players": orjson.Fragment(players)})
            digest.update(value)
            yield f"{summary.pool}/{count}", value
            count += 1
    manifest = {"type": "manifest", "format": FORMAT, **headline(summary), "chunks": count}
    yield f"{summary.pool}/manifest", orjson.dumps({**manifest, "checksum": f"sha256:{digest.hexdigest()}"})


def snapshot_keys(pool: str, players: int) -> list[str]:
    """Every key that a pool of this size can have used."""
    return [f"{pool}/manifest", *(f"{pool}/{index}" for index in range(2 * (players // _CHUNK_PLAYERS + 1)))]


def _fitting(rows: np.ndarray, names: Names, summary: Summary) -> Iterator[bytes]:
    if len(encoded := aged_players(rows, names, summary)) < limits.RECORD_BYTES:
        yield encoded
    else:
        yield from _fitting(rows[: len(rows) // 2], names, summary)
        yield from _fitting(rows[len(rows) // 2 :], names, summary)
