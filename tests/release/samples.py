"""Having the release write a data folder, a Kafka journal with its Redis, and fits; and what it answered about them."""

import asyncio
import base64
import gzip
import json
from pathlib import Path

from aiokafka import AIOKafkaProducer

from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.topics import prepare_topics
from tests.datasets import ROOT
from tests.release import events
from tests.servers import wait_until
from tests.system.topics import consume

STORED = ROOT / "tests/frozen/release-0.1.0"
PARTITIONS = 2
_STATUS = ("games", "players", "as_of", "period", "settled_until", "settings", "board", "params", "restating")


def kafka_route(kafka, redis, prefix):
    return ["--kafka", kafka, "--redis", redis.url, "--prefix", prefix, "--partitions", PARTITIONS]


def write_fits(release, folder):
    release.python(Path(__file__).with_name("fits.py"), folder)


def write_pools(release, folder, *route):
    """Fill a service of the release that works in `folder`, and stop it. Returns its last answers."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "settings.toml").write_text(events.SETTINGS)
    with release.service(folder, "serve", "--config", "settings.toml", "--refit-every", "1d", *route) as service:
        assert "/v1/models" not in service.get("/openapi.json")["paths"], "this is not the release"
        for pool, sent in events.BEFORE_REFIT.items():
            service.post([{**event, "pool": pool} for event in sent])
        service.post({"pool": "dropped", "a": "ana", "b": "bo", "result": "a"})
        service.wait_for_games(1, "dropped")
        assert service.http.delete("/v1/pools/dropped").status_code == 200
        for pool in events.BEFORE_REFIT:
            service.refit(pool)
        for pool, sent in events.AFTER_REFIT.items():
            service.post([{**event, "pool": pool} for event in sent])
            service.wait_for_games(events.GAMES[pool], pool)
        wait_until(lambda: (each := service.pool("league"))["settled_until"] > each["as_of"], what="a tick")
        found = answers(service)
    assert [found[pool]["refitted_games"] for pool in events.GAMES] == [89, 89, None]
    return found


def answers(service):
    """What users rely on, by pool. Versions are left out: they may grow when a later release opens a pool."""
    return {pool["pool"]: _pool_answers(service, pool) for pool in service.get("/v1/pools")["pools"]}


def _pool_answers(service, status):
    path = f"/v1/pools/{status['pool']}"
    models = [name for name in ("whr", "glicko", "glicko_settled", "kalman") if name in status["models"]]
    players = service.get(f"{path}/players", id=[*events.PLAYERS, events.CHEAT])["players"]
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


def save_servers(path, kafka, redis, prefix):
    """Write the journal and all of Redis to one file."""
    journal = [[each.partition, _text(each.key), _text(each.value)] for each in consume(kafka, f"{prefix}.journal")]
    lasting = [key for key in sorted(redis.client.keys()) if redis.client.ttl(key) < 0]
    keys = {key.decode().replace(prefix, "PREFIX", 1): _text(redis.client.dump(key)) for key in lasting}
    path.write_bytes(gzip.compress(json.dumps({"journal": journal, "redis": keys}).encode()))


def restore_servers(path, kafka, redis, prefix):
    saved = json.loads(gzip.decompress(path.read_bytes()))

    async def fill_journal():
        await prepare_topics(KafkaAccess(kafka, prefix), PARTITIONS)
        async with AIOKafkaProducer(bootstrap_servers=kafka, enable_idempotence=True) as producer:
            for partition, key, value in saved["journal"]:
                await producer.send_and_wait(f"{prefix}.journal", *map(base64.b64decode, (value, key)), partition)

    asyncio.run(fill_journal())
    for key, value in saved["redis"].items():
        redis.client.restore(key.replace("PREFIX", prefix, 1), 0, base64.b64decode(value))


def _text(data):
    return base64.b64encode(data or b"").decode()
