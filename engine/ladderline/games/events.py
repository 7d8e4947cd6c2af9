"""What comes in: the one validator for events from Kafka, HTTP, files and Python."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from numbers import Integral, Real
from typing import Any, NamedTuple

import orjson

from ladderline import limits
from ladderline.errors import EventError
from ladderline.times import format_time, parse_time

DEFAULT_POOL = "default"
DEFAULT_SEED_DEVIATION = 100.0
B_WINS, DRAW, A_WINS = 0, 1, 2
RESULT_NAMES = ("b", "draw", "a")
RANKS_OF_TWO = ((2, 1), (1, 1), (1, 2))
"""By result."""
_RESULTS = {name: code for code, name in enumerate(RESULT_NAMES)}
_ADVANTAGES = {"a": 1, "b": -1}
_POOL = re.compile(r"[A-Za-z0-9_.-]{1,64}")
_JSON_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_OPEN_ARRAY, _OPEN_OBJECT = b"[{"
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class Game(NamedTuple):
    """Sides are in the order in which they were sent. A game of more than two is a ranked game."""

    pool: str
    id: str | None
    time: int
    a: tuple[str, ...]
    b: tuple[str, ...]
    result: int
    """Between `a` and `b`, in a ranked game too."""
    advantage: int = 0
    scores: tuple[float, float] | None = None
    handicap: float = 0.0
    covariates: dict[str, float] | None = None
    others: tuple[tuple[str, ...], ...] = ()
    """The sides past the second."""
    ranks: tuple[int, ...] | None = None
    """For each side of a ranked game, one more than the number of sides ahead of it. None for two sides."""
    weight: float = 1.0
    shares: dict[str, float] | None = None
    """By player, for those whose share is below 1."""

    @property
    def sides(self) -> tuple[tuple[str, ...], ...]:
        return (self.a, self.b, *self.others)

    @property
    def side_ranks(self) -> tuple[int, ...]:
        """As `ranks`, for a game of two sides too."""
        return self.ranks or RANKS_OF_TWO[self.result]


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


Correction = VoidGame | VoidPlayer | Ban | RestoreGame | RestorePlayer | Merge | Profile | Season | Seed | Hide
"""Any event that is not a game."""
Event = Game | Correction

_TYPES = {
    "void": (VoidGame, VoidPlayer),
    "ban": (Ban,),
    "restore": (RestoreGame, RestorePlayer),
    "merge": (Merge,),
    "profile": (Profile,),
    "season": (Season,),
    "seed": (Seed,),
    "hide": (Hide,),
}
_TYPE_NAMES: dict[type, str] = {kind: name for name, kinds in _TYPES.items() for kind in kinds}


def decode_json(raw: bytes | None) -> Any:
    """Decode one message, within the limits on size and nesting."""
    if not raw:
        raise EventError("", "the message is empty")
    if len(raw) > limits.EVENT_BYTES:
        raise EventError("", f"the event has {len(raw)} bytes; the limit is {limits.EVENT_BYTES}")
    if (_OPEN_ARRAY in raw or raw.rfind(_OPEN_OBJECT) > 0) and raw.count(b"[") + raw.count(b"{") > limits.NESTING:
        check_nesting(raw)
    try:
        return orjson.loads(raw)
    except orjson.JSONDecodeError as error:
        try:
            raw.decode()
        except UnicodeDecodeError:
            raise EventError("", "not UTF-8 text") from None
        raise EventError("", f"not JSON: {error.msg} at character {error.pos}") from None


def check_nesting(raw: bytes) -> None:
    depth = 0
    for bracket in _JSON_STRING.sub(b"", raw).translate(None, _NOT_BRACKETS):
        depth += 1 if bracket in b"[{" else -1
        if depth > limits.NESTING:
            raise EventError("", f"nested more than {limits.NESTING} deep")


def parse_event(fields: Any, received_ms: int, pool: str = DEFAULT_POOL) -> Event:
    """Validate one decoded event. `pool` is used when it names none. A null field counts as absent."""
    if type(fields) is not dict and not isinstance(fields, Mapping):
        raise EventError("", "an event must be a JSON object")
    get = fields.get
    if (named := get("pool")) is not None:
        pool = check_pool(named if type(named) is str else "")
    if (time := get("time")) is None:
        time = received_ms
    elif (time := parse_time(time)) > received_ms + limits.AHEAD_MS:
        raise EventError("time", f"{format_time(time)} is more than a day ahead")
    if (kind := get("type")) is not None and kind != "game":
        return _correction(kind, fields, pool, time)

    a, b = get("a"), get("b")
    if a is None and b is None and get("sides") is not None:
        sides = parse_sides(get("sides"))
        a, b, others = sides[0], sides[1], sides[2:]
        result, scores, ranks = _finish(fields, len(sides))
    else:
        a, b, others, ranks = _side(a, "a"), _side(b, "b"), (), None
        if a == b or (len(a) + len(b) > 2 and not set(a).isdisjoint(b)):
            raise EventError("b", f"{min(set(a) & set(b))!r} is on both sides")
        result, scores = _outcome(get("result"), get("score_a"), get("score_b"))
    if (game_id := get("id")) is not None:
        game_id = _name(game_id, "id")
    advantage, handicap, covariates = get("advantage"), get("handicap"), get("covariates")
    weight, shares = get("rating_weight"), get("rating_shares")
    values = (
        pool,
        game_id,
        time,
        a,
        b,
        result,
        0 if advantage is None else parse_advantage(advantage),
        scores,
        0.0 if handicap is None else _number(handicap, "handicap", -limits.HANDICAP_SIZE, limits.HANDICAP_SIZE),
        None if covariates is None else _covariates(covariates),
        others,
        ranks,
        1.0 if weight is None else _part(weight, "rating_weight", limits.RATING_WEIGHT),
        None if shares is None else parse_shares(shares, (a, b, *others)),
    )
    # Twice as fast as Game(*values), and this runs for every game.
    return tuple.__new__(Game, values)


def event_fields(event: Event) -> dict[str, Any]:
    """The JSON object that `parse_event` reads back as this event."""
    fields = {name: value for name, value in event._asdict().items() if value is not None}
    fields["time"] = format_time(event.time)
    if isinstance(event, Seed):
        for name in ("deviation", "games", "anchor"):
            if not fields[name]:
                del fields[name]
    if "since" in fields:
        fields["since"] = format_time(fields["since"])
    if not isinstance(event, Game):
        return {"type": _TYPE_NAMES[type(event)], **fields}
    for name, side in (("a", event.a), ("b", event.b)):
        fields[name] = side[0] if len(side) == 1 else list(side)
    fields["result"] = RESULT_NAMES[event.result]
    if fields.pop("advantage"):
        fields["advantage"] = "a" if event.advantage > 0 else "b"
    if not event.handicap:
        del fields["handicap"]
    if event.scores is not None:
        fields["score_a"], fields["score_b"] = fields.pop("scores")
    del fields["others"], fields["weight"]
    if event.ranks is not None:
        del fields["a"], fields["b"], fields["result"], fields["ranks"]
        fields["sides"] = [side[0] if len(side) == 1 else list(side) for side in event.sides]
        fields["ranks"] = list(event.ranks)
    if event.weight != 1.0:
        fields["rating_weight"] = event.weight
    if event.shares is not None:
        fields["rating_shares"] = fields.pop("shares")
    return fields


def unread_fields(fields: Mapping[str, Any], event: Correction) -> list[str]:
    """Those of an event's fields that had no effect, such as a misspelt one."""
    return [name for name, value in fields.items() if value is not None and name not in ("type", *event._fields)]


