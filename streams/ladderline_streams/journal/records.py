"""What the journal holds, and its encoding: the bytes `LL`, a format version, a compression flag, then MessagePack."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np
from zstandard import ZstdError

from ladderline.errors import check_format
from ladderline.games.batch import Batch, cut_into_batches
from ladderline.games.columns import COLUMNS, column_of, from_arrays
from ladderline.games.corrections import (
    Adjust,
    Ban,
    Clear,
    Correct,
    Correction,
    Erase,
    Hide,
    Merge,
    Profile,
    RestoreGame,
    RestorePlayer,
    RowDeleted,
    Season,
    Seed,
    Unmerge,
    VoidGame,
    VoidPlayer,
)
from ladderline.games.detail_columns import pack_cells, unpack_cells
from ladderline.games.events import Event, Game
from ladderline.limits import COVARIATES
from ladderline_streams import limits
from ladderline_streams.encoding.packing import compress, decompress
from ladderline_streams.journal.ladder_steps import LadderStep
from ladderline_streams.journal.notes import Note, Notes
from ladderline_streams.journal.sealing import Priors, Sealing

FORMAT = 5
_MAGIC = b"LL"
_COMPRESS_FROM_BYTES = 400
_OWN_FIELDS, _COVARIATE = ("result", "advantage", "scores", "handicap"), COLUMNS["covariates"].prefix
"""The columns of version 1, which have fields in `EventBatch`. All later ones go into `extras`."""
_CORRECTIONS: dict[str, Any] = {
    "void_game": VoidGame,
    "void_player": VoidPlayer,
    "seed": Seed,
    "hide": Hide,
    "clear": Clear,
    "ban": Ban,
    "restore_game": RestoreGame,
    "restore_player": RestorePlayer,
    "merge": Merge,
    "unmerge": Unmerge,
    "profile": Profile,
    "season": Season,
    "erase": Erase,
    "adjust": Adjust,
    "correct": Correct,
    "row_deleted": RowDeleted,
}
_CORRECTION_NAMES = {kind: name for name, kind in _CORRECTIONS.items()}

Position = tuple[int, int]
"""Partition and offset on the games topic."""


class Entry(NamedTuple):
    """An encoded record and its offset in the journal."""

    offset: int
    data: bytes


class Checkpoint(NamedTuple):
    """A pool as of the offset that a refit covers, and the record that announced that refit."""

    history: bytes
    ratings: bytes
    announcement: Entry


class ForeignRecord(ValueError):
    """Something other than Ladderline wrote this to the journal."""


class _Record(msgspec.Struct, array_like=True, frozen=True):
    pool: str


class EventBatch(_Record, tag="events", frozen=True):
    """A batch of valid events. Columns are little-endian; `sizes` has one byte for each side."""

    received_ms: int
    """The clock of the process that wrote the record. Up to version 3, the newest timestamp of a fetch from Kafka."""
    time_steps: bytes
    sizes: bytes
    result: bytes
    advantage: bytes
    scores: bytes | None
    handicap: bytes | None
    covariates: dict[str, bytes]
    ids: bytes
    names: bytes
    corrections: list[list[Any]]
    position_steps: bytes | None
    extras: dict[str, bytes] | None = None
    """Every column of `Columns.arrays` that has no field of its own. None in a record of version 1."""
    arrival_steps: bytes | None = None
    """See `arrivals`. Empty if all arrived at `received_ms`, and None up to version 3."""
    format: int = 4
    """The version that wrote it, or 4 for any before 5."""
    notes: list[Note | None] | None = None
    """For each correction. One with no note is left out of the audit log, as all are up to version 4."""
    priors: bytes = b""
    """Of newcomers to a linked pool: see `priors.py`."""

    @classmethod
    def of(
        cls,
        pool: str,
        received_ms: int,
        batch: Batch,
        positions: Sequence[Position] | np.ndarray | None = None,
        *,
        arrivals: np.ndarray | None = None,
        notes: Notes | None = None,
    ) -> "EventBatch":
        arrays = batch.arrays()
        time_steps = _steps(arrays.pop("time"))
        stored = {
            name: _column_bytes(values.astype(column_of(name).dtype, copy=False)) for name, values in arrays.items()
        }
        own: dict[str, Any] = {name: stored.pop(name, None) for name in _OWN_FIELDS}
        return cls(
            pool,
            received_ms,
            time_steps,
            sizes=(batch.sides[1:] - batch.sides[:-1]).astype(np.uint8).tobytes(),
            covariates={name: stored.pop(_COVARIATE + name) for name in batch.covariates},
            ids=batch.ids,
            names=batch.names,
            corrections=encode_corrections(batch.corrections),
            position_steps=None if positions is None or not len(positions) else _steps(np.array(positions, np.int64)),
            extras=stored,
            arrival_steps=b"" if arrivals is None else _steps(arrivals),
            format=FORMAT,
            notes=list(map(notes.of, batch.corrections)) if notes and batch.corrections else None,
            **own,
        )

    def __len__(self) -> int:
        return len(self.result)

    @property
    def has_games(self) -> bool:
        """Counting those in a `correct`."""
        return bool(len(self)) or any(kind == "correct" for kind, *_ in self.corrections)

    def batch(self) -> Batch:
        stored = {name: data for name in _OWN_FIELDS if (data := getattr(self, name)) is not None} | (self.extras or {})
        stored |= {_COVARIATE + name: data for name, data in self.covariates.items()}
        arrays = {"time": np.frombuffer(self.time_steps, "<i8").cumsum()}
        for name, data in stored.items():
            dtype, shape = (column := column_of(name)).dtype, column.shape
            arrays[name] = unpack_cells(data) if dtype is object else np.frombuffer(data, dtype).reshape(-1, *shape)
        columns = from_arrays(arrays, np.frombuffer(b"\0" + self.sizes, np.uint8).cumsum(dtype=np.int32))
        corrections = decode_corrections(self.pool, self.corrections)
        return Batch(**columns, ids=self.ids, names=self.names, corrections=corrections)

    def arrivals(self) -> np.ndarray:
        """When each game, and then each correction, reached the games topic or the HTTP API."""
        if self.arrival_steps:
            return np.frombuffer(self.arrival_steps, "<i8").cumsum()
        return np.full(len(self) + len(self.corrections), self.received_ms)

    def positions(self) -> list[Position] | None:
        """Where each game stood on the games topic. None for games that came over HTTP."""
        if self.position_steps is None:
            return None
        return np.frombuffer(self.position_steps, "<i8").reshape(-1, 2).cumsum(axis=0).tolist()


class Fragment(_Record, tag="fragment", frozen=True):
    """Part of an encoded `EventBatch` whose one game is too large for a record. It counts when all parts are there."""

    digest: bytes
    index: int
    count: int
    data: bytes


class Clock(_Record, tag="clock", frozen=True):
    """Tells a quiet pool the time, so that a season or decay that is due takes effect."""

    now_ms: int


class PoolOverrides(_Record, tag="overrides", frozen=True):
    """Settings that win over the workers' for one pool. None takes one back."""

    values: dict[str, Any]
    unchecked: bool = False
    """True up to version 3, whose pools took settings that clash."""
    note: Note | None = None


