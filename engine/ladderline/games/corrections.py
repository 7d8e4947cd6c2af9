"""Events that are not games: their fields, and how they are read and written."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from ladderline import limits
from ladderline.errors import EventError
from ladderline.games.fields import parse_name, parse_number
from ladderline.times import format_time, parse_time

DEFAULT_SEED_DEVIATION = 100.0


class VoidGame(NamedTuple):
    pool: str
    time: int
    id: str


class VoidPlayer(NamedTuple):
    pool: str
    time: int
    player: str
    since: int | None = None


class Ban(NamedTuple):
    pool: str
    time: int
    player: str


class RestoreGame(NamedTuple):
    pool: str
    time: int
    id: str


class RestorePlayer(NamedTuple):
    pool: str
    time: int
    player: str


class Merge(NamedTuple):
    pool: str
    time: int
    player: str
    into: str


class Profile(NamedTuple):
    pool: str
    time: int
    player: str
    name: str | None = None
    tags: dict[str, str] | None = None


class Season(NamedTuple):
    pool: str
    time: int
    name: str


class Seed(NamedTuple):
    pool: str
    time: int
    player: str
    rating: float
    deviation: float
    """0 for an anchor."""
    games: int = 0
    anchor: bool = False


class Hide(NamedTuple):
    pool: str
    time: int
    player: str
    hidden: bool


class Erase(NamedTuple):
    pool: str
    time: int
    player: str


Correction = VoidGame | VoidPlayer | Ban | RestoreGame | RestorePlayer | Merge | Profile | Season | Seed | Hide | Erase
"""Any event that is not a game."""

_TYPES = {
    "void": (VoidGame, VoidPlayer),
    "ban": (Ban,),
    "restore": (RestoreGame, RestorePlayer),
    "merge": (Merge,),
    "profile": (Profile,),
    "season": (Season,),
    "seed": (Seed,),
    "hide": (Hide,),
    "erase": (Erase,),
}
_TYPE_NAMES: dict[type, str] = {kind: name for name, kinds in _TYPES.items() for kind in kinds}


def parse_correction(kind: Any, fields: Mapping[str, Any], pool: str, time: int) -> Correction:
    get = fields.get
    if kind in ("void", "restore"):
        if (get("id") is None) == (get("player") is None):
            raise EventError("id", f"a {kind} names either a game's id or a player")
        if get("id") is not None:
            return (VoidGame if kind == "void" else RestoreGame)(pool, time, parse_name(get("id"), "id"))
        player = parse_name(get("player"), "player")
        if kind == "restore":
            return RestorePlayer(pool, time, player)
        return VoidPlayer(pool, time, player, None if get("since") is None else _since(get("since"), time))
    if kind in ("ban", "erase"):
        return (Ban if kind == "ban" else Erase)(pool, time, parse_name(get("player"), "player"))
    if kind == "merge":
        player, into = parse_name(get("player"), "player"), parse_name(get("into"), "into")
        if player == into:
            raise EventError("into", "must be another player")
        return Merge(pool, time, player, into)
    if kind == "profile":
        name = None if get("name") is None else _short(get("name"), "name", limits.DISPLAY_NAME_CHARACTERS)
        return Profile(pool, time, parse_name(get("player"), "player"), name, _tags(get("tags")))
    if kind == "season":
        return Season(pool, time, _short(get("name"), "name", limits.TAG_CHARACTERS))
    if kind == "seed":
        deviation = DEFAULT_SEED_DEVIATION if get("deviation") is None else get("deviation")
        # Producers may have other uses for these two names, so a value of another type is an unknown field.
        games, anchor = get("games"), get("anchor") is True
        counted = isinstance(games, Real) and not isinstance(games, bool)
        return Seed(
            pool,
            time,
            parse_name(get("player"), "player"),
            parse_number(get("rating"), "rating", *limits.SEED_RATINGS),
            0.0 if anchor else parse_number(deviation, "deviation", *limits.SEED_DEVIATIONS),
            int(parse_number(games, "games", 0, limits.SEED_GAMES)) if counted else 0,
            anchor,
        )
    if kind == "hide":
        hidden = True if get("hidden") is None else get("hidden")
        if not isinstance(hidden, bool):
            raise EventError("hidden", "must be true or false")
        return Hide(pool, time, parse_name(get("player"), "player"), hidden)
    raise EventError("type", f"must be one of game, {', '.join(_TYPES)}")


def correction_fields(event: Correction, fields: dict[str, Any]) -> dict[str, Any]:
    """Its JSON object, from `fields`, which are its values other than None."""
    if isinstance(event, Seed):
        for name in ("deviation", "games", "anchor"):
            if not fields[name]:
                del fields[name]
    if "since" in fields:
        fields["since"] = format_time(fields["since"])
    return {"type": _TYPE_NAMES[type(event)], **fields}


def unread_fields(fields: Mapping[str, Any], event: Correction) -> list[str]:
    """Those of an event's fields that had no effect, such as a misspelt one."""
    return [name for name, value in fields.items() if value is not None and name not in ("type", *event._fields)]


def _since(value: Any, until_ms: int) -> int:
    try:
        since = parse_time(value)
    except EventError as error:
        raise EventError("since", error.reason) from None
    if since > until_ms:
        raise EventError("since", f"lies after the void's time, {format_time(until_ms)}")
    return since


def _short(value: Any, field: str, most_characters: int) -> str:
    if isinstance(value, str) and len(value) > most_characters:
        raise EventError(field, f"has {len(value)} characters; the limit is {most_characters}")
    return parse_name(value, field)


def _tags(value: Any) -> dict[str, str] | None:
    if value is None:
        return None
    if not isinstance(value, Mapping):
        raise EventError("tags", 'must be an object such as {"country": "DE"}')
    if len(value) > limits.TAGS:
        raise EventError("tags", f"has {len(value)} entries; the limit is {limits.TAGS}")
    tags = {}
    for key, text in value.items():
        if ":" in (name := _short(key, "tags", limits.TAG_CHARACTERS)):
            raise EventError("tags", f"the name {name!r} has a colon, which parts a tag's name from its value")
        if text is not None:
            tags[name] = _short(text, f"tags.{name}", limits.TAG_CHARACTERS)
    return dict(sorted(tags.items())) or None
