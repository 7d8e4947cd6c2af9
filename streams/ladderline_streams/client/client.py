"""One pool of a running service."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from itertools import islice
from typing import Any, Self

import httpx
import orjson

from ladderline.errors import InputError
from ladderline.games.events import DEFAULT_POOL, check_pool
from ladderline.games.queue import GAP, WIDEN
from ladderline.models.base import Prediction, Side
from ladderline.models.predictions import Finish, Matching, Split
from ladderline.parameters import choice
from ladderline_streams import limits
from ladderline_streams.client.http_source import HttpSource
from ladderline_streams.client.mirror import Mirror, Source
from ladderline_streams.client.moderation import Moderation
from ladderline_streams.client.senders import HttpSender, KafkaSender, as_json, warned
from ladderline_streams.errors import ServiceError
from ladderline_streams.transport.kafka.access import KafkaAccess

# With names of the greatest length, this many still fit into one request.
_NAMES_AT_ONCE = 1000
_REFIT_S = 3600
"""How long the service waits for a refit before it answers."""


class Client(Moderation):
    """With `kafka`, results and the mirror go through the brokers. Questions always go to `url`.

    A request waits up to `patience_s` for a service that is busy or restarting.
    """

    def __init__(
        self,
        url: str | None = None,
        pool: str = DEFAULT_POOL,
        *,
        token: str | None = None,
        kafka: str | KafkaAccess | None = None,
        patience_s: float = 120.0,
    ) -> None:
        if url is None and kafka is None:
            raise InputError("give a url, such as http://127.0.0.1:8080, or kafka, or both")
        self.pool = check_pool(pool)
        # A name of dots alone would be taken for a step in the path.
        self._path = "/v1/pools/" + (pool if pool.strip(".") else pool.replace(".", "%2E"))
        self._kafka = KafkaAccess(kafka) if isinstance(kafka, str) else kafka
        self._patience_s = patience_s
        self._open = ExitStack()
        self._http = None if url is None else self._open.enter_context(HttpSender(url, token, patience_s))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Also closes this client's mirrors."""
        self._open.close()

    def send(self, events: Mapping[str, Any] | Iterable[Mapping[str, Any]]) -> int:
        """Send one event or many, to this pool unless they name another. Returns their number once they are durable."""
        many = [events] if isinstance(events, Mapping) else events
        return self._sender.send({**event, "pool": event.get("pool") or self.pool} for event in many)

    def rate(self, events: Mapping[str, Any] | Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
        """As `send`, but over HTTP, and it waits until the events show. Returns a receipt for each game, in order."""
        many = [events] if isinstance(events, Mapping) else events
        return self.api.send_and_wait({**event, "pool": event.get("pool") or self.pool} for event in many)

    def receipt(self, game_id: str | int) -> dict[str, Any]:
        return self._get("/receipt", id=game_id)

    def receipts(self, player: str | int, limit: int | None = None) -> Iterator[dict[str, Any]]:
        """The player's receipts, newest first. Pages are fetched as they are needed."""
        return self._paged(f"{self._path}/receipts", "receipts", limit, 100, player=player)

    def audit(self, player: str | int | None = None, limit: int | None = None) -> Iterator[dict[str, Any]]:
        """The audit log, or what concerns one player, newest first. Pages are fetched as they are needed."""
        return self._paged(f"{self._path}/audit", "entries", limit, 100, player=player)

    def flags(
        self, kind: str | None = None, limit: int | None = None, *, player: str | int | None = None
    ) -> Iterator[dict[str, Any]]:
        """The open flags as of the last refit, most points first."""
        return self._paged(f"{self._path}/flags", "flags", limit, 100, kind=kind, player=player)

    def head_to_head(self, a: str | int, b: str | int, limit: int | None = None) -> dict[str, Any]:
        return self._get("/head-to-head", a=a, b=b, limit=limit)

    def moderated(self, limit: int | None = None) -> Iterator[dict[str, Any]]:
        """Who is banned, hidden or held."""
        return self._paged(f"{self._path}/moderated", "players", limit, limits.PAGE_ENTRIES)

    def pools(self, search: str | None = None, limit: int | None = None) -> Iterator[dict[str, Any]]:
        """The status of every pool, or of those with `search` in their name. Pages are fetched as they are needed."""
        return self._paged("/v1/pools", "pools", limit, limits.PAGE_ENTRIES, q=search)

    def seasons(self) -> list[dict[str, Any]]:
        return self._get("/seasons")["seasons"]

    def upcoming_seasons(self) -> list[dict[str, Any]]:
        """Those that were dated ahead, soonest first."""
        return self._get("/seasons")["upcoming_seasons"]

    def tags(self, search: str | None = None, limit: int | None = None) -> list[dict[str, Any]]:
        """Tags that start with `search`, or whose value does, each with its number of `players`."""
        return self._get("/tags", q=search, limit=limit)["tags"]

    def distribution(self, **query: Any) -> dict[str, Any]:
        """The keywords are the route's: `model`, `width`, `all`, `tag` and `season`."""
        return self._get("/distribution", **query)

    def settings(self) -> dict[str, Any]:
        return self._get("/settings")

    def configure(
        self, values: Mapping[str, Any], *, dry_run: bool = False, reason: str | None = None
    ) -> dict[str, Any]:
        """Set these over the workers' settings; None takes one back. Returns the settings once they are in force.

        With `dry_run` it checks them and returns what would be in force, and changes nothing.
        """
        query = {name: value for name, value in (("dry_run", dry_run), ("reason", reason)) if value}
        content = as_json(dict(values))
        return self.api.request("PUT", f"{self._path}/settings", params=query, content=content).json()

    def key(self) -> dict[str, Any]:
        """The `name`, `role` and `pools` of this client's token."""
        return self.api.request("GET", "/v1/key").json()

    def models(self) -> list[dict[str, Any]]:
        """Every value that `model` can take on this service."""
        return self.api.request("GET", "/v1/models").json()["models"]

    def status(self) -> dict[str, Any]:
        return self._get("")

    def leaderboard(self, **query: Any) -> dict[str, Any]:
        """One page. The keywords are the route's: `model`, `limit`, `cursor`, `around`, `all`, `tag`, `season`."""
        return self._get("/leaderboard", **query)

    def players(self, names: Iterable[str | int], model: str = "whr") -> list[dict[str, Any]]:
        found, remaining = [], iter([names] if isinstance(names, str) else names)
        while some := list(islice(remaining, _NAMES_AT_ONCE)):
            found += self._post("/players", {"ids": some}, model=model)["players"]
        return found

    def history(self, player: str | int, model: str = "whr") -> list[dict[str, Any]]:
        return self._get("/history", player=player, model=model)["history"]

    def opponents(self, player: str | int, limit: int = 10, **conditions: Any) -> list[dict[str, Any]]:
        """The keywords are a game's: `mode`, `context` and `picks`."""
        if conditions:
            return self._post("/opponents", {"player": player, "limit": limit, **conditions})["opponents"]
        return self._get("/opponents", player=player, limit=limit)["opponents"]

    def predict(self, a: Side, b: Side, **conditions: Any) -> Prediction:
        """The keywords are a game's fields, such as `advantage`, `handicap`, `mode` and `picks`."""
        return self.predict_many([{"a": a, "b": b, **conditions}])[0]

    def predict_many(self, games: Iterable[Mapping[str, Any] | tuple[Side, Side]]) -> list[Prediction]:
        """Each game is a pair of sides, or has an event's fields."""
        pairings = (dict(game) if isinstance(game, Mapping) else {"a": game[0], "b": game[1]} for game in games)
        return [
            Prediction(each["p_a"], each["p_draw"], each["p_b"])
            for some in _within_limits(pairings)
            for each in self._post("/predict", {"games": some})["predictions"]
        ]

    def predict_ranked(self, sides: Sequence[Side], **conditions: Any) -> list[Finish]:
        """For each side of one game, its chance of finishing first and its expected rank."""
        answer = self._post("/predict", {"sides": sides, **conditions})
        return [Finish(each["p_first"], each["expected_rank"]) for each in answer["sides"]]

    def balance(
        self,
        players: Sequence[str | int],
        parties: Sequence[Sequence[str | int]] = (),
        sides: int = 2,
        limit: int = 1,
        **conditions: Any,
    ) -> list[Split]:
        """The `limit` most even ways to deal `players` into `sides`, best first. Each of `parties` stays together."""
        lobby = {"players": players, "parties": parties, "sides": sides, "limit": limit}
        answer = self._post("/balance", lobby | conditions)
        return [Split(**{name: each.get(name) for name in Split._fields}) for each in answer["splits"]]

    def match(
        self,
        tickets: Sequence[Mapping[str, Any]],
        sides: int = 2,
        size: int = 1,
        gap: float = GAP,
        widen: float = WIDEN,
        **conditions: Any,
    ) -> Matching:
        """Even `matches` from a queue, and the ids of the tickets that go on `waiting`. Nothing is stored."""
        queue = {"tickets": tickets, "sides": sides, "size": size, "gap": gap, "widen": widen}
        answer = self._post("/match", queue | conditions)
        return Matching(matches=answer["matches"], waiting=answer["waiting"])

    def refit(self, *, wait: bool = True, depth: str = "full") -> dict[str, Any]:
        """With `wait`, returns the pool's status once a refit that covers everything sent so far is live."""
        query = {"wait": wait, "depth": choice("depth", depth, ("full", "recent"))}
        return self.api.request("POST", f"{self._path}/refit", params=query, timeout=self._long_timeout(wait)).json()

    def player_data(self, player: str | int) -> dict[str, Any]:
        """All that is held on a player, in every pool."""
        return self.api.request(
            "GET", "/v1/player-data", params={"player": player}, timeout=self._long_timeout()
        ).json()

    def erase(self, player: str | int, *, wait: bool = True, reason: str | None = None) -> None:
        """From every pool, for good. With `wait`, returns once Redis, the archive and a data folder lack the id."""
        body = {"player": player, "reason": reason} if reason else {"player": player}
        self.api.request("POST", "/v1/erase", params={"wait": wait}, json=body, timeout=self._long_timeout(wait))

    def _long_timeout(self, waits: bool = True) -> httpx.Timeout:
        return httpx.Timeout(self._patience_s + _REFIT_S * waits, connect=5)

    def drop(self) -> None:
        self.api.request("DELETE", self._path)

    def export(self, what: str = "games") -> Iterator[dict[str, Any]]:
        """The pool's `games` as events, or its `ratings`. Raises ServiceError if they are cut short."""
        if what not in ("games", "ratings"):
            raise InputError(f"what to export must be games or ratings, not {what!r}")
        self.status()
        try:
            with self.api.http.stream("GET", f"{self._path}/export/{what}") as response:
                rest = b""
                for chunk in self.api.checked(response).iter_bytes():
                    *lines, rest = (rest + chunk).split(b"\n")
                    yield from map(orjson.loads, lines)
        except httpx.TransportError as error:
            raise ServiceError(f"the export from {self.api.url} was cut short: {error or 'timed out'}") from None

    def mirror(self) -> Mirror:
        """A local copy of the pool's ratings that keeps itself up to date. Returns once it has caught up."""
        source: Source
        if self._kafka is None:
            source = HttpSource(self.api, self._path)
        else:
            from ladderline_streams.client.kafka_source import KafkaSource

            source = KafkaSource(self._kafka, self.pool)
        return self._open.enter_context(Mirror(source, self._patience_s))

    @property
    def api(self) -> HttpSender:
        """For the routes that have no method here: `client.api.request("GET", "/v1/status")`."""
        if self._http is None:
            raise InputError("this needs the HTTP API: give the client a url")
        return self._http

    @cached_property
    def _sender(self) -> HttpSender | KafkaSender:
        return self.api if self._kafka is None else self._open.enter_context(KafkaSender(self._kafka))

    def _get(self, route: str, **query: Any) -> Any:
        given = {name: value for name, value in query.items() if value is not None}
        return self.api.request("GET", self._path + route, params=given).json()

    def _paged(self, path: str, field: str, limit: int | None, size: int, **query: Any) -> Iterator[dict[str, Any]]:
        def entries() -> Iterator[dict[str, Any]]:
            given = {name: value for name, value in query.items() if value is not None}
            given["limit"] = min(limit or size, size)
            while True:
                page = self.api.request("GET", path, params=given).json()
                yield from page[field]
                # An older service lists all pools at once, with no `next`.
                if page.get("next") is None:
                    return
                given["cursor"] = page["next"]

        return islice(entries(), limit)

    def _post(self, route: str, body: Any, **query: Any) -> Any:
        content, headers = as_json(body), {"Content-Type": "application/json"}
        return warned(
            self.api.request("POST", self._path + route, params=query, content=content, headers=headers).json()
        )


def _within_limits(pairings: Iterable[dict[str, Any]]) -> Iterator[list[dict[str, Any]]]:
    run: list[dict[str, Any]] = []
    size = places = 0
    for pairing in pairings:
        its_size = len(as_json(pairing)) + 1
        sides = (pairing.get("a"), pairing.get("b"))
        its_places = sum(len(side) if isinstance(side, Sequence) and not isinstance(side, str) else 1 for side in sides)
        full = size + its_size > limits.QUERY_BYTES - len('{"games":[]}') or len(run) == limits.PREDICTED_GAMES
        if run and (full or places + its_places > limits.PREDICTED_PLAYERS):
            yield run
            run, size, places = [], 0, 0
        run.append(pairing)
        size, places = size + its_size, places + its_places
    if run:
        yield run
