"""The right that each route and each type of event needs, and the rights of each role."""

from enum import Flag, auto


class Right(Flag):
    READ = auto()
    REPORT = auto()
    CORRECT = auto()
    REVIEW = auto()
    PLAYER_DATA = auto()
    EXPORT = auto()
    ADMINISTER = auto()


ROLES = {
    "read": Right.READ,
    "report": Right.READ | Right.REPORT,
    "moderate": Right.READ | Right.CORRECT | Right.REVIEW | Right.PLAYER_DATA,
    "admin": ~Right(0),
}
RELEASED_READS = Right.READ | Right.PLAYER_DATA | Right.EXPORT
"""What `--read-token` opens, and what is open to all beside `--token` alone."""
WRITES = Right.REPORT | Right.CORRECT | Right.ADMINISTER


def _in_pool(method: str, routes: str, right: Right) -> dict[str, Right]:
    return {f"{method} /v1/pools/{{pool}}/{route}": right for route in routes.split()}


ROUTES = {
    "GET /metrics": Right.READ,
    "GET /v1/key": Right.READ,
    "GET /v1/models": Right.READ,
    "GET /v1/status": Right.READ,
    "GET /v1/pools": Right.READ,
    "GET /v1/pools/{pool}": Right.READ,
    **_in_pool("GET", "leaderboard distribution seasons tags friends settings restatement", Right.READ),
    **_in_pool("GET", "players search recent history receipt receipts head-to-head", Right.READ),
    **_in_pool("GET", "predict opponents events snapshot", Right.READ),
    **_in_pool("POST", "players predict opponents balance match", Right.READ),
    **_in_pool("GET", "flags moderated audit", Right.REVIEW),
    "GET /v1/player-data": Right.PLAYER_DATA,
    **_in_pool("GET", "export/games export/ratings", Right.EXPORT),
    "GET /v1/rejected": Right.EXPORT,
    "POST /v1/games": Right.REPORT | Right.CORRECT,
    "POST /v1/erase": Right.ADMINISTER,
    "POST /v1/pools/{pool}/refit": Right.ADMINISTER,
    "PUT /v1/pools/{pool}/settings": Right.ADMINISTER,
    "DELETE /v1/pools/{pool}": Right.ADMINISTER,
}
"""Of several rights, any one will do."""
ACROSS_POOLS = frozenset({"GET /metrics", "GET /v1/rejected", "POST /v1/erase"})
"""Closed to a key that is limited to some pools."""
EVENTS = {
    **dict.fromkeys(("game", "profile", "seed"), Right.REPORT),
    **dict.fromkeys(("void", "ban", "restore", "hide", "clear"), Right.CORRECT),
    **dict.fromkeys(("merge", "unmerge", "correct", "adjust"), Right.CORRECT),
    **dict.fromkeys(("season", "erase"), Right.ADMINISTER),
}


def roles_with(right: Right) -> list[str]:
    return [role for role, rights in ROLES.items() if rights & right]
