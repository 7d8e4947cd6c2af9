"""Damaged envelopes give events or a rejection, within a cap on time and memory."""

import asyncio
import json
import random
import time
import tracemalloc
from collections import Counter

from ladderline.errors import EventError
from ladderline.times import to_datetime
from ladderline_streams.agents.intake import parse_messages
from ladderline_streams.envelopes.registry import SchemaRegistry
from tests.schema_registry import GameProto, RaceProto
from tests.streams.envelopes.messages import (
    GAME,
    NOW_MS,
    TIME,
    TIME_MS,
    change,
    cloud_event,
    cloud_headers,
    connect,
    encoded,
    framed,
    message,
    struct,
    without,
)

ROUNDS = 400
MOST_SECONDS, MOST_BYTES = 1.0, 16 << 20
"""For one message. They catch runaway work, and are a thousand times what it takes."""
DECIMAL = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
ROW = GAME | {
    "pool": "p",
    "time": 20_000,
    "handicap": "APo=",
    "a": '["ana"]',
    "covariates": {"k": {"scale": 0, "value": "AQ=="}},
}
COLUMNS = {
    "time": {"name": "io.debezium.time.Date"},
    "handicap": DECIMAL,
    "a": {"name": "io.debezium.data.Json"},
    "covariates": {"type": "map", "values": {"name": "io.debezium.data.VariableScaleDecimal"}},
}
JSON_SEEDS = [
    cloud_event(without(GAME, "id", "time"), time=TIME),
    cloud_event(None, data_base64="eyJhIjoxLCJiIjoyLCJyZXN1bHQiOiJhIn0="),
    cloud_event({"before": GAME, "after": None}, iodebeziumop="d", time=TIME),
    connect(ROW, **COLUMNS),
    connect(change("u", ROW, ROW | {"result": "b"}), before=struct(**COLUMNS), after=struct(**COLUMNS)),
    change("d", GAME | {"pool": "p", "type": "game"}, None),
    GAME | {"__op": "u", "__deleted": "false", "__source_ts_ms": TIME_MS},
]
ODD = [
    None,
    True,
    0,
    -1,
    2**63,
    -(2**63),
    1e308,
    0.5,
    "",
    "é\0",
    "9" * 5000,
    "{",
    "\0\0\0\0\1",
    [],
    [[]],
    {},
    GAME,
    DECIMAL,
]
ODD_BYTES = [
    b"\0",
    b"\1",
    b"\xff" * 9 + b"\1",
    b"\xfe" + b"\xff" * 8 + b"\1",
    b"\xfe\xff\xff\xff\x0f",
    b"[" * 99,
    b"\x80" * 20,
]


def with_odd_value(value, chance):
    if type(value) not in (dict, list) or not value or chance.random() < 0.1:
        return chance.choice(ODD)
    copy = value.copy()
    key = chance.choice(list(value) if type(value) is dict else range(len(value)))
    if chance.random() < 0.15:
        del copy[key]
    else:
        copy[key] = with_odd_value(value[key], chance)
    return copy


def with_odd_bytes(data, chance):
    at = chance.randrange(len(data) + 1)
    piece = chance.choice([chance.randbytes(1), chance.choice(ODD_BYTES), b""])
    return data[:at] + piece + data[at + chance.choice([0, 1, 1, 1, 5, len(data)]) :]


def test_any_damage_gives_events_or_a_rejection(registry):
    binary = [
        registry.avro(GAME | {"time": to_datetime(TIME_MS), "a": ["ana", "cy"]}),
        registry.protobuf(GameProto(id="g", a="ana", b="bo", score_a=2, time={"seconds": 1}, rematch={"id": "h"})),
        registry.protobuf(RaceProto(id=7, sides=[{"players": ["ana"]}, {"players": ["bo", "cy"]}])),
        framed(GAME),
    ]
    decoders = {}
    asyncio.run(SchemaRegistry(registry.url).fetch([each["id"] for each in registry.schemas], decoders))

    def find(key):
        if key not in decoders:
            raise EventError("", "unknown schema")
        return decoders[key]

    chance, read, rejected = random.Random(1), Counter(), Counter()
    seeds = [*JSON_SEEDS, *binary]
    parse_messages([message(each) for each in seeds], NOW_MS, find)
    tracemalloc.start()
    try:
        for number, seed in [*enumerate(seeds)] * ROUNDS:
            value = seed
            for _ in range(chance.randint(1, 2)):
                by_value = type(value) is dict and chance.random() < 0.8
                value = with_odd_value(value, chance) if by_value else with_odd_bytes(encoded(value) or b"", chance)
            headers = chance.choice([[], [], cloud_headers(time=TIME), [("__value_schema_id", framed(b"", 1))]])
            headers = [
                (name, with_odd_bytes(text, chance) if chance.random() < 0.2 else text) for name, text in headers
            ]
            began = time.process_time()
            outcome = parse_messages([message(value, headers)], NOW_MS, find)
            assert time.process_time() - began < MOST_SECONDS, value
            assert all(json.loads(each)["reason"] for each in outcome.rejections)
            read[number] += bool(outcome.records)
            rejected[number] += bool(outcome.rejections)
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()
    assert min(read.values()) > 0 and min(rejected.values()) > 0, (read, rejected)
