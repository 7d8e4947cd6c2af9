"""An event in an envelope is read as the bare event is."""

import base64
import json

import pytest

from ladderline import limits
from ladderline.games.corrections import RowDeleted, VoidPlayer
from ladderline.times import DAY_MS
from ladderline_streams.agents.intake import parse_messages
from tests.streams.envelopes.messages import (
    GAME,
    NOW_MS,
    STAMP_MS,
    TIME,
    TIME_MS,
    change,
    cloud_event,
    cloud_headers,
    connect,
    encoded,
    events,
    framed,
    message,
    reasons,
    struct,
    taken,
    without,
)

MICROS = {"type": "int64", "name": "io.debezium.time.MicroTimestamp"}
WRAPPED = [
    framed(GAME),
    b"\1" + bytes(16) + encoded(GAME),
    cloud_event(GAME, time="2020-01-01T00:00:00Z"),
    cloud_event(json.dumps(GAME)),
    cloud_event(None, data_base64=base64.b64encode(framed(GAME)).decode()),
    cloud_event(without(GAME, "id", "time"), id="g", time=TIME),
    connect(GAME),
    {"schema": None, "payload": GAME},
    json.dumps(GAME),
    {"schema": {"type": "string", "name": "io.debezium.data.Json"}, "payload": json.dumps(GAME)},
]
ROWS = [
    change("c", None, GAME),
    change("r", None, GAME | {"time": TIME_MS * 1000}),
    change("c", None, without(GAME, "time")),
    change("c", None, json.dumps(GAME)),
    GAME | {"__deleted": "false"},
    framed(change("c", None, GAME)),
    connect(change("c", None, GAME | {"time": TIME_MS * 1000}), after=struct(time=MICROS)),
    cloud_event(connect({"before": None, "after": GAME}), iodebeziumop="c"),
]


@pytest.mark.parametrize("value", WRAPPED, ids=range(len(WRAPPED)))
def test_a_wrapped_game_gives_the_records_of_the_bare_one(value):
    assert len(events(taken(GAME))) == 1
    assert taken(value) == taken(GAME)


@pytest.mark.parametrize("value", ROWS, ids=range(len(ROWS)))
def test_a_row_holds_the_bare_game(value):
    assert [each.game for each in events(taken(value))] == events(taken(GAME))


@pytest.mark.parametrize("header", [b"g", b'"g"', encoded({"schema": {"type": "string"}, "payload": "g"})])
@pytest.mark.parametrize("wrap", [dict, json.dumps])
def test_an_outbox_header_gives_a_game_its_id(header, wrap):
    assert taken(wrap(without(GAME, "id")), [("id", header)]) == taken(GAME)
    assert taken(wrap(GAME | {"id": "own"}), [("id", header)]) == taken(GAME | {"id": "own"})


@pytest.mark.parametrize("extra", [cloud_event({"a": "x"}), connect({"a": "x"}), change("d", GAME, None)])
def test_a_valid_event_is_not_unwrapped(extra):
    assert taken(without(extra, "type") | GAME) == taken(GAME)


def test_the_headers_of_a_binary_cloud_event_serve_only_where_the_event_is_silent():
    assert taken(without(GAME, "id", "time"), cloud_headers(id="g", time=TIME)) == taken(GAME)
    assert taken(GAME | {"other": 1}, cloud_headers(time="no time")) == taken(GAME)
    assert events(taken(without(GAME, "id"), [("ce_id", b"g")]))[0].id == f"kafka:0:0:{STAMP_MS}"


def test_a_valid_event_is_not_refused_for_its_headers():
    bare = without(GAME, "id", "time")
    assert taken(bare, [*cloud_headers(time="soon"), ("ce_id", b"\xff")]) == taken(bare)
    assert taken(bare, [("id", b"\xff")]) == taken(bare, [("id", b"{")]) == taken(bare)
    assert taken(bare, cloud_headers(id="x" * 300, time="2999-01-01T00:00:00Z")) == taken(bare)


def test_a_cloud_events_id_never_names_the_game_of_a_void():
    void = {"type": "void", "player": "ana"}
    assert events(taken(void, cloud_headers(time=TIME))) == [VoidPlayer("default", TIME_MS, "ana")]
    assert "names either" in reasons(taken(cloud_event({"type": "void"})))[0]