@lru_cache(maxsize=4096)
def check_pool(name: str) -> str:
    if not _POOL.fullmatch(name):
        raise EventError("pool", "must be 1 to 64 letters, digits, '_', '.' or '-'")
    return name


def parse_advantage(value: Any) -> int:
    """+1 for side A, -1 for side B, 0 for a neutral game."""
    if value is None:
        return 0
    if not isinstance(value, str) or value not in _ADVANTAGES:
        raise EventError("advantage", 'must be "a" or "b", or absent for a neutral game')
    return _ADVANTAGES[value]


def parse_sides(value: Any) -> tuple[tuple[str, ...], ...]:
    """The `sides` of a game, played or to be predicted."""
    if not isinstance(value, list | tuple):
        raise EventError("sides", "must be a list, each entry a player or a list of players")
    if not 2 <= len(value) <= limits.GAME_SIDES:
        raise EventError("sides", f"has {len(value)} entries; a game has 2 to {limits.GAME_SIDES} sides")
    count = sum([len(side) if isinstance(side, list | tuple) else 1 for side in value])
    if count > limits.GAME_PLAYERS:
        raise EventError("sides", f"has {count} players; the limit is {limits.GAME_PLAYERS}")
    sides = []
    for number, side in enumerate(value):
        try:
            sides.append(_side(side, "sides"))
        except EventError:
            _side(side, f"sides[{number}]")
            raise
    if len(set(chain.from_iterable(sides))) < count:
        twice = next(player for player, times in Counter(chain.from_iterable(sides)).items() if times > 1)
        raise EventError("sides", f"{twice!r} is on two sides")
    return tuple(sides)


