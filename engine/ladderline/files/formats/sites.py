"""The JSON that large sites publish, as flat records with the usual names."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ladderline.errors import EventError

Record = dict[str, Any]

_LICHESS_STATUSES = {"created": "not started", "started": "in progress", "unknownFinish": "no result"}
_CHESS_COM_DRAWS = ("agreed", "repetition", "stalemate", "insufficient", "50move", "timevsinsufficient")


class Site(NamedTuple):
    name: str
    wrote: Callable[[Record], bool]
    games: Callable[[Record], Iterator[Record]]


def _within(value: Any, *keys: str) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _lichess(record: Record) -> Iterator[Record]:
    """A game that ended with no winner is a draw, whether by agreement, by the clock or by a claim."""
    game = {"id": record.get("id"), "time": record.get("createdAt")}
    for side in ("white", "black"):
        player = _within(record, "players", side)
        level = _within(player, "aiLevel")
        name = _within(player, "user", "name") or _within(player, "user", "id") or _within(player, "userId")
        game[side] = name or (level and f"Stockfish level {level}")
    status = _LICHESS_STATUSES.get(str(record.get("status")), record.get("status"))
    is_unplayed = status in ("aborted", "noStart", *_LICHESS_STATUSES.values())
    if not is_unplayed and not (game["white"] and game["black"]):
        is_unplayed, status = True, "anonymous"
    yield game | ({"result": status} if is_unplayed else {"result": record.get("winner") or "draw"})


def _chess_com(record: Record) -> Iterator[Record]:
    results = [_within(record, side, "result") for side in ("white", "black")]
    result = "white" if results[0] == "win" else "black" if results[1] == "win" else None
    if result is None and any(results) and results[0] not in _CHESS_COM_DRAWS:
        result = "no result"
    # Each player's archive has the game, under one id.
    yield {
        "id": record.get("uuid"),
        "time": record.get("end_time"),
        "white": _within(record, "white", "username"),
        "black": _within(record, "black", "username"),
        "result": result or ("draw" if any(results) else None),
    }


def _is_openfootball(record: Record) -> bool:
    if isinstance(matches := record.get("matches"), list) and matches and isinstance(matches[0], dict):
        return {"team1", "team2"} <= matches[0].keys()
    is_nested = isinstance(record.get("score"), dict | list) or isinstance(_within(record, "team1", "key"), str)
    return {"team1", "team2"} <= record.keys() and is_nested


def _openfootball(record: Record) -> Iterator[Record]:
    """The first team is at home, except in a tournament that names its grounds. A shoot-out leaves a game drawn."""
    matches = record.get("matches")
    for match in matches if isinstance(matches, list) else [record]:
        if not isinstance(match, dict):
            raise EventError("matches", "must be a list of objects")
        score = match.get("score")
        pair = (score.get("et") or score.get("ft")) if isinstance(score, dict) else score
        if not (isinstance(pair, list) and len(pair) == 2):
            end = "et" if match.get("score1et") is not None else ""
            pair = [match.get(f"score1{end}"), match.get(f"score2{end}")]
        home, away = (_within(match, side, "name") or match.get(side) for side in ("team1", "team2"))
        game = {name: match.get(name) for name in ("date", "time", "status")}
        yield game | {
            "round": match.get("round") or record.get("name"),
            "home": home,
            "away": away,
            "home_score": pair[0],
            "away_score": pair[1],
            "neutral": "ground" in match or "stadium" in match,
        }


def bg_stats(names: dict[str, Any], play: Record) -> Iterator[Record]:
    """A play that all won, or none, was cooperative or has no result. Places are kept only if everyone has one."""
    scores = play["playerScores"] if isinstance(play.get("playerScores"), list) else []
    teams: dict[str, list[Any]] = {}
    for number, score in enumerate(scores):
        teams.setdefault(repr(_within(score, "team") or [number]), []).append(score)
    sides = [[names.get(str(_within(score, "playerRefId"))) for score in team] for team in teams.values()]
    losses = [int(not _within(team[0], "winner")) for team in teams.values()]
    places = [_within(team[0], "rank") for team in teams.values()]
    game = {"id": play.get("uuid"), "time": play.get("playDate")}
    if len({*losses}) < 2 or play.get("ignored"):
        yield game | {"a": None, "b": None, "result": "no result"}
    else:
        yield game | {"sides": sides, "ranks": places if all(places) else [1 + lost for lost in losses]}


SITES = (
    Site(
        "Lichess",
        lambda record: "createdAt" in record and isinstance(_within(record, "players", "white"), dict),
        _lichess,
    ),
    Site(
        "Chess.com",
        lambda record: _within(record, "white", "username") is not None and "result" in record["white"],
        _chess_com,
    ),
    Site("openfootball", _is_openfootball, _openfootball),
)