@pytest.mark.parametrize(
    ("name", "value", "expected_ms"),
    [
        ("org.apache.kafka.connect.data.Date", 20_000, 20_000 * DAY_MS),
        ("io.debezium.time.Date", -400, -400 * DAY_MS),
        ("org.apache.kafka.connect.data.Timestamp", 5000, 5000),
        ("io.debezium.time.Timestamp", 20_200_101, 20_200_101),
        ("io.debezium.time.MicroTimestamp", TIME_MS * 1000 + 999, TIME_MS),
        ("io.debezium.time.NanoTimestamp", TIME_MS * 10**6, TIME_MS),
        ("io.debezium.time.ZonedTimestamp", "2026-02-01T11:00:00+01:00", TIME_MS),
    ],
)
def test_times_are_read_by_their_logical_types(name, value, expected_ms):
    assert events(taken(connect(GAME | {"time": value}, time={"name": name})))[0].time == expected_ms


def test_decimals_and_json_columns_are_read_and_an_unreadable_column_that_is_ignored_does_no_harm():
    row = GAME | {"score_a": "APo=", "score_b": {"scale": 1, "value": "+w=="}, "a": '["ana", "cy"]', "ends": 2**31 - 1}
    wrapped = connect(
        row,
        score_a={"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}},
        score_b={"name": "io.debezium.data.VariableScaleDecimal"},
        a={"name": "io.debezium.data.Json"},
        ends={"name": "io.debezium.time.Date"},
    )
    assert taken(wrapped) == taken(GAME | {"score_a": 2.5, "score_b": -0.5, "a": ["ana", "cy"]})


@pytest.mark.parametrize("value", [None, {"schema": None, "payload": None}])
def test_a_tombstone_is_passed_over(value):
    assert taken(value) == ({}, [])


@pytest.mark.parametrize("mark", [{"__deleted": "true"}, {"__deleted": True}, {"__op": "d"}])
def test_a_row_marked_as_deleted_is_a_void_and_no_game(mark):
    found = events(parse_messages([message(GAME | mark | {"pool": "blitz"})], NOW_MS))
    assert found == [RowDeleted("blitz", STAMP_MS, "g")]


DEEP = json.loads("[" * limits.NESTING + "]" * limits.NESTING)
REFUSED = [
    (b"", "the message is empty"),
    (b"\0\0\0", "nor a whole Schema Registry frame"),
    (framed(b"\2g"), "need --schema-registry"),
    (framed(b"{oops"), "not JSON"),
    (framed(GAME | {"x": DEEP}), "nested more than"),
    (cloud_event(json.dumps(GAME | {"x": DEEP})), "nested more than"),
    (cloud_event(None, data_base64=base64.b64encode(encoded(GAME | {"x": DEEP})).decode()), "nested more than"),
    (framed(GAME | {"x": " " * limits.EVENT_BYTES}), "the limit is"),
    (cloud_event(None), "data: is missing"),
    (cloud_event(None, data_base64="é"), "is not Base64"),
    (cloud_event(GAME | {"b": "ana"}), "is on both sides"),
    (connect(connect(connect(connect(connect(GAME))))), "more than 4 envelopes"),
    (connect(GAME | {"time": 5}, time={"name": "io.debezium.time.MicroTime"}), "a time of day"),
    (connect(GAME | {"time": -(2**31)}, time={"name": "io.debezium.time.Date"}), "out of range"),
    (change("t", None, None), "a truncation"),
    (change("d", without(GAME, "id"), None), "id: is missing"),
    (change("d", {"id": "g", "pool": None, "a": None}, None), "only the row's key"),
    (change("d", {"id": "g", "pool": "casual", "a": "", "b": ""}, None), "pool: the delete holds only"),
    (change("u", None, GAME | {"a": ["__debezium_unavailable_value"]}), "a: the change lacks this value"),
    (change("c", None, without(GAME, "result") | {"winner": None}), "result: is missing"),
    ("text", "must be a JSON object"),
]


@pytest.mark.parametrize(("value", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_rejection_names_the_cause_and_keeps_the_bytes_as_sent(value, cause):
    outcome = taken(value)
    (rejected,) = map(json.loads, outcome.rejections)
    assert cause in rejected["reason"]
    assert base64.b64decode(rejected["original_base64"]) == encoded(value)[: 512 * 1024]
    assert not outcome.records
