"""A platform that sends games without a pause, and remembers which of them were acknowledged."""

import json
import random
import threading
import time
from collections import defaultdict, deque
from itertools import count

import httpx
from confluent_kafka import Producer

from ladderline_streams import limits
from tests.servers import wait_until

CODECS = ("none", "gzip", "snappy", "lz4", "zstd")
PLAYERS = 60
_START_MS = 1_600_000_000_000
_DAY_MS = 86_400_000
_BEAT_S = 0.25
_BEATS_A_DAY = 16
_MODERATION = {"correct": 4, "adjust": 3, "void": 2, "restore": 2, "ban": 1, "decay": 2, "season": 0.5}
"""How often each kind comes."""
_IMPATIENT = {
    "socket.timeout.ms": 5000,
    "socket.connection.setup.timeout.ms": 5000,
    "topic.metadata.refresh.interval.ms": 2000,
}
"""By default librdkafka waits a minute for a frozen broker, which would pass for the service's time to recover."""


def librdkafka(kafka, **settings):
    options = {"enable.idempotence": True, "reconnect.backoff.max.ms": 500, "log_level": 0}
    options["message.max.bytes"] = limits.GAME_MESSAGE_BYTES
    return Producer({"bootstrap.servers": kafka, **options, **settings})


class Load:
    """Half of the pools are fed over HTTP and half over Kafka, where there is one. A tenth is sent twice.

    An event is sent until it is acknowledged and never after that, so a retry cannot hide a loss. With `moderated`,
    leavers and all of the ladder's events come too.
    """

    def __init__(self, url, pools, kafka=None, topic=None, games_a_second=200, seed=0, moderated=False):
        self.pools, self.games_a_second, self.moderated = pools, games_a_second, moderated
        self._unmoderated = deque(maxlen=100_000)
        """Some of the games sent. Each is corrected or voided once at most, perhaps after it has been sealed."""
        self.acknowledged = defaultdict(dict)
        """By pool: each event under its type, and its id or the like."""
        self.malformed, self.resent = set(), 0
        self._random, self._numbers, self._beats = random.Random(seed), count(), 0
        self._http, self._topic = httpx.Client(base_url=url, timeout=5), topic
        self._producers = [librdkafka(kafka, **_IMPATIENT, **{"compression.type": each}) for each in CODECS if kafka]
        self._unposted, self._failures, self._lock = [], [], threading.RLock()
        self._flowing, self._closed = threading.Event(), threading.Event()
        self._threads = [threading.Thread(target=self._repeat, args=(step,)) for step in (self._beat, self._post)]
        for thread in self._threads:
            thread.start()

    def close(self):
        self._closed.set()
        for thread in self._threads:
            thread.join()
        self._http.close()
        self._producers.clear()

    def flow(self):
        self._flowing.set()

    def rest(self):
        """Stop sending, and wait until all that was sent has been acknowledged."""
        with self._lock:
            self._flowing.clear()
        wait_until(self._all_acknowledged, 240, "the load to be acknowledged")

    def burst(self, games):
        with self._lock:
            self._beats += 1
            for _ in range(games):
                self._send_one()

    def send(self, event, partition=None):
        """To a partition of the games topic, or with none, over HTTP."""
        with self._lock:
            if partition is None or not self._producers:
                self._unposted.append(event)
            else:
                self._produce(json.dumps(event).encode(), partition, lambda: self._acknowledge(event))

    def game(self, pool, a, b, result="a", late_days=0):
        time_ms = _START_MS + self._beats * _DAY_MS // _BEATS_A_DAY - late_days * _DAY_MS
        if pool in self.pools and self.pools.index(pool) % 4 in (0, 3):
            # These pools play now, and so get receipts. The others load history, in which periods close quickly.
            time_ms = time.time_ns() // 1_000_000 - late_days * _DAY_MS
        return {"id": f"g{next(self._numbers)}", "pool": pool, "time": time_ms, "a": a, "b": b, "result": result}

    def _send_one(self):
        chance, index = self._random, self._random.randrange(len(self.pools))
        a, b = chance.sample(range(PLAYERS), 2)
        result = "draw" if chance.random() < 0.1 else "a" if chance.random() < 0.5 + 0.4 * (a - b) / PLAYERS else "b"
        game = self.game(self.pools[index], f"p{a}", f"p{b}", result, 3 if chance.random() < 0.01 else 0)
        if self.moderated and chance.random() < 0.02:
            game["rating_leavers"] = [game["a"]]
        self.send(game, -1 if index % 2 else None)
        if (pick := chance.random()) < 0.1:
            self.resent += 1
            self.send(game, chance.choice([-1, None]))
        elif pick < 0.105:
            self.send({"type": "void", "pool": game["pool"], "id": game["id"]}, chance.choice([-1, None]))
        elif pick < 0.108 and self._producers:
            broken = json.dumps(self.game(game["pool"], "p0", "p0")).encode()
            self._produce(broken, -1, lambda: self.malformed.add(broken))
        elif pick < 0.12 and self.moderated:
            self._unmoderated.append(game)
            for event in self._moderation(game["pool"]) if pick < 0.114 else ():
                self.send(event, chance.choice([-1, None]))

    def _moderation(self, pool):
        """Events that go by different ways, and so in any order."""
        chance, number, now_ms = self._random, next(self._numbers), time.time_ns() // 1_000_000
        player, kind = f"p{chance.randrange(PLAYERS)}", chance.choices(*zip(*_MODERATION.items(), strict=True))[0]
        if kind == "adjust":
            how = chance.choice([{"points": chance.randint(-50, 50)}, {"rating": 1600}, {"rating": "whr"}])
            return [{"type": kind, "pool": pool, "id": f"a{number}", "player": player, **how}] * 2
        if kind == "season":
            return [{"type": kind, "pool": pool, "name": f"s{number}", "time": now_ms + 3000}]
        if kind == "decay":
            return [self.game(pool, f"rests-{number}", player)]
        if kind == "ban":
            games = [self.game(pool, f"cheat-{number}", player, result) for result in "aab"]
            return [*games, {"type": kind, "pool": pool, "player": f"cheat-{number}", "reverse": chance.random() < 0.5}]
        game = self._unmoderated.pop() if chance.random() < 0.5 else self._unmoderated.popleft()
        about = {"pool": game["pool"], "time": now_ms}
        if kind == "correct":
            right = game | {"b": game["b"] if player == game["a"] else player, "result": chance.choice("ab")}
            return [{"type": kind, **about, "game": right | {"rating_leavers": []}}]
        void = {"type": "void", **about, "id": game["id"], "reverse": True}
        return [void, {"type": kind, **about, "id": game["id"], "time": now_ms + 1}] if kind == "restore" else [void]

    def _produce(self, value, partition, then):
        def delivered(error, _):
            then() if error is None else self._produce(value, partition, then)

        self._random.choice(self._producers).produce(self._topic, value, partition=partition, on_delivery=delivered)

    def _acknowledge(self, event):
        key = event.get("game", event).get("id") or event.get("player") or event["name"]
        self.acknowledged[event["pool"]][event.get("type", "game"), key] = event

    def _all_acknowledged(self):
        assert not self._failures, self._failures
        with self._lock:
            return not self._unposted and not any(map(len, self._producers))

    def _beat(self):
        with self._lock:
            if self._flowing.is_set():
                self.burst(round(self.games_a_second * _BEAT_S))
            for producer in self._producers:
                producer.poll(0)

    def _post(self):
        if not (events := self._unposted[:5000]):
            return
        try:
            response = self._http.post("/v1/games", json=events)
        except httpx.TransportError:
            return
        assert response.status_code in (202, 429, 503), response.text
        if response.status_code == 202:
            with self._lock:
                for event in events:
                    self._acknowledge(event)
                del self._unposted[: len(events)]

    def _repeat(self, step):
        due = time.monotonic()
        try:
            while not self._closed.wait(max((due := due + _BEAT_S) - time.monotonic(), 0.01)):
                step()
        except Exception as failure:
            self._failures.append(failure)
