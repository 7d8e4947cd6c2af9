"""Wrapped events through Apache Kafka, and the shipped schemas against what the service then publishes."""

import base64
import json

from confluent_kafka import Producer
from jsonschema import Draft202012Validator

from ladderline.times import now_ms, to_datetime
from schemas.generate import FOLDER
from tests.schema_registry import GameProto, Registry
from tests.servers import Service, wait_until
from tests.streams.envelopes.messages import change, cloud_event, cloud_headers, connect, encoded, framed
from tests.system.topics import consume


def game(player, **fields):
    return {"id": player, "a": player, "b": "rival", "result": "a"} | fields


def closed(schema):
    """The schema, refusing any field that it does not name."""
    for shape in (schema, *schema.get("$defs", {}).values()):
        if "properties" in shape:
            shape["additionalProperties"] = False
    return Draft202012Validator(schema)


def test_wrapped_events_count_once_and_every_topic_meets_its_schema(kafka, prefix, redis_server, tmp_path):
    at_ms = now_ms() - 1000
    won, lost, drawn = (game("updated", result=result) for result in ("a", "b", "draw"))
    route = ["--kafka", kafka, "--prefix", prefix, "--redis", redis_server.url, "--partitions", 1]
    with Registry() as registry, Service(tmp_path, "serve", *route, "--schema-registry", registry.url) as service:
        unknown = framed(b"\2g", 999)
        sent = [
            (registry.avro(game("avro", time=to_datetime(at_ms))), []),
            (registry.protobuf(GameProto(**game("protobuf", result="RESULT_A"))), []),
            (framed(game("framed")), []),
            (cloud_event(game("structured", id=None)), []),
            (game("binary", id=None), cloud_headers(id="ce-2")),
            (connect(game("connect", time=at_ms), time={"name": "org.apache.kafka.connect.data.Timestamp"}), []),
            (change("c", None, won, at_ms), []),
            (change("u", won, drawn, at_ms + 1), []),
            (change("u", drawn, lost, at_ms + 2), []),
            (game("deleted", __deleted="false"), []),
            (game("deleted", __deleted="true"), []),
            (None, []),
        ]
        registry.fault = 503
        producer = Producer({"bootstrap.servers": kafka})
        for value, headers in [*sent, *sent, (unknown, []), (game("last"), [])]:
            producer.produce(f"{prefix}.games", encoded(value), headers=headers)
        assert producer.flush(60) == 0
        wait_until(lambda: "events wait for schema" in service.log, 60, "the registry to be missed")
        assert service.pool() == {}
        registry.fault = None
        wait_until(lambda: service.pool().get("games") == 8, 60, "the games to count")
        service.refit("default")

        once = ["avro", "protobuf", "framed", "structured", "binary", "connect", "last"]
        players = service.get("/v1/pools/default/players", id=[*once, "updated", "rival"])["players"]
        found = {each["player"]: (each["games"], each["wins"], each["losses"]) for each in players}
        assert found == dict.fromkeys(once, (1, 1, 0)) | {"updated": (1, 0, 1), "rival": (8, 1, 7)}

        published = {}
        for topic in ("snapshots", "ratings", "receipts", "rejected"):

            def arrived(topic=topic):
                published[topic] = [json.loads(each.value) for each in consume(kafka, f"{prefix}.{topic}")]
                return published[topic]

            wait_until(arrived, 60, f"a message on {topic}")
    for topic, values in published.items():
        validator = closed(json.loads((FOLDER / f"{topic}.schema.json").read_text()))
        for value in values:
            validator.validate(value)
    (rejected,) = published["rejected"]
    assert rejected["reason"] == "the schema registry does not know schema 999"
    assert base64.b64decode(rejected["original_base64"]) == unknown
