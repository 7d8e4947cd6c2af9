"""The messages of the ratings, receipts, snapshots and flags topics. Times are ISO 8601 text in UTC."""

from collections.abc import Mapping
from typing import Any

from faust.models import FieldDescriptor

from ladderline.errors import check_format
from ladderline_streams.downstream.record import Record

SNAPSHOT_FORMAT = 1


class Rating(Record):
    rating: float
    deviation: float


class Glicko2Rating(Rating):
    volatility: float


class LadderRating(Record):
    rating: int


class RatedPlayer(Record):
    """A player's newest values. Of two messages about one player, that with the higher `version` is the newer."""

    pool: str
    player: str
    version: int
    games: int
    whr: Rating
    glicko: Rating
    last_played: str | None = None
    ladder: LadderRating | None = None
    """None in what the first release published, which compaction keeps until the player is sent again."""
    kalman: Rating | None = None
    glicko2: Glicko2Rating | None = None
    hidden: bool = False


class Why(Record):
    """The parts of a change, which add up to it."""

    result: int
    catch_up: int
    penalty: int


class ReceiptEntry(Record):
    player: str
    before: int
    after: int
    change: int
    side: int | None = None
    rank: int | None = None
    expected: float | None = None
    why: Why | None = None


class Receipt(Record):
    """What a game or an adjustment did to the ladder. A repeat has the same `pool` and `id`, and the same values."""

    id: str
    pool: str
    time: str
    version: int
    status: str
    reason: str | None = None
    players: list[ReceiptEntry] | None = None
    player_count: int | None = None
    """Present where `players` holds only a part of a large field."""
    games: list[str] | None = None


class SnapshotPlayer(RatedPlayer):
    glicko_settled: Rating


class Chunk(Record):
    pool: str
    version: int
    index: int
    players: list[SnapshotPlayer]
    type: str = "chunk"


class Manifest(Record):
    """Ends a snapshot: it follows the `chunks` chunks that have its `pool` and `version`."""

    format: int
    pool: str
    version: int
    games: int
    players: int
    period: str
    params: dict[str, dict[str, Any]]
    restating: bool
    chunks: int
    checksum: str
    as_of: str | None = None
    settled_until: str | None = None
    type: str = "manifest"


class Flag(Record):
    """An open flag. `accomplices` is the message's `with`, which is a keyword in Python."""

    pool: str
    version: int
    player: str
    kind: str
    points: int
    games: list[str]
    first: str
    last: str
    evidence: str
    accomplices: list[str] = FieldDescriptor(output_name="with")

    @classmethod
    def from_data(cls, data: Mapping[str, Any], *, preferred_type: Any = None) -> Any:
        renamed = data if isinstance(data, cls) else {**data, "accomplices": data.get("with")}
        return super().from_data(renamed, preferred_type=preferred_type)


def read_snapshot_part(fields: dict[str, Any]) -> Chunk | Manifest:
    if fields.get("type") == "chunk":
        return Chunk.from_data(fields)
    if fields.get("type") != "manifest":
        raise ValueError(f"no part of a snapshot has the type {fields.get('type')!r}")
    check_format("the snapshot", fields.get("format", SNAPSHOT_FORMAT), SNAPSHOT_FORMAT)
    return Manifest.from_data(fields)