class Tick(_Record, tag="tick", frozen=True):
    """Closes a quiet pool's periods up to this instant."""

    until_ms: int


class SettingsChange(_Record, tag="rules", frozen=True):
    """New settings for all pools of a partition. Its `pool` is empty."""

    defaults: dict[str, Any]
    pools: dict[str, dict[str, Any]]
    unchecked: bool = False
    note: Note | None = None


class PartitionCount(_Record, tag="layout", frozen=True):
    """The first record of partition 0: how many partitions pools are spread over. Its `pool` is empty."""

    partitions: int


class Configure(_Record, tag="configure", frozen=True):
    """One pool's share of the settings. It occurs in the pool's log in Redis, never in the journal."""

    values: dict[str, Any]
    unchecked: bool = False
    note: Note | None = None


class RefitRequest(_Record, tag="request", frozen=True):
    depth: str = "full"


class RefitDone(_Record, tag="refit", frozen=True):
    """All that is needed to compute a refit again from the records up to `covers`."""

    covers: int
    params: dict[str, Any]
    voided: tuple[int, int]
    """The range of the pool's voided games whose effect the restatement report gives."""
    token: str
    """By which the worker that prepared the refit knows it."""
    report: dict[str, Any]
    sealing: Sealing | None = None
    """None while the pool has nothing in the archive."""


