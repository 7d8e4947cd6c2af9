"""Compares what was acknowledged with what the service shows. It sees only HTTP and the public topics.

It shares no code with the service: it counts with dictionaries, and reads Kafka through librdkafka.
"""

import base64
import json
import threading
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import httpx
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

import ladderline
from tests.system.topics import verified_snapshot


@dataclass
class Findings:
    lost: int = 0
    doubled: int = 0
    problems: list[str] = field(default_factory=list)


def counting_games(events):
    """Of one pool's acknowledged events."""
    games = {key: game for (kind, key), game in events.items() if kind == "game"}
    games |= {key: event["game"] for (kind, key), event in events.items() if kind == "correct"}
    return {
        key: game
        for key, game in games.items()
        if (("void", key) not in events or ("restore", key) in events) and ("ban", game["a"]) not in events
    }


def audit_counts(api, acknowledged):
    """Each pool's stored games, its total, and every player's count. Call it once nothing is on its way."""
    findings = Findings()
    for pool, events in acknowledged.items():
        games = counting_games(events)
        export = api.http.get(f"/v1/pools/{pool}/export/games").raise_for_status()
        stored = [each for each in map(json.loads, export.text.splitlines()) if "type" not in each]
        expected, kept = (
            Counter((g["id"], g["a"], g["b"], g["result"]) for g in some) for some in (games.values(), stored)
        )
        played = Counter(game[side] for game in games.values() for side in "ab")
        shown = Counter({name: each["games"] for name, each in shown_players(api, pool, events).items()})
        surplus = api.pool(pool)["games"] - len(games)
        lost = max((expected - kept).total(), ((played - shown).total() + 1) // 2, -surplus)
        doubled = max((kept - expected).total(), ((shown - played).total() + 1) // 2, surplus)
        if lost or doubled:
            findings.problems.append(f"{pool}: {lost} of {len(games)} games lost, {doubled} doubled")
        findings.lost += lost
        findings.doubled += doubled
    return findings


def shown_players(api, pool, events):
    """What Redis holds of everyone who was named in a game or adjusted."""
    games = [event.get("game", event) for (kind, _), event in events.items() if kind in ("game", "correct")]
    names = {game[side] for game in games for side in "ab"}
    names = sorted(names | {event["player"] for (kind, _), event in events.items() if kind == "adjust"})
    response = api.http.post(f"/v1/pools/{pool}/players", json={"ids": names}).raise_for_status()
    return {each["player"]: each | {"pool_version": response.json()["version"]} for each in response.json()["players"]}


def audit_receipts(api, pool, events, given):
    """Every player's receipts add up to their rating, and hold all that were `given` before, unchanged."""
    found, problems = {}, []
    for name, player in shown_players(api, pool, events).items():
        rating, cursor = player["ladder"]["rating"], ""
        while cursor is not None:
            answer = api.http.get(
                f"/v1/pools/{pool}/receipts", params={"player": name, "limit": 1000, "cursor": cursor}
            )
            if not answer.is_success:
                problems.append(f"{pool}/{name}: the receipts cannot be read: {answer.text}")
                break
            page = answer.json()
            if not cursor and page["version"] != player["pool_version"]:
                # A refit's adjustment may have come since the rating was read.
                rating = None
            for receipt in page["receipts"]:
                (entry,) = (each for each in receipt["players"] if each["player"] == name)
                if rating not in (None, entry["after"]):
                    problems.append(f"{pool}/{name}: {receipt} is followed by a rating of {rating}")
                if receipt["status"] == "counted" and sum(entry["why"].values()) != entry["change"]:
                    problems.append(f"{pool}/{name}: the parts of {receipt} do not add up")
                found[receipt["id"]], rating = receipt, entry["before"]
            cursor = page["next"]
        if rating not in (None, 1500):
            problems.append(f"{pool}/{name}: the receipts start at {rating}")
    adjusts = Counter(event["player"] for (kind, _), event in events.items() if kind == "adjust")
    manual = Counter(each["players"][0]["player"] for each in found.values() if each.get("reason") == "manual")
    if manual != adjusts:
        problems.append(f"{pool}: adjustments were lost, {adjusts - manual}, or doubled, {manual - adjusts}")
    return problems + [
        f"{pool}: the receipt {receipt} has become {found.get(receipt['id'])}"
        for receipt in given
        if receipt["pool"] == pool and found.get(receipt["id"]) != receipt
    ]


def differences_from_batch(api, pool, events):
    """After a refit, against the library on the games that count, with the parameters that the pool names."""
    status, shown = api.pool(pool), shown_players(api, pool, events)
    games = ladderline.Games.from_records(list(counting_games(events).values()))
    for name, model in (("glicko", ladderline.Glicko(period=status["period"])), ("whr", ladderline.Whr())):
        fit = model.with_params(status["params"][name]).fit(games)
        for player in games.players:
            batch, found = fit.rating(player), shown[player][name]
            if not (abs(batch.rating - found["rating"]) < 0.05 and abs(batch.deviation - found["deviation"]) < 0.05):
                yield f"{pool}/{player}: {name} is {found} in the stream and {batch} in batch"


class Subscriber:
    """Follows the public topics from their start, as a matchmaker would, and notes all that it should never see."""

    def __init__(self, kafka, prefix):
        self.ratings, self.manifests, self.rejected, self.problems = {}, {}, set(), []
        self.receipts, self._chunks = {}, defaultdict(list)
        options = {"group.id": f"{prefix}.checker", "enable.auto.commit": False, "isolation.level": "read_committed"}
        pace = {"reconnect.backoff.max.ms": 500, "fetch.wait.max.ms": 100, "queued.min.messages": 10**7, "log_level": 0}
        self._consumer = Consumer({"bootstrap.servers": kafka, **options, **pace})
        self._takers = {
            f"{prefix}.{name}": getattr(self, f"_take_{name}")
            for name in ("ratings", "receipts", "snapshots", "rejected")
        }
        topics = self._consumer.list_topics(timeout=60).topics
        self._consumer.assign(
            [TopicPartition(name, each, OFFSET_BEGINNING) for name in self._takers for each in topics[name].partitions]
        )

    def close(self):
        self._consumer.close()

    def catch_up(self):
        while messages := self._consumer.consume(10_000, 0.02):
            for message in messages:
                if message.error() is None:
                    self._takers[message.topic()]((message.key() or b"").decode(), message.value())

    def stale(self, api, pool, events):
        """Where the last word on the topics is not what Redis holds."""
        shown, snapshot = shown_players(api, pool, events), api.pool(pool)["snapshot_version"]
        self.catch_up()
        heard = {key.partition("/")[2]: each for key, each in self.ratings.items() if key.startswith(f"{pool}/")}
        stale = [
            f"{pool}/{name}: the topic ends with {heard.get(name)}, and Redis holds {shown.get(name)}"
            for name in heard.keys() | shown.keys()
            if _unaged(heard.get(name)) != _unaged(shown.get(name))
        ]
        if (last := self.manifests.get(pool, {}).get("version")) != snapshot:
            stale.append(f"{pool}: the topic ends with snapshot {last}, and Redis holds {snapshot}")
        return stale

    def _take_ratings(self, key, value):
        before = self.ratings.pop(key, None)
        if value is not None:
            self.ratings[key] = player = json.loads(value)
            if before is not None and player["version"] <= before["version"] and player != before:
                self.problems.append(f"{key}: {player} was published after {before}")

    def _take_receipts(self, key, value):
        receipt = json.loads(value)
        if self.receipts.setdefault(key, receipt) != receipt:
            self.problems.append(f"{key}: the receipt {self.receipts[key]} was published again as {receipt}")

    def _take_snapshots(self, key, value):
        pool, _, part = key.partition("/")
        self._chunks[pool].append(value)
        if part == "manifest":
            values, before = self._chunks.pop(pool), self.manifests.pop(pool, {"version": -1})
            if value is not None:
                self.manifests[pool] = manifest = verified_snapshot(values, pool)[0]
                if manifest["version"] < before["version"]:
                    self.problems.append(f"{pool}: snapshot {manifest['version']} came after {before['version']}")

    def _take_rejected(self, _, value):
        self.rejected.add(base64.b64decode(json.loads(value)["original_base64"]))


def _unaged(player):
    """HTTP ages deviations and the topic does not, so they cannot be compared."""
    fields = ("version", "games", "last_played")
    return player and ([player[name] for name in fields], player["whr"]["rating"], player["glicko"]["rating"])


class Spectator(threading.Thread):
    """Reads whole boards all the time. Half a commit would show as a board at odds with itself or with its version."""

    def __init__(self, url, pools):
        super().__init__()
        self.boards, self.receipts, self.problems = 0, {}, []
        self._http, self._pools = httpx.Client(base_url=url, timeout=2), pools
        self._seen, self._closed = {}, threading.Event()
        self.start()

    def close(self):
        self._closed.set()
        self.join()
        self._http.close()

    def run(self):
        turn = 0
        while not self._closed.wait(0.2):
            turn += 1
            try:
                self._read(self._pools[turn % len(self._pools)])
                self.note_receipts(self._pools[turn % len(self._pools)], f"p{turn % 7}")
            except httpx.TransportError:
                continue
            except Exception as failure:
                self.problems.append(f"reading a board: {failure!r}")

    def note_receipts(self, pool, player):
        answer = self._http.get(f"/v1/pools/{pool}/receipts", params={"player": player, "limit": 20})
        for receipt in answer.json()["receipts"] if answer.is_success else ():
            first = self.receipts.setdefault((pool, receipt["id"]), receipt)
            assert receipt == first, f"the receipt {first} has become {receipt}"

    def _read(self, pool):
        status = self._http.get(f"/v1/pools/{pool}")
        page = self._http.get(f"/v1/pools/{pool}/leaderboard", params={"all": True, "limit": 1000})
        assert {status.status_code, page.status_code} <= {200, 404, 503}, (status.text, page.text)
        if page.status_code != 200:
            return
        self.boards += 1
        version, entries = page.json()["version"], page.json()["entries"]
        ratings, places = [each["rating"] for each in entries], sum(each["games"] for each in entries)
        assert ratings == sorted(ratings, reverse=True), f"{pool} {version} is out of order"
        assert places % 2 == 0, f"{pool} {version} shows one side of a game"
        if status.json().get("version") == version:
            assert places == 2 * status.json()["games"], f"{pool} {version} disagrees with its total"
        assert self._seen.setdefault((pool, version), hash(tuple(ratings))) == hash(tuple(ratings)), (
            f"{pool} {version} was different before"
        )
