"""What has happened in a pool: its games, settings and clock. Nothing here depends on a rating."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from ladderline.batch import pack_strings
from ladderline.events import Hide, Seed
from ladderline.games import NEVER, Games
from ladderline.ledger import Ledger
from ladderline.periods import Period
from ladderline_streams.pool import packing
from ladderline_streams.pool.records import Configure, Events, Record, RefitRequest, Tick, decode_marks, encode_marks
from ladderline_streams.settings import PoolSettings

_COUNTERS = ("born", "version", "changed_at", "restate_at", "requested_at", "closed_until_ms")


class News(NamedTuple):
    """What one record means for the ratings. It stays valid while the history moves on."""

    offset: int
    games: Games
    undone: Games | None
    """Games that counted before this record and no longer do."""
    seeds: dict[int, Seed]
    hides: dict[int, Hide]
    closed_until_ms: int


class Outcome(NamedTuple):
    effective: bool
    """False for a record that changed nothing, such as a batch of resends. It need not be logged."""
    news: News | None = None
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

    def apply(self, offset: int, record: Record) -> Outcome:
        outcome = Outcome(True)
        if isinstance(record, Events):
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
        ledger, games = self.ledger, self.ledger.log.view()
        header = {name: getattr(self, name) for name in ("pool", "values", *_COUNTERS)}
        header |= {"marks": encode_marks(ledger.marks), "covariates": list(games.covariates)}
        arrays = {
            "ids": np.frombuffer(ledger.ids.packed(), np.uint8),
            "names": np.frombuffer(ledger.names.packed(), np.uint8),
            "time_steps": np.diff(games.time, prepend=0),
            "sizes": np.diff(games.sides).astype(np.uint8),
            "undone": np.array(ledger.undone, np.int64),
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
        ledger.add_marks(decode_marks(history.pool, header["marks"]))
        ledger.undone[:] = arrays["undone"].tolist()
        return history

    def _configure(self, values: dict[str, Any]) -> None:
        self.values = values
        self.settings = PoolSettings.of(values)
        self._period = Period.parse(self.settings.period)

    def _add(self, offset: int, record: Events) -> Outcome:
        ledger = self.ledger
        rows, undone, marks, players = len(ledger.log), len(ledger.undone), len(ledger.marks), len(ledger.players)
        refused = ledger.add(record.batch()).refused
        if len(ledger.log) == rows and len(ledger.marks) == marks:
            return Outcome(False, None, refused)
        games = self._games_from(rows)
        if (voided := ledger.voided[rows:]).any():
            games = games.take(~voided)
        earlier = np.array([row for row in ledger.undone[undone:] if row < rows], np.int64)
        seeds, hides = self._by_player(Seed, marks), self._by_player(Hide, marks)
        if len(earlier) or any(player < players for player in seeds) or self._holds_late_game(games):
            self.restate_at = offset
        if len(games):
            watermark_ms = min(int(games.time.max()), record.received_ms) - self.settings.grace_ms
            self.closed_until_ms = max(self.closed_until_ms, watermark_ms)
        self.changed_at = offset
        taken_back = ledger.log.view().take(earlier) if len(earlier) else None
        return Outcome(True, News(offset, games, taken_back, seeds, hides, self.closed_until_ms), refused)

    def _tick(self, offset: int, tick: Tick) -> Outcome:
        if tick.until_ms <= self.closed_until_ms:
            return Outcome(False)
        self.closed_until_ms = tick.until_ms
        return Outcome(True, News(offset, self._games_from(len(self.ledger.log)), None, {}, {}, tick.until_ms))

    def _games_from(self, row: int) -> Games:
        # The live models need only the number of players, and it must be the number as of this record.
        return replace(self.ledger.log.view(row), players=cast(list[str], range(len(self.ledger.players))))

    def _by_player(self, kind: type, first_mark: int) -> dict[int, Any]:
        marks: list[Any] = [mark for mark in self.ledger.marks[first_mark:] if type(mark) is kind]
        if not marks:
            return {}
        return dict(
            zip(self.ledger.names.find(pack_strings(mark.player for mark in marks)).tolist(), marks, strict=True)
        )

    def _holds_late_game(self, games: Games) -> bool:
        if not len(games) or (oldest_ms := int(games.time.min())) >= self.closed_until_ms:
            return False
        return bool(self._period.index(oldest_ms) < self._period.index(self.closed_until_ms))