class FullFitDone(_Record, tag="full_fit", frozen=True):
    """New priors, from a fit of the whole history. The next refit is made on them."""

    priors: Priors


class SealedLosses(_Record, tag="losses", frozen=True):
    """Packed `Claims` of games in the archive whose fate has changed. They are settled after the next refit."""

    covers: int
    data: bytes
    ids: bytes | None = None


class Erasure(_Record, tag="erasure", frozen=True):
    """Erases a player from every pool of a partition. Its `pool` is empty."""

    player: str
    time_ms: int
    note: Note | None = None


class CheckpointMark(_Record, tag="mark", frozen=True):
    """The record after which a rebuild from an archived checkpoint goes on. Its `pool` is empty."""

    partitions: int
    """As in `PartitionCount`, whose place it takes once the journal has been trimmed up to it."""
    padding: bytes
    """Random. Redis frees a stream's records a node at a time, and so large a record starts a node of its own."""


class Receipts(_Record, tag="receipts", frozen=True):
    """Changes of ladder ratings, which count once they are read from the journal and are never computed again.

    It counts only if `follows` is the `id` of the last one that did. So of two workers' proposals, the first wins.
    """

    id: int
    follows: int
    steps: list[LadderStep]
    published: int
    """How much of the receipt log was on its topic by then, so that a rebuild need not send it all again."""


class Drop(_Record, tag="drop", frozen=True):
    pass


Record = (
    EventBatch
    | Fragment
    | Clock
    | PoolOverrides
    | Tick
    | SettingsChange
    | PartitionCount
    | Configure
    | RefitRequest
    | RefitDone
    | FullFitDone
    | SealedLosses
    | Erasure
    | CheckpointMark
    | Receipts
    | Drop
)
_DECODER = msgspec.msgpack.Decoder(Record)


def encode(record: Record) -> bytes:
    body = msgspec.msgpack.encode(record)
    squeeze = len(body) >= _COMPRESS_FROM_BYTES
    return _MAGIC + bytes([FORMAT, squeeze]) + (compress(body) if squeeze else body)


def decode(data: bytes) -> Record:
    if len(data) < 4 or data[:2] != _MAGIC:
        raise ForeignRecord("not a journal record: only Ladderline may write to the journal")
    check_format("a journal record", data[2], FORMAT)
    try:
        record = _DECODER.decode(decompress(data[4:]) if data[3] else data[4:])
    except (msgspec.DecodeError, ZstdError) as error:
        raise ForeignRecord(f"damaged journal record: {error}") from None
    if data[2] < 4 and isinstance(record, SettingsChange | Configure | PoolOverrides):
        return msgspec.structs.replace(record, unchecked=True)
    return record


