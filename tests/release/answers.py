"""What users rely on, asked over HTTP. Pools' versions are left out: they may grow when a later release opens them."""

import json

_STATUS = ("games", "players", "as_of", "period", "settled_until", "settings", "board", "params", "restating")


def ratings(service, status, names):
    """What every release answers about a pool in which `bo` has played."""
    path = f"/v1/pools/{status['pool']}"
    models = [
        name for name in ("whr", "glicko", "glicko_settled", "kalman", "glicko2", "ladder") if name in status["models"]
    ]
    players = service.get(f"{path}/players", id=names)["players"]
    pairings = [{"a": "ana", "b": "bo", "advantage": "a"}, {"a": ["cy", "di"], "b": ["gus", "007"], "handicap": 30}]
    return {
        "status": {name: status[name] for name in _STATUS},
        "refitted_games": status["refit"] and status["refit"]["games"],
        "players": [{name: value for name, value in each.items() if name != "version"} for each in players],
        "boards": {name: service.get(f"{path}/leaderboard", model=name, all=True)["entries"] for name in models},
        "ranked": [each["player"] for each in service.get(f"{path}/leaderboard")["entries"]],
        "history": {name: service.get(f"{path}/history", player="bo", model=name)["history"] for name in models},
        "recent": service.get(f"{path}/recent", player="bo")["games"],
        "search": [each["player"] for each in service.get(f"{path}/search", q="ló")["players"]],
        "restatement": service.get(f"{path}/restatement")["players"],
        "predictions": service.http.post(f"{path}/predict", json=pairings).json()["predictions"],
        "export": [json.loads(line) for line in service.http.get(f"{path}/export/games").text.splitlines()],
    }


def ladder(service, status, names):
    """Seasons, tags and personal data, which the first release lacks."""
    path = f"/v1/pools/{status['pool']}"
    seasons = service.get(f"{path}/seasons")["seasons"]

    def board(**query):
        return service.get(f"{path}/leaderboard", model="ladder", all=True, **query)["entries"]

    return {
        "counts": {name: status[name] for name in ("hot_games", "sealed_games", "season", "archive_faults")},
        "seasons": seasons,
        "finals": {each["name"]: board(season=each["name"]) for each in seasons},
        "tagged": {tag: board(tag=tag) for tag in ("country:BR", "country:DE")},
        "distribution": service.get(f"{path}/distribution", model="ladder", all=True)["bins"],
        "by_name": [each["player"] for each in service.get(f"{path}/search", q="lima")["players"]],
        "by_player": {name: receipts_by_player(service, status["pool"], name) for name in names},
    }


def receipts_by_player(service, pool, player):
    """Oldest first, through pages."""
    pages = [service.get(f"/v1/pools/{pool}/receipts", player=player, limit=100)]
    while cursor := pages[-1]["next"]:
        pages.append(service.get(f"/v1/pools/{pool}/receipts", player=player, limit=100, cursor=cursor))
    return [each for page in pages for each in page["receipts"]][::-1]


def receipts_by_id(service, pool, games):
    return [service.get(f"/v1/pools/{pool}/receipt", id=game["id"]) for game in games]
