"""Avro and Protobuf from Confluent's serializers, and a registry that fails."""

import asyncio
import base64
import json
from decimal import Decimal

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, header_schema_id_serializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from ladderline.errors import InputError
from ladderline.times import to_datetime
from ladderline_streams import limits
from ladderline_streams.agents.intake import parse_with_schemas
from ladderline_streams.envelopes.registry import SchemaRegistry
from tests.schema_registry import GAME_AVRO, GameProto, RaceProto, Registry
from tests.streams.envelopes.messages import (
    GAME,
    NOW_MS,
    TIME_MS,
    change,
    events,
    framed,
    message,
    reasons,
    taken,
    without,
)

AVRO_GAME = GAME | {"time": to_datetime(TIME_MS)}
PROTO_GAME = without(GAME, "result") | {"time": {"seconds": TIME_MS // 1000}}


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """A record holds the intake's clock."""
    monkeypatch.setattr("ladderline_streams.agents.intake.now_ms", lambda: NOW_MS)


async def read(registry, value, headers=()):
    return await parse_with_schemas([message(value, headers)], SchemaRegistry(registry.url))


def record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in fields.items()]}


async def test_avro_and_protobuf_give_the_records_of_the_bare_game(registry):
    assert await read(registry, registry.avro(AVRO_GAME)) == taken(GAME)
    assert await read(registry, registry.protobuf(GameProto(**PROTO_GAME, result="RESULT_A"))) == taken(GAME)


async def test_an_id_is_found_in_the_context_of_the_topics_subject_or_under_another_subject(registry):
    value = registry.avro(AVRO_GAME)
    (own,) = registry.schemas
    own["subject"] = "Game"
    assert await read(registry, value) == taken(GAME)
    registry.schemas[:] = [own | {"schema": '"string"'}, own | {"subject": ":.linked:games-value"}]
    assert await read(registry, value) == taken(GAME)


def test_framed_json_needs_no_registry(registry):
    serializer = JSONSerializer(json.dumps({"title": "Game", "type": "object"}), registry.client)
    assert taken(serializer(GAME, SerializationContext("games", MessageField.VALUE))) == taken(GAME)


async def test_a_schema_may_be_named_in_a_header(registry):
    options, headers = {"schema.id.serializer": header_schema_id_serializer}, []
    assert await read(registry, registry.avro(AVRO_GAME, headers=headers, **options), headers) == taken(GAME)
    headers = []
    value = registry.protobuf(GameProto(**PROTO_GAME, result="RESULT_A"), headers, **options)
    assert await read(registry, value, headers) == taken(GAME)


async def test_a_protobuf_score_of_zero_counts_only_beside_another_score(registry):
    outcome = await read(registry, registry.protobuf(GameProto(**PROTO_GAME, score_a=2)))
    assert outcome == taken(GAME | {"score_a": 2, "score_b": 0})
    assert "result: is missing" in reasons(await read(registry, registry.protobuf(GameProto(**PROTO_GAME))))[0]


async def test_a_later_message_of_a_protobuf_file_with_an_import_is_read(registry):
    race = RaceProto(id=7, sides=[{"players": ["ana"]}, {"players": ["bo", "cy"]}, {"players": ["di"]}])
    assert await read(registry, registry.protobuf(race)) == taken({"id": 7, "sides": ["ana", ["bo", "cy"], "di"]})


async def test_details_come_through_avro_and_protobuf(registry):
    stats = {"ana": {"kills": 0, "gold": 1.5}, "bo": {"kills": 0, "gold": 0}}
    names = {"type": "map", "values": "string"}
    more = record("", mode="string", picks=names, stats={"type": "map", "values": {"type": "map", "values": "double"}})
    schema = Schema(json.dumps(GAME_AVRO | {"fields": GAME_AVRO["fields"] + more["fields"]}), "AVRO")
    details = {"mode": "duel", "picks": {"bo": "mage"}, "stats": stats}
    assert events(await read(registry, registry.avro(AVRO_GAME | details, schema))) == events(taken(GAME | details))
    game = GameProto(**PROTO_GAME, result="RESULT_A", mode="duel", stats=stats)
    assert events(await read(registry, registry.protobuf(game))) == events(taken(GAME | without(details, "picks")))
    teams = [{"players": ["ana"]}, {"players": ["bo", "cy"]}]
    race = RaceProto(id=7, sides=teams, parties=teams, stats={"ana": {"values": stats["ana"]}, "cy": {}})
    (game,) = events(await read(registry, registry.protobuf(race)))
    assert (game.stats, game.parties) == ({"ana": stats["ana"]}, {"bo": 1, "cy": 1})


