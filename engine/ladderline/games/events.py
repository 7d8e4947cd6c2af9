"""What comes in: the one validator for events from Kafka, HTTP, files and Python."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from numbers import Real
from typing import Any

import orjson

from ladderline import limits
from ladderline.errors import EventError
from ladderline.games.corrections import Correct, Correction, correction_fields, parse_correction, unread_fields
from ladderline.games.details import Details, parse_details, party_lists
from ladderline.games.fields import parse_name, parse_number
from ladderline.games.game import RANKS_OF_TWO as RANKS_OF_TWO
from ladderline.games.game import Game as Game
from ladderline.times import DAY_MS, format_time, parse_time

DEFAULT_POOL = "default"
EVERY_POOL = "*"
B_WINS, DRAW, A_WINS = 0, 1, 2
RESULT_NAMES = ("b", "draw", "a")
_RESULTS = {name: code for code, name in enumerate(RESULT_NAMES)}
_ADVANTAGES = {"a": 1, "b": -1}
_POOL = re.compile(r"[A-Za-z0-9_.-]{1,64}")
_JSON_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_OPEN_ARRAY, _OPEN_OBJECT = b"[{"
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_DETAILS = frozenset(Details._fields)
NEVER_REFUSED = _DETAILS | {"rating_leavers"}
_OPTIONAL = NEVER_REFUSED | {"handicap", "covariates", "rating_weight", "rating_shares"}
_NO_DETAILS = Details()
_AFTER_RANKS = (1.0, None, None, *_NO_DETAILS)


Event = Game | Correction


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
        pool = _every_pool(fields) if named == EVERY_POOL else check_pool(named if type(named) is str else "")
    if (time := get("time")) is None:
        time = received_ms
    elif (time := parse_time(time)) > received_ms + limits.AHEAD_MS:
        if get("type") != "season":
            raise EventError("time", f"{format_time(time)} is more than a day ahead")
        if time > received_ms + limits.SEASON_AHEAD_DAYS * DAY_MS:
            raise EventError("time", f"{format_time(time)} is more than {limits.SEASON_AHEAD_DAYS} days ahead")
    if (kind := get("type")) is not None and kind != "game":
        if kind == "correct":
            return _correct(fields, received_ms, pool, time)
        return parse_correction(kind, fields, pool, time)

    a, b = get("a"), get("b")
    if a is None and b is None and get("sides") is not None:
        sides = parse_sides(get("sides"))
        a, b, others = sides[0], sides[1], sides[2:]
        result, scores, ranks = _finish(fields, len(sides))
    else:
        a = (parse_name(a, "a"),) if type(a) is str else _side(a, "a")
        b, others, ranks = (parse_name(b, "b"),) if type(b) is str else _side(b, "b"), (), None
        if a == b or (len(a) + len(b) > 2 and not set(a).isdisjoint(b)):
            raise EventError("b", f"{min(set(a) & set(b))!r} is on both sides")
        result, scores = _outcome(get("result"), get("score_a"), get("score_b"))
    if (game_id := get("id")) is not None:
        game_id = parse_name(game_id, "id")
    advantage = 0 if (advantage := get("advantage")) is None else parse_advantage(advantage)
    if _OPTIONAL.isdisjoint(fields):
        plain = (pool, game_id, time, a, b, result, advantage, scores, 0.0, None, others, ranks)
        # Twice as fast as Game(*plain), and this runs for every game.
        return tuple.__new__(Game, plain + _AFTER_RANKS)
    handicap, covariates = get("handicap"), get("covariates")
    weight, shares, leavers = get("rating_weight"), get("rating_shares"), get("rating_leavers")
    values = (
        pool,
        game_id,
        time,
        a,
        b,
        result,
        advantage,
        scores,
        0.0 if handicap is None else parse_number(handicap, "handicap", -limits.HANDICAP_SIZE, limits.HANDICAP_SIZE),
        None if covariates is None else _covariates(covariates),
        others,
        ranks,
        1.0 if weight is None else _part(weight, "rating_weight", limits.RATING_WEIGHT),
        None if shares is None else parse_shares(shares, (a, b, *others)),
        None if leavers is None else _leavers(leavers, (a, b, *others))[0],
        *(_NO_DETAILS if _DETAILS.isdisjoint(fields) else parse_details(fields, (a, b, *others))[0]),
    )
    return tuple.__new__(Game, values)


def event_fields(event: Event) -> dict[str, Any]:
    """The JSON object that `parse_event` reads back as this event."""
    fields = {name: value for name, value in event._asdict().items() if value is not None}
    fields["time"] = format_time(event.time)
    if isinstance(event, Correct):
        left_out = ("pool",) if fields.pop("dated") else ("pool", "time")
        fields["game"] = {name: value for name, value in event_fields(event.game).items() if name not in left_out}
    if not isinstance(event, Game):
        return correction_fields(event, fields)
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
    if event.leavers is not None:
        fields["rating_leavers"] = list(fields.pop("leavers"))
    if event.parties is not None:
        fields["parties"] = party_lists(event.parties, event.sides)
    return fields


def event_warnings(fields: Mapping[str, Any], event: Event) -> list[str]:
    """What was ignored of a valid event, and is probably a mistake. A game may carry any fields of the platform's."""
    if isinstance(event, Game):
        return [f"{fault}, and was ignored" for fault in ignored_fields(fields, event)]
    warnings = [f"the field {name[:64]!r} is unknown, and was ignored" for name in unread_fields(fields, event)]
    if isinstance(event, Correct):
        warnings += [f"game.{each}" for each in event_warnings(fields["game"], event.game)]
    return warnings


