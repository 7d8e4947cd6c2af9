"""The shipped JSON Schemas are those that the code gives. Real messages meet them in tests/system/test_envelopes.py."""

import json
from typing import get_args

import pytest
from jsonschema import Draft202012Validator

from ladderline.games import events
from ladderline.games.corrections import RowDeleted
from ladderline.times import parse_time
from schemas.generate import FOLDER, TOPICS, schema_text

EVENTS = [
    {"id": 7, "a": ["ana", "cy"], "b": "bo", "score_a": 2, "score_b": 0, "covariates": {"komi": 6.5}, "other": 1},
    {"sides": ["ana", ["bo", "cy"], "di"], "ranks": [2, 1, 2], "rating_shares": {"bo": 0.5}},
    *({"type": kind, key: "g"} for kind in ("void", "restore") for key in ("id", "player")),
    *({"type": kind, "player": "ana"} for kind in ("ban", "hide", "profile", "erase", "unmerge", "clear")),
    {"type": "merge", "player": "ana", "into": "bo"},
    {"type": "seed", "player": "ana", "rating": 1850},
    {"type": "season", "name": "spring"},
    {"type": "ban", "player": "ana", "reverse": True, "pool": "*"},
    {"type": "correct", "game": {"id": 7, "a": "ana", "b": "bo", "result": "b", "rating_leavers": ["ana"]}},
    *({"type": "adjust", "id": 1, "player": "ana", **each} for each in ({"points": -5}, {"rating": "whr"})),
]


@pytest.mark.parametrize("topic", TOPICS)
def test_the_shipped_schema_is_current(topic):
    shipped = (FOLDER / f"{topic}.schema.json").read_text()
    assert shipped == schema_text(topic), "run python -m schemas.generate"
    Draft202012Validator.check_schema(json.loads(shipped))


def test_the_schema_of_the_games_topic_takes_every_kind_of_event_and_not_everything():
    validator = Draft202012Validator(json.loads(schema_text("games")))
    parsed = [events.parse_event(each, parse_time("2026-03-01")) for each in EVENTS]
    # Only a database's change feed deletes a row.
    assert set(map(type, parsed)) == set(get_args(events.Event)) - {RowDeleted}
    for each in (*EVENTS, *map(events.event_fields, parsed)):
        validator.validate(each)
    assert not any(map(validator.is_valid, [{"a": "ana"}, {"a": "ana", "b": "bo", "result": "won"}, {"type": "ban"}]))