def encode_events(
    events: Sequence[Event], received_ms: int, sources: np.ndarray | None = None, *, notes: Notes | None = None
) -> dict[str, list[bytes]]:
    """Each pool's events as journal records, in order. Every game must have an id.

    For events from the games topic, `sources` has a row for each: its partition, its offset and its time of arrival.
    """
    rows: dict[str, Any] = defaultdict(list)
    if len(pools := {event[0] for event in events}) == 1:
        rows[pools.pop()] = None
    else:
        for row, event in enumerate(events):
            rows[event[0]].append(row)
    records = {}
    for pool, chosen in rows.items():
        own = events if chosen is None else [events[row] for row in chosen]
        own_sources = sources if chosen is None else _part(sources, chosen)
        pieces = _cut_for_order(own, cut_into_batches(own, limits.RECORD_EVENTS, COVARIATES))
        records[pool] = [
            data for cut in pieces for data in _fitting(own[cut], received_ms, _part(own_sources, cut), notes)
        ]
    return records


def encode_corrections(corrections: Iterable[Correction]) -> list[list[Any]]:
    return [[_CORRECTION_NAMES[type(correction)], *correction[1:]] for correction in corrections]


def decode_corrections(pool: str, corrections: Iterable[list[Any]]) -> list[Correction]:
    decoded = (_CORRECTIONS[kind](pool, *fields) for kind, *fields in corrections)
    return [each._replace(game=Game(*_as_tuples(each.game))) if type(each) is Correct else each for each in decoded]


def _as_tuples(values: Iterable[Any]) -> tuple[Any, ...]:
    """MessagePack gives them back as lists."""
    return tuple(_as_tuples(each) if type(each) is list else each for each in values)


def _fitting(
    events: Sequence[Event], received_ms: int, sources: np.ndarray | None, notes: Notes | None
) -> Iterator[bytes]:
    """One record, or more if long names or large teams make it too big."""
    batch, positions, arrivals = Batch.of(events), None, None
    if sources is not None:
        order = np.argsort([type(each) is not Game for each in events], kind="stable") if batch.corrections else ...
        positions, arrivals = sources[order][: len(batch), :2], sources[order][:, 2]
    corrected = sum(len(side) for each in batch.corrections if type(each) is Correct for side in each.game.sides)
    if batch.sides[-1] + corrected <= limits.RECORD_PLAYERS or len(events) == 1:
        data = encode(EventBatch.of(events[0].pool, received_ms, batch, positions, arrivals=arrivals, notes=notes))
        if len(data) <= limits.RECORD_BYTES:
            yield data
            return
        if len(events) == 1:
            if arrivals is not None:
                # Without the clock in it, a redelivery completes the fragments that a crash left behind.
                data = encode(EventBatch.of(events[0].pool, int(arrivals[0]), batch, positions, notes=notes))
            yield from fragments(events[0].pool, data)
            return
    for half in (slice(len(events) // 2), slice(len(events) // 2, None)):
        yield from _fitting(events[half], received_ms, _part(sources, half), notes)


def _part(sources: np.ndarray | None, rows: slice | list[int]) -> np.ndarray | None:
    return None if sources is None else sources[rows]


def fragments(pool: str, data: bytes) -> Iterator[bytes]:
    size, digest = limits.RECORD_BYTES - 1000, hashlib.sha256(data).digest()
    starts = range(0, len(data), size)
    for index, start in enumerate(starts):
        yield encode(Fragment(pool, digest, index, len(starts), data[start : start + size]))


def _cut_for_order(events: Sequence[Event], pieces: Iterable[slice]) -> Iterator[slice]:
    """A record's adjustments, season and erasure count after its other events, so those sent later go into the next."""
    for piece in pieces:
        ends = [
            row + 1
            for row in range(piece.start, piece.stop - 1)
            if (kind := type(events[row])) in (Season, Erase)
            or (kind is Adjust and type(events[row + 1]) is not Adjust)
        ]
        yield from map(slice, [piece.start, *ends], [*ends, piece.stop])


def _column_bytes(values: np.ndarray) -> bytes:
    return pack_cells(values) if values.dtype.hasobject else values.tobytes()


def _steps(values: np.ndarray) -> bytes:
    steps = values.copy()
    steps[1:] -= values[:-1]
    return steps.tobytes()
