"""Newcomers' priors from a linked pool, as a batch of games carries them.

They travel in the games' own record, so they count before those games or not at all. They name players by position,
so they hold no id that the games do not.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import cast

import numpy as np
from msgspec.structs import replace

from ladderline.games.batch import unpack_strings
from ladderline.games.corrections import Adjust, Correct
from ladderline.games.erasures import named_players
from ladderline_streams import limits
from ladderline_streams.journal import records
from ladderline_streams.journal.records import EventBatch, Fragment

Prior = tuple[float, float]
"""A rating and a deviation, to a tenth."""
_STORED = np.dtype([("position", "<i4"), ("tenths", "<i4", 2)])


def players_of(batch: EventBatch) -> list[str]:
    """Everyone in its games, those of a `correct` too, and then those whom it adjusts, once each."""
    corrections = records.decode_corrections(batch.pool, batch.corrections)
    corrected = (name for each in corrections if isinstance(each, Correct) for name in named_players(each))
    adjusted = (each.player for each in corrections if isinstance(each, Adjust))
    return list(dict.fromkeys([*unpack_strings(batch.names), *corrected, *adjusted]))


def priors_of(batch: EventBatch) -> dict[str, Prior]:
    stored, players = np.frombuffer(batch.priors, _STORED), players_of(batch)
    pairs = zip(stored["position"].tolist(), (stored["tenths"] / 10).tolist(), strict=True)
    return {players[position]: (rating, deviation) for position, (rating, deviation) in pairs}


def whole_batches(run: Sequence[bytes]) -> Iterator[tuple[EventBatch, Sequence[bytes]]]:
    """Each batch of what `encode_events` gave for a pool, with the records that hold it."""
    parts: list[bytes] = []
    for at, data in enumerate(run):
        if not isinstance(record := records.decode(data), Fragment):
            yield cast(EventBatch, record), [data]
        elif len(parts := [*parts[: record.index], record.data]) == record.count:
            yield cast(EventBatch, records.decode(b"".join(parts))), run[at + 1 - len(parts) : at + 1]


def encode_with_priors(batch: EventBatch, priors: Mapping[str, Prior]) -> list[bytes]:
    """Its records, with those of `priors` that concern it."""
    own = {position: priors[name] for position, name in enumerate(players_of(batch)) if name in priors}
    stored = np.empty(len(own), _STORED)
    stored["position"], stored["tenths"] = list(own), np.rint(10 * np.array(list(own.values())).reshape(-1, 2))
    data = records.encode(replace(batch, priors=stored.tobytes()))
    return [data] if len(data) <= limits.RECORD_BYTES else list(records.fragments(batch.pool, data))
