"""A pool's ratings as put together from snapshots and rating messages. It does no I/O."""

import hashlib
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import orjson

from ladderline.errors import check_format
from ladderline.models.base import Rating
from ladderline.models.registry import boards
from ladderline.parameters import choice
from ladderline.periods import Period
from ladderline.times import parse_time, to_datetime
from ladderline_streams.pool.snapshots import FORMAT


class Known(NamedTuple):
    version: int
    games: int
    last_played_ms: int | None
    aged_to_ms: int | None
    """The instant as of which the deviations stand."""
    hidden: bool
    values: dict[str, tuple[float, ...]]
    """By model: the rating, the deviation and the board's extras."""

    @classmethod
    def of(cls, message: Mapping[str, Any], aged_to_ms: int | None = None) -> "Known":
        last_ms = _instant(message["last_played"])
        values = {
            name: (each["rating"], each.get("deviation", 0.0), *map(each.get, board.extras))
            for name, (_, board) in boards().items()
            if not board.settles and (each := message.get(name))
        }
        aged_to_ms = last_ms if aged_to_ms is None or last_ms is None else aged_to_ms
        return cls(message["version"], message["games"], last_ms, aged_to_ms, message.get("hidden", False), values)


class Replica:
    """Snapshots and changes are kept apart, because their topics are not in order with each other."""

    def __init__(self) -> None:
        self.headline: dict[str, Any] = {}
        """The newest word on the pool as a whole: its `params` and `period`."""
        self.snapshot_version = -1
        self._snapshot: dict[str, Known] = {}
        self._changes: dict[str, Known] = {}
        self._chunks: dict[int, bytes] = {}
        self._changed_version = -1
        self._changed_clock_ms: int | None = None

    @property
    def version(self) -> int:
        return max(self.snapshot_version, self._changed_version)

    @property
    def clock_ms(self) -> int | None:
        """The time of the pool's newest game."""
        clocks = (_instant(self.headline.get("as_of")), self._changed_clock_ms)
        return max((each for each in clocks if each is not None), default=None)

    def names(self) -> set[str]:
        # Copying a dictionary is one step for other threads; walking through it is not.
        return self._snapshot.keys() | self._changes.copy().keys()

    def known(self, player: str) -> Known | None:
        changed, listed = self._changes.get(player), self._snapshot.get(player)
        return changed if listed is None or (changed is not None and changed.version >= listed.version) else listed

    def rating(self, player: str, model: str, at_ms: int | None) -> Rating | None:
        known = self.known(player)
        choice("model", model, [name for name, (_, board) in boards().items() if not board.settles])
        if known is None or (value := known.values.get(model)) is None:
            return None
        rating, deviation, *extras = value
        if known.aged_to_ms is not None and at_ms is not None and deviation:
            deviation = math.sqrt(deviation**2 + self._added_variance(model, extras, known.aged_to_ms, at_ms))
        last_played = None if known.last_played_ms is None else to_datetime(known.last_played_ms)
        return Rating(player, rating, deviation, known.games, last_played)

    def take_change(self, message: Mapping[str, Any]) -> None:
        """The highest version wins, so repeats do no harm."""
        known, before = Known.of(message), self._changes.get(message["player"])
        if before is None or known.version >= before.version:
            self._changes[message["player"]] = known
        self._changed_version = max(self._changed_version, known.version)
        if known.last_played_ms is not None and (
            self._changed_clock_ms is None or known.last_played_ms > self._changed_clock_ms
        ):
            self._changed_clock_ms = known.last_played_ms

    def forget_player(self, player: str) -> None:
        self._changes.pop(player, None)
        if not self._changes:
            self._changed_clock_ms = None

    def take_snapshot_message(self, raw: bytes) -> bool:
        """Returns whether it completed a snapshot. One that fails its checksum is passed over."""
        message = orjson.loads(raw)
        if message["type"] == "chunk":
            self._chunks[message["index"]] = raw
            return False
        check_format("the snapshot", message["format"], FORMAT)
        chunks, self._chunks = [self._chunks.get(index, b"") for index in range(message["chunks"])], {}
        digest = hashlib.sha256()
        for chunk in chunks:
            digest.update(chunk)
        if message["checksum"] != f"sha256:{digest.hexdigest()}" or message["version"] < self.snapshot_version:
            return False
        as_of_ms = _instant(message["as_of"])
        players = (player for chunk in chunks for player in orjson.loads(chunk)["players"])
        self._snapshot = {player["player"]: Known.of(player, as_of_ms) for player in players}
        self.headline, self.snapshot_version = message, message["version"]
        return True

    def forget_snapshot(self) -> None:
        self._snapshot, self.headline, self.snapshot_version = {}, {}, -1

    def _added_variance(self, model: str, extras: list[float], since_ms: int, until_ms: int) -> float:
        spec, board = boards()[model]
        params = self.headline.get("params", {}).get(spec.name)
        if board.drift is None or params is None or until_ms <= since_ms:
            return 0.0
        period = Period.parse(self.headline["period"] if board.step == "period" else "1d")
        steps = int(period.index(until_ms) - period.index(since_ms))
        return board.drift(params, dict(zip(board.extras, extras, strict=True))) * steps


def _instant(text: str | None) -> int | None:
    return None if text is None else parse_time(text)
