"""What a pool keeps of its sealed history: where it is, and whether later records have changed it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from ladderline.games.resends import SealedResends
from ladderline.games.table import NEVER
from ladderline_streams.journal.records import RefitDone
from ladderline_streams.journal.sealing import ArchivedFile, Catalog, IdRun, Priors, Segment


class SealedQuery(NamedTuple):
    """What must be looked up in the archive before a record can be applied. Ids are packed."""

    catalog: Catalog
    game_ids: bytes
    corrected_ids: bytes


class Prefetched(NamedTuple):
    """The answer to a `SealedQuery`. It follows from the journal alone."""

    resends: SealedResends | None = None
    corrects_sealed: bool = False
    """Whether a corrected id has the hash of a sealed one."""


class DirtyRange(NamedTuple):
    """The records from `first` to `last` changed the history from `time_ms` on."""

    first: int
    last: int
    time_ms: int


@dataclass
class SealedHistory:
    segments: list[Segment] = field(default_factory=list)
    id_runs: list[IdRun] = field(default_factory=list)
    priors: Priors | None = None
    """What the next refit is made on."""
    shown: Priors | None = None
    """What goes with the live refit. It differs between a full fit and the refit that follows."""
    superseded: list[ArchivedFile] = field(default_factory=list)
    """Files that the live refit replaced. Loading its checkpoint, or computing it again, still needs them."""
    cut_ms: int = int(NEVER)
    """Every sealed game is older."""
    sealed_at: int = -1
    """The offset of the last record that sealed games."""
    full_fit_at: int = -1
    """And of the last that brought new priors."""
    full_covers: int = -1
    """The version up to which the live ratings come from a fit of the whole history."""
    reaches: list[DirtyRange] = field(default_factory=list)
    """Changes that no live refit has taken in. Offsets and times both rise along the list."""

    @property
    def rows(self) -> int:
        return self.segments[-1].last if self.segments else 0

    @property
    def log_bytes(self) -> int:
        """The receipt log is in the archive up to here."""
        return self.segments[-1].log_stop if self.segments else 0

    @property
    def catalog(self) -> Catalog:
        return Catalog(self.segments, self.id_runs, self.shown.curves if self.shown else [])

    @property
    def changed(self) -> DirtyRange | None:
        """The records that reach behind the cut, and so wait for a full refit."""
        deep = [each for each in self.reaches if each.time_ms < self.cut_ms] if self.segments else []
        return DirtyRange(deep[0].first, deep[-1].last, deep[0].time_ms) if deep else None

    @property
    def has_new_priors(self) -> bool:
        return self.priors is not None and self.priors.full_covers > self.full_covers

    def files(self) -> list[ArchivedFile]:
        """All that it needs from the archive."""
        return [*(each.file for each in self.segments), *self._replaceable(), *self.superseded]

    def note(self, offset: int, time_ms: int) -> None:
        first = offset
        while self.reaches and self.reaches[-1].time_ms >= time_ms:
            first = self.reaches.pop().first
        self.reaches.append(DirtyRange(first, offset, time_ms))

    def take_full_fit(self, offset: int, priors: Priors) -> bool:
        if self.priors is None or priors.full_covers <= self.priors.full_covers:
            return False
        self.priors, self.full_fit_at = priors, offset
        return True

    def take_refit(self, offset: int, record: RefitDone) -> None:
        sealing = record.sealing
        full_covers = record.covers if sealing is None or sealing.fitted_on is None else sealing.fitted_on.full_covers
        self.full_covers = full_covers
        self.reaches = [
            each._replace(first=max(each.first, full_covers + 1))
            for each in self.reaches
            if each.last > full_covers and (each.last > record.covers or each.time_ms < self.cut_ms)
        ]
        if sealing is None:
            return
        before = self._replaceable()
        # A full fit may have ended while this refit was being made on the priors before it.
        if self.priors is None or sealing.priors.full_covers >= self.priors.full_covers:
            self.priors = sealing.priors
        # Parameters can hold players' ids, and these outlast the full fit that follows an erasure.
        self.shown, self.id_runs = msgspec.structs.replace(sealing.priors, params={}), sealing.id_runs
        self.superseded = [each for each in before if each not in self._replaceable()]
        if sealing.segments:
            self.segments = [*self.segments, *sealing.segments]
            self.cut_ms, self.sealed_at = max(self.cut_ms, sealing.priors.cut_ms), offset

    def pack(self) -> bytes:
        return msgspec.msgpack.encode(self)

    @classmethod
    def unpack(cls, data: bytes) -> "SealedHistory":
        return msgspec.msgpack.decode(data, type=cls)

    def _replaceable(self) -> list[ArchivedFile]:
        priors = [each for each in (self.priors, self.shown) if each is not None]
        return [*(each.file for each in self.id_runs), *(file for each in priors for file in (each.file, *each.curves))]
