"""The messages of the games topic. These records check for required fields, and the service for the rest."""

from datetime import datetime
from typing import Any

from ladderline_streams.downstream.record import Record

Name = str | int
Side = Name | list[Name]
Time = str | float | datetime


class Event(Record, abstract=True):
    pool: str = "default"
    time: Time | None = None

    def _prepare_dict(self, payload: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in payload.items() if value is not None}


class _AnyGame(Event, abstract=True):
    type: str = "game"
    id: Name | None = None
    rating_weight: float | None = None
    rating_shares: dict[str, float] | None = None


class Game(_AnyGame):
    """Between two sides. It needs `result`, or both scores."""

    a: Side
    b: Side
    result: str | None = None
    score_a: float | None = None
    score_b: float | None = None
    advantage: str | None = None
    handicap: float | None = None
    covariates: dict[str, float] | None = None
    rating_leavers: list[Name] | None = None
    mode: Name | None = None
    context: dict[str, Name] | None = None
    picks: dict[str, Name] | None = None
    stats: dict[str, dict[str, float]] | None = None
    parties: list[list[Name]] | None = None


class RankedGame(_AnyGame):
    """With neither `ranks` nor `scores`, the sides are in finishing order."""

    sides: list[Side]
    ranks: list[float] | None = None
    scores: list[float] | None = None
    rating_leavers: list[Name] | None = None
    mode: Name | None = None
    context: dict[str, Name] | None = None
    picks: dict[str, Name] | None = None
    stats: dict[str, dict[str, float]] | None = None
    parties: list[list[Name]] | None = None


class Void(Event):
    """Of one game by its `id`, or of a player's games."""

    type: str = "void"
    id: Name | None = None
    player: Name | None = None
    since: Time | None = None
    reverse: bool | None = None
    reason: Any = None


class Restore(Event):
    type: str = "restore"
    id: Name | None = None
    player: Name | None = None
    reason: Any = None


class Ban(Event):
    player: Name
    type: str = "ban"
    reverse: bool | None = None
    reason: Any = None


class Erase(Event):
    player: Name
    type: str = "erase"
    reason: Any = None


class Merge(Event):
    player: Name
    into: Name
    type: str = "merge"
    reason: Any = None


class Unmerge(Event):
    player: Name
    type: str = "unmerge"
    reason: Any = None


class Seed(Event):
    player: Name
    rating: float
    type: str = "seed"
    deviation: float | None = None
    games: int | None = None
    anchor: bool | None = None
    reason: Any = None
    linked: bool | None = None


class Hide(Event):
    player: Name
    type: str = "hide"
    hidden: bool = True
    reason: Any = None


class Clear(Event):
    player: Name
    type: str = "clear"
    reason: Any = None
    cleared: bool = True


class Profile(Event):
    player: Name
    type: str = "profile"
    name: str | None = None
    tags: dict[str, str] | None = None
    reason: Any = None


class Season(Event):
    name: str
    type: str = "season"
    reason: Any = None


class Correct(Event):
    game: Game | RankedGame
    type: str = "correct"
    reason: Any = None


class Adjust(Event):
    """It needs `points` or `rating`."""

    id: Name
    player: Name
    type: str = "adjust"
    points: int | None = None
    rating: int | str | None = None
    reason: Any = None


_BY_TYPE = {
    kind._options.defaults["type"]: kind
    for kind in (Game, Void, Restore, Ban, Merge, Seed, Hide, Profile, Season, Erase, Unmerge, Correct, Adjust, Clear)
}


def read_event(fields: dict[str, Any]) -> Event:
    if (kind := _BY_TYPE.get(name := fields.get("type") or "game")) is None:
        raise ValueError(f"no event has the type {name!r}")
    if kind is Game and fields.get("a") is None and fields.get("b") is None and "sides" in fields:
        kind = RankedGame
    if kind is Correct and isinstance(game := fields.get("game"), dict):
        # A game's record has a default pool, which must not contradict the correction's.
        fields = fields | {"game": read_event({"pool": fields.get("pool")} | game)}
    return kind.from_data(fields)
