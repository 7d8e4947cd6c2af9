"""What has happened in a pool: its games, settings and clock. Nothing here depends on a rating."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from ladderline.games.batch import pack_strings
from ladderline.games.events import Hide, Seed
from ladderline.games.ledger import Ledger
from ladderline.games.table import NEVER, Games
from ladderline.models.base import Model
from ladderline.models.registry import build_model
from ladderline.periods import Period
from ladderline_streams import packing
from ladderline_streams.journal.records import (
    Configure,
    EventBatch,
    Record,
    RefitRequest,
    Tick,
    decode_corrections,
    encode_corrections,
)
from ladderline_streams.settings import PoolSettings

_COUNTERS = ("born", "version", "changed_at", "restate_at", "requested_at", "closed_until_ms")


class RatingInput(NamedTuple):
    """What one record means for the ratings. It stays valid while the history moves on."""

    offset: int
    games: Games
    voided: Games | None
    """Games that counted before this record and no longer do."""
    seeds: dict[int, Seed]
    hides: dict[int, Hide]
    closed_until_ms: int


class Outcome(NamedTuple):
    effective: bool
    """False for a record that changed nothing, such as a batch of resends. It need not be logged."""
    rating_input: RatingInput | None = None
    refused: list[tuple[int, str]] = []  # noqa: RUF012


class History:
    def __init__(self, pool: str, born: int, values: dict[str, Any]) -> None:
        self.pool = pool
        self.ledger = Ledger()
        # Journal offsets: the pool's first record; its last effective one; the last that could change a refit's
        # result; the last that only a refit can put right; and the last request for a refit.
        self.born = self.version = born
        self.changed_at = self.restate_at = self.requested_at = -1
        self.closed_until_ms = int(NEVER)
        self._configure(values)

    def model(self, name: str, params: dict[str, Any]) -> Model:
        """The model as the settings pin it, with its free parameters at those of an earlier refit, if any."""
        model = build_model(name, self.settings.values, self.settings.period)
        return model.with_params(params[name]) if name in params else model

    def apply(self, offset: int, record: Record) -> Outcome:
        outcome = Outcome(True)
        if isinstance(record, EventBatch):
            outcome = self._add(offset, record)
        elif isinstance(record, Tick):
            outcome = self._tick(offset, record)
        elif isinstance(record, RefitRequest):
            self.requested_at = offset
        elif isinstance(record, Configure):
            method = self.settings.method
            self._configure(record.values)
            if self.settings.method != method:
                self.restate_at = self.changed_at = offset
        if outcome.effective:
            self.version = offset
        return outcome

    def pack(self) -> bytes:
        ledger, games = self.ledger, self.ledger.table.view()
        header = {name: getattr(self, name) for name in ("pool", "values", *_COUNTERS)}
        header |= {"marks": encode_corrections(ledger.corrections), "covariates": list(games.covariates)}
        arrays = {
            "ids": np.frombuffer(ledger.ids.packed(), np.uint8),
            "names": np.frombuffer(ledger.names.packed(), np.uint8),
            "time_steps": np.diff(games.time, prepend=0),
            "sizes": np.diff(games.sides).astype(np.uint8),
            "undone": np.array(ledger.voided_rows, np.int64),
        }
        for name in ("members", "result", "advantage", "scores", "handicap"):
            if (column := getattr(games, name)) is not None:
                arrays[name] = column
        return packing.pack(header, arrays | {f"covariate.{name}": each for name, each in games.covariates.items()})

    @classmethod
    def unpack(cls, data: bytes) -> "History":
        header, arrays = packing.unpack(data, "a pool's checkpoint")
        history = cls(header["pool"], header["born"], header["values"])
        for name in _COUNTERS:
            setattr(history, name, header[name])
        ledger = history.ledger
        ledger.ids.add(arrays.pop("ids").tobytes())
        ledger.number_players(arrays["names"].tobytes())
        games = Games(
            time=arrays["time_steps"].cumsum(),
            sides=np.concatenate(([0], arrays["sizes"]), dtype=np.int32).cumsum(dtype=np.int32),
            result=arrays["result"],
            advantage=arrays["advantage"],
            scores=arrays.get("scores"),
            handicap=arrays.get("handicap"),
            covariates={name: arrays[f"covariate.{name}"] for name in header["covariates"]},
            members=arrays["members"],
            players=ledger.players,
        )
        ledger.append(games, games.members)
        ledger.add_corrections(decode_corrections(history.pool, header["marks"]))
        ledger.voided_rows[:] = arrays["undone"].tolist()
        return history

    def _configure(self, values: dict[str, Any]) -> None:
        self.values = values
        self.settings = PoolSettings.of(values)
        self._period = Period.parse(self.settings.period)

    def _add(self, offset: int, record: EventBatch) -> Outcome:
        ledger = self.ledger
        rows, voided_rows, corrections, players = (
            len(ledger.table),
            len(ledger.voided_rows),
            len(ledger.corrections),
            len(ledger.players),
        )
        refused = ledger.add(record.batch()).refused
        if len(ledger.table) == rows and len(ledger.corrections) == corrections:
            return Outcome(False, None, refused)
        games = self._games_from(rows)
        if (voided := ledger.voided[rows:]).any():
            games = games.take(~voided)
        earlier = np.array([row for row in ledger.voided_rows[voided_rows:] if row < rows], np.int64)
        seeds, hides = self._by_player(Seed, corrections), self._by_player(Hide, corrections)
        if len(earlier) or any(player < players for player in seeds) or self._holds_late_game(games):
            self.restate_at = offset
        if len(games):
            watermark_ms = min(int(games.time.max()), record.received_ms) - self.settings.grace_ms
            self.closed_until_ms = max(self.closed_until_ms, watermark_ms)
        self.changed_at = offset
        taken_back = ledger.table.view().take(earlier) if len(earlier) else None
        return Outcome(True, RatingInput(offset, games, taken_back, seeds, hides, self.closed_until_ms), refused)

    def _tick(self, offset: int, tick: Tick) -> Outcome:
        if tick.until_ms <= self.closed_until_ms:
            return Outcome(False)
        self.closed_until_ms = tick.until_ms
        return Outcome(True, RatingInput(offset, self._games_from(len(self.ledger.table)), None, {}, {}, tick.until_ms))

    def _games_from(self, row: int) -> Games:
        # The live models need only the number of players, and it must be the number as of this record.
        return replace(self.ledger.table.view(row), players=cast(list[str], range(len(self.ledger.players))))

    def _by_player(self, kind: type, first_correction: int) -> dict[int, Any]:
        corrections: list[Any] = [
            correction for correction in self.ledger.corrections[first_correction:] if type(correction) is kind
        ]
        if not corrections:
            return {}
        return dict(
            zip(
                self.ledger.names.find(pack_strings(correction.player for correction in corrections)).tolist(),
                corrections,
                strict=True,
            )
        )

    def _holds_late_game(self, games: Games) -> bool:
        if not len(games) or (oldest_ms := int(games.time.min())) >= self.closed_until_ms:
            return False
        return bool(self._period.index(oldest_ms) < self._period.index(self.closed_until_ms))