def ignored_fields(fields: Mapping[str, Any], game: Game) -> list[EventError]:
    """The first fault in each field of a valid game that is ignored, and never refused, if it does not fit."""
    if NEVER_REFUSED.isdisjoint(fields):
        return []
    ignored = None if (value := fields.get("rating_leavers")) is None else _leavers(value, game.sides)[1]
    changed = {name: fields[name] for name in _DETAILS if fields.get(name) not in (None, getattr(game, name))}
    faults = [] if ignored is None else [EventError("rating_leavers", ignored)]
    return faults + parse_details(changed, game.sides)[1] if changed else faults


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
        if (player := parse_name(key, "rating_shares")) not in players:
            raise EventError("rating_shares", f"{player!r} is not in the game")
        if number is not None and (share := _part(number, f"rating_shares.{player}", 1.0)) < 1.0:
            shares[player] = share
    return shares or None


def _every_pool(fields: Mapping[str, Any]) -> str:
    kind = fields.get("type")
    if kind not in ("ban", "profile") and (kind != "restore" or fields.get("id") is not None):
        raise EventError("pool", f'may be "{EVERY_POOL}" only on a ban, a profile or the restore of a player')
    return EVERY_POOL


def _correct(fields: Mapping[str, Any], received_ms: int, pool: str, time: int) -> Correct:
    if not isinstance(given := fields.get("game"), Mapping):
        raise EventError("game", "is missing" if given is None else "must be an object: the whole game, with its id")
    if given.get("type") not in (None, "game"):
        raise EventError("game.type", "must be game, or absent")
    try:
        game = parse_event(given, received_ms, pool)
    except EventError as error:
        raise EventError(f"game.{error.field}", error.reason) from None
    assert isinstance(game, Game)
    if game.id is None:
        raise EventError("game.id", "is missing: it names the game to replace")
    if fields.get("pool") not in (None, game.pool):
        raise EventError("game.pool", "is not the event's pool: a game cannot move to another")
    dated = given.get("time") is not None
    return Correct(game.pool, time, game if dated else game._replace(time=time), dated)


def _leavers(value: Any, sides: Sequence[Sequence[str]]) -> tuple[dict[str, bool] | None, str | None]:
    """The leavers, and what was ignored. Producers may have other uses for the name, so nothing is refused."""
    try:
        named = {parse_name(each, "") for each in value} if isinstance(value, list | tuple) else None
    except EventError:
        named = None
    if named is None:
        return None, "is not a list of players"
    leavers = {player: True for side in sides for player in side if player in named}
    strangers = named - leavers.keys()
    return leavers or None, f"{min(strangers)[:64]!r} is not in the game" if strangers else None


def _side(value: Any, field: str) -> tuple[str, ...]:
    if type(value) is str or not isinstance(value, list | tuple):
        return (parse_name(value, field),)
    if not 0 < len(value) <= limits.SIDE_PLAYERS:
        raise EventError(field, f"has {len(value)} players; a side has 1 to {limits.SIDE_PLAYERS}")
    side = tuple(parse_name(player, field) for player in value)
    if len(set(side)) < len(side):
        raise EventError(field, "names a player twice")
    return side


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
        else parse_number(value, f"{field}[{number}]", -size, size)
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
    score_a = parse_number(score_a, "score_a", -limits.SCORE_SIZE, limits.SCORE_SIZE)
    score_b = parse_number(score_b, "score_b", -limits.SCORE_SIZE, limits.SCORE_SIZE)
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
        name = parse_name(key, "covariates")
        if len(name) > limits.COVARIATE_NAME_CHARACTERS:
            raise EventError("covariates", f"a name may have {limits.COVARIATE_NAME_CHARACTERS} characters at most")
        covariates[name] = parse_number(number, f"covariates.{name}", -limits.COVARIATE_SIZE, limits.COVARIATE_SIZE)
    return covariates or None