def parse_shares(value: Any, sides: Sequence[Sequence[str]]) -> dict[str, float] | None:
    """The `rating_shares` of a game between these sides, less those that are 1."""
    if not isinstance(value, Mapping):
        raise EventError("rating_shares", 'must be an object of numbers by player, such as {"bo": 0.5}')
    players, shares = set(chain.from_iterable(sides)), {}
    for key, number in value.items():
        if (player := _name(key, "rating_shares")) not in players:
            raise EventError("rating_shares", f"{player!r} is not in the game")
        if number is not None and (share := _part(number, f"rating_shares.{player}", 1.0)) < 1.0:
            shares[player] = share
    return shares or None


def _name(value: Any, field: str) -> str:
    if type(value) is not str:
        if value is None:
            raise EventError(field, "is missing")
        if isinstance(value, bool) or not isinstance(value, str | Integral):
            raise EventError(field, "must be a string, or an integer of at most 64 bits")
        value = str(value)
    if not value or value.isspace():
        raise EventError(field, "is empty")
    if len(value) > limits.NAME_CHARACTERS:
        raise EventError(field, f"has {len(value)} characters; the limit is {limits.NAME_CHARACTERS}")
    if not value.isascii():
        try:
            value.encode()
        except UnicodeEncodeError:
            raise EventError(field, "is not valid Unicode") from None
    return value


def _side(value: Any, field: str) -> tuple[str, ...]:
    if type(value) is str or not isinstance(value, list | tuple):
        return (_name(value, field),)
    if not 0 < len(value) <= limits.SIDE_PLAYERS:
        raise EventError(field, f"has {len(value)} players; a side has 1 to {limits.SIDE_PLAYERS}")
    side = tuple(_name(player, field) for player in value)
    if len(set(side)) < len(side):
        raise EventError(field, "names a player twice")
    return side


def _number(value: Any, field: str, lowest: float, highest: float) -> float:
    if type(value) not in (int, float) and (isinstance(value, bool) or not isinstance(value, Real)):
        raise EventError(field, "is missing" if value is None else "must be a number")
    if not lowest <= value <= highest:
        raise EventError(field, f"must be a number from {lowest:g} to {highest:g}")
    return float(value)


def _part(value: Any, field: str, highest: float) -> float:
    if type(value) not in (int, float) and (isinstance(value, bool) or not isinstance(value, Real)):
        raise EventError(field, "must be a number")
    if not 0.0 < value <= highest:
        raise EventError(field, f"must be a number above 0 and up to {highest:g}")
    return max(float(value), limits.SMALLEST_PART)


def _finish(fields: Mapping[str, Any], count: int) -> tuple[int, tuple[float, float] | None, tuple[int, ...] | None]:
    """The result, scores and ranks of a game given as `count` sides."""
    get = fields.get
    ranks = None if get("ranks") is None else _ranks(_one_for_each_side(get("ranks"), "ranks", count))
    scores = None if get("scores") is None else _one_for_each_side(get("scores"), "scores", count)
    if scores is not None:
        by_score = _ranks([-score for score in scores])
        if ranks not in (None, by_score):
            raise EventError("ranks", "disagree with the scores, of which higher is better: give one or the other")
        ranks = by_score
    if count > 2:
        for name in ("result", "score_a", "score_b", "advantage", "handicap", "covariates"):
            if get(name) not in ((None, 0, {}) if name in ("handicap", "covariates") else (None,)):
                raise EventError(name, f"is between two sides, and this game has {count}")
        ranks = ranks or tuple(range(1, count + 1))
        return _result_by_rank(ranks), None, ranks
    result, pair = get("result"), scores or (get("score_a"), get("score_b"))
    if result is None and pair[0] is None and pair[1] is None:
        return _result_by_rank(ranks or (1, 2)), None, None
    code, points = _outcome(result, *pair)
    if ranks is not None and code != _result_by_rank(ranks):
        raise EventError("ranks", f"disagree with the result {RESULT_NAMES[code]!r}")
    return code, points, None