async def test_a_debezium_update_in_avro_is_read_by_its_logical_types_and_references(registry):
    points = {"type": "bytes", "logicalType": "decimal", "precision": 5, "scale": 1}
    day = {"type": "int", "connect.name": "io.debezium.time.Date"}
    row = record("Value", id="long", time=["null", day], a="string", b="string", score_a=points, score_b=points)
    registry.client.register_schema("row", Schema(json.dumps(row), "AVRO"))
    source = record("Source", ts_ms="long")
    envelope = record("Envelope", before=["null", "Value"], after=["null", "Value"], source=source, op="string")
    schema = Schema(json.dumps(envelope), "AVRO", [SchemaReference("Value", "row", 1)])
    before = {"id": 7, "time": 20_000, "a": "ana", "b": "bo", "score_a": Decimal("1.5"), "score_b": Decimal(0)}
    value = registry.avro(change("u", before, before | {"score_b": Decimal(3)}), schema)
    plain = before | {"time": "2024-10-04", "score_a": 1.5, "score_b": 0}
    outcome = await read(registry, value)
    assert outcome == taken(change("u", plain, plain | {"score_b": 3}))
    assert events(outcome)[0].game.scores == (1.5, 3)


async def test_an_unknown_schema_is_rejected_until_it_is_registered(registry):
    with Registry() as other:
        value = other.avro(AVRO_GAME)
    client = SchemaRegistry(registry.url)
    outcome = await parse_with_schemas([message(value), message(GAME)], client)
    assert (reasons(outcome), len(events(outcome))) == (["the schema registry does not know schema 1"], 1)
    assert base64.b64decode(json.loads(outcome.rejections[0])["original_base64"]) == value
    registry.avro(AVRO_GAME)
    assert await parse_with_schemas([message(value)], client) == taken(GAME)


@pytest.mark.parametrize("fault", [500, 503, 429, 401, 404, "silent"])
async def test_a_registry_that_is_away_delays_events_and_rejects_none(registry, fault, caplog):
    value, registry.fault = registry.avro(AVRO_GAME), fault
    client = SchemaRegistry(registry.url.replace("//", "//ana:s%40cret@"), deadline_s=1.0)
    waiting = asyncio.create_task(parse_with_schemas([message(value)], client))
    async with asyncio.timeout(30):
        while f"events wait for schema 1 from the schema registry at {registry.url}" not in caplog.text:
            assert not waiting.done()
            await asyncio.sleep(0.01)
        registry.fault = None
        assert await waiting == taken(GAME)
    assert "cret" not in caplog.text
    assert registry.requests[-1][1] == f"Basic {base64.b64encode(b'ana:s@cret').decode()}"


async def test_the_cache_is_bounded_and_a_batch_may_need_more_than_it_holds(registry, monkeypatch):
    monkeypatch.setattr(limits, "CACHED_SCHEMAS", 2)
    values = [registry.avro(AVRO_GAME, GAME_AVRO | {"name": f"Game{number}"}) for number in range(4)]
    client, batch = SchemaRegistry(registry.url), [message(value) for value in values * 2]
    for fetches in (4, 2):
        registry.requests.clear()
        assert len(events(await parse_with_schemas(batch, client))) == 8
        assert len(registry.requests) == fetches


@pytest.mark.parametrize(
    ("schema", "cause"),
    [
        (record("Nulls", all={"type": "array", "items": "null"}), "take no bytes"),
        (record("Chain", next=["null", "Chain"]), "recursive"),
        ({"type": "nothing"}, "cannot be used"),
    ],
)
async def test_an_avro_schema_that_cannot_be_read_within_the_limits_rejects_its_messages(registry, schema, cause):
    number = registry.client.register_schema("odd", Schema(json.dumps(schema), "AVRO"))
    assert cause in reasons(await read(registry, framed(b"\xfe\xff\xff\xff\x7f", number)))[0]


async def test_the_limits_hold_for_protobuf_and_avro(registry):
    game = inner = GameProto(**PROTO_GAME, result="RESULT_A")
    for _ in range(32):
        inner = inner.rematch
        inner.id = "x"
    assert "nested more than 32" in reasons(await read(registry, registry.protobuf(game)))[0]
    crowd = registry.protobuf(RaceProto(id=1)) + b"\x12\0" * 2_000_000
    assert "more than 500000 values" in reasons(await read(registry, crowd))[0]
    assert "the limit is" in reasons(await read(registry, registry.avro(AVRO_GAME | {"b": "x" * 2**22})))[0]


@pytest.mark.parametrize("url", ["registry:8081", "http://", "http://host:port", "mock://x"])
def test_a_wrong_address_is_refused_at_the_start(url):
    with pytest.raises(InputError, match="--schema-registry takes"):
        SchemaRegistry(url)
