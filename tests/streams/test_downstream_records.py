"""The Faust records say what the JSON Schemas say. Real messages meet them in tests/system/test_downstream.py."""

import asyncio
import json
import subprocess
import sys
from datetime import UTC, datetime
from types import NoneType, SimpleNamespace, UnionType
from typing import Any, get_args, get_origin

import faust
import pytest
from faust.exceptions import ValueDecodeError

from ladderline.errors import InputError
from ladderline.games.events import parse_event
from ladderline.times import parse_time
from ladderline_streams import downstream
from ladderline_streams.downstream import Game, RankedGame, RatedPlayer, Topics, Unreadable
from ladderline_streams.downstream.published import SNAPSHOT_FORMAT
from ladderline_streams.pool import snapshots
from schemas.generate import FOLDER
from tests.streams.test_topic_schemas import EVENTS

NOW_MS = parse_time("2026-03-01")
RATING = {"rating": 1500.5, "deviation": 60.0}
PLAYER = {"pool": "p", "player": "ana", "version": 4, "games": 0, "last_played": None, "whr": RATING, "glicko": RATING}
JSON_TYPES = {str: "string", datetime: "string", int: "integer", float: "number", bool: "boolean"}


def shapes():
    tops = {"games": None, "ratings": "RatedPlayer", "receipts": "Receipt", "snapshots": None, "flags": "Flag"}
    for topic, top in tops.items():
        schema = json.loads((FOLDER / f"{topic}.schema.json").read_text())
        for name, shape in (schema.get("$defs", {}) | ({top: schema} if top else {})).items():
            yield pytest.param(name, shape, id=f"{topic}-{name}")


def of_schema(shape):
    """The types that a value may have, null aside."""
    if not shape.keys() & {"anyOf", "type", "$ref"}:
        return frozenset()
    if "anyOf" in shape:
        return frozenset().union(*map(of_schema, shape["anyOf"]))
    if shape.get("type") in ("array", "object"):
        inner = shape.get("items") or shape["additionalProperties"]
        return frozenset([(shape["type"], frozenset() if inner is True else of_schema(inner))])
    return frozenset([shape.get("type") or shape["$ref"].rpartition("/")[2]]) - {"null"}


def of_annotation(kind):
    if get_origin(kind) is UnionType:
        return frozenset().union(*map(of_annotation, get_args(kind)))
    if get_origin(kind) in (list, dict):
        return frozenset([("array" if get_origin(kind) is list else "object", of_annotation(get_args(kind)[-1]))])
    return frozenset() if kind in (NoneType, Any) else frozenset([JSON_TYPES.get(kind, kind.__name__)])


@pytest.mark.parametrize(("name", "shape"), list(shapes()))
def test_a_record_has_the_fields_and_types_of_its_schema(name, shape):
    options = getattr(downstream, name)._options
    sent_as = {field: each.output_name for field, each in options.descriptors.items()}
    found = {sent_as[field]: of_annotation(kind) for field, kind in options.fields.items()}
    assert found == {field: of_schema(each) for field, each in shape["properties"].items()}
    never_null = {
        field for field in shape["required"] if {"type": "null"} not in shape["properties"][field].get("anyOf", ())
    }
    assert {sent_as[field] for field in options.fieldset - options.optionalset} == never_null - {"type", "ladder"}


@pytest.fixture
def app(tmp_path):
    loop = asyncio.new_event_loop()
    yield faust.App("records", web_enabled=False, datadir=tmp_path, loop=loop)
    loop.close()


def read(topic, value):
    data = value if isinstance(value, bytes) else json.dumps(value).encode()
    return topic.schema.loads_value(topic.app, SimpleNamespace(topic="topic", offset=7, value=data))


@pytest.mark.parametrize("fields", EVENTS, ids=str)
def test_an_event_that_is_read_and_sent_on_is_the_same_event(app, fields):
    games = Topics(app).games
    sent, _ = games.prepare_value(read(games, fields), None)
    assert parse_event(json.loads(sent), NOW_MS) == parse_event(fields, NOW_MS)


def test_a_game_is_sent_as_plain_json():
    game = Game(a="ana", b=["bo", 7], result="a", time=datetime(2026, 2, 1, tzinfo=UTC))
    fields = {"a": "ana", "b": ["bo", 7], "result": "a", "time": "2026-02-01T00:00:00Z"}
    assert json.loads(game.dumps()) == fields | {"pool": "default", "type": "game"}
    with pytest.raises(TypeError, match="reslt"):
        RankedGame(sides=["ana", "bo"], reslt="a")


def test_fields_of_a_later_release_are_left_out_and_those_of_the_first_suffice(app):
    ratings, later = Topics(app).ratings, {"dumps": 1, "self": 2, "streak": {"won": 3}}
    player = read(ratings, PLAYER | later | {"whr": RATING | later})
    assert (player.whr.rating, player.ladder, player.last_played, player.hidden) == (1500.5, None, None, False)
    assert player == read(ratings, PLAYER) == RatedPlayer.loads(player.dumps())


@pytest.mark.parametrize(
    "value",
    [b"", b"\0\0\0\0\7\2g", b"[]", b'{"a": "ana"}', b'{"type": []}', b'{"type": "com.example.game", "data": {}}'],
)
def test_what_is_no_bare_event_comes_as_it_was_sent(app, value):
    found = read(Topics(app).games, value)
    assert type(found) is Unreadable and found.value == value and found.reason


def test_a_newer_snapshot_is_refused(app):
    assert snapshots.FORMAT == SNAPSHOT_FORMAT
    with pytest.raises(ValueDecodeError, match=r"offset 7: the snapshot has format version 2.*upgrade"):
        read(Topics(app).snapshots, {"type": "manifest", "format": 2})


def test_an_app_that_would_read_aborted_messages_is_refused(app):
    assert app.consumer
    with pytest.raises(InputError, match="before it starts"):
        Topics(app)


def test_importing_the_records_loads_nothing_of_the_service():
    script = "import sys, ladderline_streams.downstream; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "faust" in loaded and not loaded & {"numpy", "numba", "fastapi", "pydantic", "ladderline_streams.store"}