def _one_for_each_side(values: Any, field: str, count: int) -> list[float]:
    if not isinstance(values, list | tuple):
        raise EventError(field, "must be a list of numbers, one for each side")
    if len(values) != count:
        raise EventError(field, f"has {len(values)} entries for {count} sides")
    size = limits.SCORE_SIZE
    return [
        float(value)
        if type(value) in (int, float) and -size <= value <= size
        else _number(value, f"{field}[{number}]", -size, size)
        for number, value in enumerate(values)
    ]


def _ranks(values: Sequence[float]) -> tuple[int, ...]:
    """One more than the number of lower values, for each."""
    # Of equal keys the last stays, and that is the one with the best rank.
    rank = dict(zip(sorted(values, reverse=True), range(len(values), 0, -1), strict=True))
    return tuple(map(rank.__getitem__, values))


def _result_by_rank(ranks: Sequence[int]) -> int:
    return A_WINS if ranks[0] < ranks[1] else B_WINS if ranks[0] > ranks[1] else DRAW


def _outcome(result: Any, score_a: Any, score_b: Any) -> tuple[int, tuple[float, float] | None]:
    code = _RESULTS.get(result) if isinstance(result, str) else None
    if code is None and result is not None:
        raise EventError("result", 'must be "a", "b" or "draw"')
    if score_a is None and score_b is None:
        if code is None:
            raise EventError("result", "is missing: give result, or score_a and score_b")
        return code, None
    score_a = _number(score_a, "score_a", -limits.SCORE_SIZE, limits.SCORE_SIZE)
    score_b = _number(score_b, "score_b", -limits.SCORE_SIZE, limits.SCORE_SIZE)
    scored = A_WINS if score_a > score_b else B_WINS if score_a < score_b else DRAW
    if code is not None and code != scored:
        raise EventError("result", f"{result!r} disagrees with the score {score_a:g}-{score_b:g}")
    return scored, (score_a, score_b)


def _covariates(value: Any) -> dict[str, float] | None:
    if not isinstance(value, Mapping):
        raise EventError("covariates", "must be an object of numbers")
    if len(value) > limits.COVARIATES:
        raise EventError("covariates", f"has {len(value)} entries; the limit is {limits.COVARIATES}")
    covariates = {}
    for key, number in value.items():
        name = _name(key, "covariates")
        if len(name) > limits.COVARIATE_NAME_CHARACTERS:
            raise EventError("covariates", f"a name may have {limits.COVARIATE_NAME_CHARACTERS} characters at most")
        covariates[name] = _number(number, f"covariates.{name}", -limits.COVARIATE_SIZE, limits.COVARIATE_SIZE)
    return covariates or None


def _correction(kind: Any, fields: Mapping[str, Any], pool: str, time: int) -> Correction:
    get = fields.get
    if kind in ("void", "restore"):
        if (get("id") is None) == (get("player") is None):
            raise EventError("id", f"a {kind} names either a game's id or a player")
        if get("id") is not None:
            return (VoidGame if kind == "void" else RestoreGame)(pool, time, _name(get("id"), "id"))
        player = _name(get("player"), "player")
        if kind == "restore":
            return RestorePlayer(pool, time, player)
        return VoidPlayer(pool, time, player, None if get("since") is None else _since(get("since"), time))
    if kind == "ban":
        return Ban(pool, time, _name(get("player"), "player"))
    if kind == "merge":
        player, into = _name(get("player"), "player"), _name(get("into"), "into")
        if player == into:
            raise EventError("into", "must be another player")
        return Merge(pool, time, player, into)
    if kind == "profile":
        name = None if get("name") is None else _short(get("name"), "name", limits.DISPLAY_NAME_CHARACTERS)
        return Profile(pool, time, _name(get("player"), "player"), name, _tags(get("tags")))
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
            _name(get("player"), "player"),
            _number(get("rating"), "rating", *limits.SEED_RATINGS),
            0.0 if anchor else _number(deviation, "deviation", *limits.SEED_DEVIATIONS),
            int(_number(games, "games", 0, limits.SEED_GAMES)) if counted else 0,
            anchor,
        )
    if kind == "hide":
        hidden = True if get("hidden") is None else get("hidden")
        if not isinstance(hidden, bool):
            raise EventError("hidden", "must be true or false")
        return Hide(pool, time, _name(get("player"), "player"), hidden)
    raise EventError("type", f"must be one of game, {', '.join(_TYPES)}")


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
    return _name(value, field)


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
