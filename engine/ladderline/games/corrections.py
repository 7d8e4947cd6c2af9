"""Events that are not games: their fields, and how they are read and written."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from ladderline import limits
from ladderline.errors import EventError
from ladderline.games.fields import parse_name, parse_number, parse_whole
from ladderline.games.game import Game
from ladderline.times import format_time, parse_time

DEFAULT_SEED_DEVIATION = 100.0
TO_ESTIMATE = "whr"
"""As the `rating` of an `adjust`."""


class VoidGame(NamedTuple):
    pool: str
    time: int
    id: str
    reverse: bool = False
    """Whether the ladder also takes back what was gained."""


class VoidPlayer(NamedTuple):
    pool: str
    time: int
    player: str
    since: int | None = None
    reverse: bool = False


class Ban(NamedTuple):
    pool: str
    time: int
    player: str
    reverse: bool = False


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


class Unmerge(NamedTuple):
    pool: str
    time: int
    player: str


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
    linked: bool = False
    """It came from a linked pool. Its player stays provisional, and any other seed wins over it."""


class Hide(NamedTuple):
    pool: str
    time: int
    player: str
    hidden: bool


class Clear(NamedTuple):
    """Dismisses the flags on a player's games up to `time`. With `cleared` false, it takes their clears back."""

    pool: str
    time: int
    player: str
    cleared: bool = True


class Erase(NamedTuple):
    pool: str
    time: int
    player: str


class Adjust(NamedTuple):
    """Moves a ladder rating by `points`, to `rating`, or to the player's WHR rating: exactly one of the three."""

    pool: str
    time: int
    id: str
    player: str
    points: int | None = None
    rating: int | None = None
    to_estimate: bool = False


class Correct(NamedTuple):
    """Replaces the game that has the id of `game`."""

    pool: str
    time: int
    game: Game
    dated: bool = True
    """If not, `game.time` is the event's, and the game keeps the original's."""
    from_row: bool = False
    """Whether it is a change of a database row. Those arrive in order, so the later to arrive wins a tie."""
    snapshot: bool = False
    """Whether the row was read, and not changed, at `time`. An older change may follow it, and must still win."""


class RowDeleted(NamedTuple):
    """A database row is no game now. Its game, if it has one, is void until a `Correct` that is no older."""

    pool: str
    time: int
    id: str
    snapshot: bool = False


Correction = (
    VoidGame
    | VoidPlayer
    | Ban
    | RestoreGame
    | RestorePlayer
    | Merge
    | Unmerge
    | Profile
    | Season
    | Seed
    | Hide
    | Clear
    | Erase
    | Adjust
    | Correct
    | RowDeleted
)
"""Any event that is not a game."""

_TYPES = {
    "void": (VoidGame, VoidPlayer, RowDeleted),
    "ban": (Ban,),
    "restore": (RestoreGame, RestorePlayer),
    "merge": (Merge,),
    "unmerge": (Unmerge,),
    "profile": (Profile,),
    "season": (Season,),
    "seed": (Seed,),
    "hide": (Hide,),
    "clear": (Clear,),
    "erase": (Erase,),
    "adjust": (Adjust,),
    "correct": (Correct,),
}
_TYPE_NAMES: dict[type, str] = {kind: name for name, kinds in _TYPES.items() for kind in kinds}


def type_name(event: Game | Correction) -> str:
    """The `type` of its JSON object."""
    return "game" if isinstance(event, Game) else _TYPE_NAMES[type(event)]


def parse_correction(kind: Any, fields: Mapping[str, Any], pool: str, time: int) -> Correction:
    """Any but a `correct`, which holds a game and so is read in `events.py`."""
    get = fields.get
    # Producers may have other uses for this name, so a value of another type is an unknown field.
    reverse = get("reverse") is True
    if kind in ("void", "restore"):
        if (get("id") is None) == (get("player") is None):
            raise EventError("id", f"a {kind} names either a game's id or a player")
        if get("id") is not None:
            game_id = parse_name(get("id"), "id")
            return VoidGame(pool, time, game_id, reverse) if kind == "void" else RestoreGame(pool, time, game_id)
        player = parse_name(get("player"), "player")
        if kind == "restore":
            return RestorePlayer(pool, time, player)
        return VoidPlayer(pool, time, player, None if get("since") is None else _since(get("since"), time), reverse)
    if kind == "ban":
        return Ban(pool, time, parse_name(get("player"), "player"), reverse)
    if kind in ("erase", "unmerge"):
        return (Erase if kind == "erase" else Unmerge)(pool, time, parse_name(get("player"), "player"))
    if kind == "adjust":
        return _adjust(fields, pool, time)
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
        # Producers may have other uses for these three names, so a value of another type is an unknown field.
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
            get("linked") is True and not anchor,
        )
    if kind in ("hide", "clear"):
        event, name = (Hide, "hidden") if kind == "hide" else (Clear, "cleared")
        if not isinstance(value := True if get(name) is None else get(name), bool):
            raise EventError(name, "must be true or false")
        return event(pool, time, parse_name(get("player"), "player"), value)
    raise EventError("type", f"must be one of game, {', '.join(_TYPES)}")


def correction_fields(event: Correction, fields: dict[str, Any]) -> dict[str, Any]:
    """Its JSON object, from `fields`, which are its values other than None."""
    if isinstance(event, Seed):
        for name in ("deviation", "games", "anchor", "linked"):
            if not fields[name]:
                del fields[name]
    if fields.pop("to_estimate", False):
        fields["rating"] = TO_ESTIMATE
    if fields.get("reverse") is False:
        del fields["reverse"]
    for internal in ("from_row", "snapshot"):
        fields.pop(internal, None)
    if "since" in fields:
        fields["since"] = format_time(fields["since"])
    return {"type": _TYPE_NAMES[type(event)], **fields}


def unread_fields(fields: Mapping[str, Any], event: Correction) -> list[str]:
    """Those of an event's fields that had no effect, such as a misspelt one."""
    read = {"type", *event._fields} - {"to_estimate", "dated", "from_row", "snapshot"}
    if not isinstance(fields.get("reverse"), bool):
        read.discard("reverse")
    if isinstance(fields.get("reason"), str):
        read.add("reason")
    return [name for name, value in fields.items() if value is not None and name not in read]


def _adjust(fields: Mapping[str, Any], pool: str, time: int) -> Adjust:
    event = Adjust(pool, time, parse_name(fields.get("id"), "id"), parse_name(fields.get("player"), "player"))
    points, rating = fields.get("points"), fields.get("rating")
    if (points is None) == (rating is None):
        raise EventError("points", "an adjust gives either points or a rating")
    if points is not None:
        return event._replace(points=parse_whole(points, "points", -limits.ADJUST_POINTS, limits.ADJUST_POINTS))
    if not isinstance(rating, str):
        return event._replace(rating=parse_whole(rating, "rating", *limits.SEED_RATINGS))
    if rating != TO_ESTIMATE:
        raise EventError("rating", f'must be a whole number, or "{TO_ESTIMATE}"')
    return event._replace(to_estimate=True)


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
