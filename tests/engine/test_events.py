import contextlib
import json
import random

import pytest

from ladderline import limits
from ladderline.errors import EventError
from ladderline.games.corrections import Hide, Seed, VoidGame, VoidPlayer
from ladderline.games.events import Game, decode_json, event_fields, parse_event

NOW = 1_722_729_600_000
GAME = {"a": "ana", "b": "bo", "result": "a"}
FULL = {"id": 7, "pool": "blitz", "time": 1, "a": ["ana", 8], "b": "bo", "score_a": 1, "score_b": 2.5}
FULL |= {"advantage": "b", "handicap": -30, "covariates": {"komi": 6.5}, "unknown": [{}]}
MEANINGS = [
    (GAME, Game("default", None, NOW, ("ana",), ("bo",), 2)),
    (GAME | dict.fromkeys(("id", "pool", "time", "advantage")), Game("default", None, NOW, ("ana",), ("bo",), 2)),
    (FULL, Game("blitz", "7", 1000, ("ana", "8"), ("bo",), 0, -1, (1.0, 2.5), -30.0, {"komi": 6.5})),
    ({"type": "void", "id": 7}, VoidGame("default", NOW, "7")),
    ({"type": "void", "player": "bo", "time": 2}, VoidPlayer("default", 2000, "bo")),
    ({"type": "seed", "player": 7, "rating": 1800, "deviation": 50}, Seed("default", NOW, "7", 1800.0, 50.0)),
    ({"type": "hide", "player": "bo", "hidden": False}, Hide("default", NOW, "bo", False)),
]
ODD = [
    None,
    True,
    0,
    -1,
    7,
    2**64,
    10**400,
    1.5,
    1e308,
    -1e308,
    float("nan"),
    float("inf"),
    "",
    " ",
    "a",
    "bo",
    "\ud800",
]
ODD += [
    "void",
    "seed",
    "hide",
    "x" * 300,
    "2024-08-04",
    "0001-01-01T00:00+23:59",
    "9999-12-31T23:59-23:59",
    "٣",
    "9" * 20,
]
ODD += [
    [],
    ["ana"],
    [["ana"]],
    [None],
    {},
    {"k": 1},
    {"k": None},
    {"k": 10**400},
    {"": 1},
    {1: 1},
    b"bytes",
    ("x", "y"),
]


@pytest.mark.parametrize(("fields", "event"), MEANINGS)
def test_an_event_is_read_as_meant_and_written_back(fields, event):
    assert parse_event(fields, NOW) == event
    assert parse_event(json.loads(json.dumps(event_fields(event))), NOW + 1) == event


@pytest.mark.parametrize("name", ["NA", "null", "007", "a/b", "{x}", "<script>", "=1+1", "李世乭", " x", "x" * 256])
def test_names_are_kept_exactly(name):
    assert parse_event(decode_json(json.dumps(GAME | {"a": name}).encode()), NOW).a == (name,)


@pytest.mark.parametrize(
    ("change", "field", "reason"),
    [
        ({"b": "ana"}, "b", "'ana' is on both sides"),
        ({"a": 7, "b": ["bo", "7"]}, "b", "'7' is on both sides"),
        ({"a": ["x", "x"]}, "a", "names a player twice"),
        ({"a": ""}, "a", "is empty"),
        ({"a": None}, "a", "is missing"),
        ({"a": True}, "a", "must be a string"),
        ({"a": "\ud800"}, "a", "not valid Unicode"),
        ({"a": "x" * 257}, "a", "the limit is 256"),
        ({"a": []}, "a", "a side has 1 to 100"),
        ({"a": list(range(101))}, "a", "a side has 1 to 100"),
        ({"result": "win"}, "result", 'must be "a", "b" or "draw"'),
        ({"result": None}, "result", "is missing"),
        ({"score_a": 0, "score_b": 1}, "result", "disagrees with the score 0-1"),
        ({"score_a": 1}, "score_b", "is missing"),
        ({"score_a": float("nan"), "score_b": 1}, "score_a", "must be a number"),
        ({"handicap": 5001}, "handicap", "from -5000 to 5000"),
        ({"advantage": "home"}, "advantage", 'must be "a" or "b"'),
        ({"covariates": {"k": "1"}}, "covariates.k", "must be a number"),
        ({"covariates": dict.fromkeys("abcdefghijklmnopq", 1)}, "covariates", "the limit is 16"),
        ({"pool": "a/b"}, "pool", "must be 1 to 64"),
        ({"pool": "a\n"}, "pool", "must be 1 to 64"),
        ({"time": "2099-01-01"}, "time", "more than a day ahead"),
        ({"time": NOW + limits.AHEAD_MS + 1}, "time", "more than a day ahead"),
        ({"type": "undo"}, "type", "must be one of game"),
        ({"type": "void"}, "id", "either a game's id or a player"),
        ({"type": "void", "id": 1, "player": "x"}, "id", "either a game's id or a player"),
        ({"type": "seed", "player": "x"}, "rating", "is missing"),
        ({"type": "seed", "player": "x", "rating": 1500, "deviation": 0}, "deviation", "from 1 to 1000"),
        ({"type": "hide", "player": "x", "hidden": "no"}, "hidden", "true or false"),
    ],
)
def test_an_invalid_event_is_refused_with_its_field_and_reason(change, field, reason):
    with pytest.raises(EventError) as caught:
        parse_event(GAME | change, NOW)
    assert caught.value.field == field and reason in caught.value.reason


@pytest.mark.parametrize(
    ("raw", "reason"),
    [
        (None, "empty"),
        (b"", "empty"),
        (b"hello", "not JSON"),
        (b'{"handicap": NaN}', "not JSON"),
        (b'{"a": "\xff"}', "not UTF-8"),
        (b"[" * 10_000 + b"]" * 10_000, "nested more than 32 deep"),
        (b" " * limits.EVENT_BYTES + b"{}", "the limit is 4194304"),
        (b"[1]", "must be a JSON object"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_message_that_is_no_event_is_refused_with_the_reason(raw, reason):
    with pytest.raises(EventError, match=reason):
        parse_event(decode_json(raw), NOW)


def test_brackets_inside_strings_are_not_nesting():
    name = '\\"' + "[" * 100
    assert decode_json(json.dumps({"a": name}).encode()) == {"a": name}


def test_any_value_in_any_field_gives_an_event_that_can_be_sent_on_or_an_event_error():
    accepted = 0
    for fields, _ in MEANINGS:
        for name in {*fields, *FULL, "type"}:
            for value in ODD:
                with contextlib.suppress(EventError):
                    event = parse_event(fields | {name: value}, NOW)
                    accepted += 1
                    assert json.dumps(event_fields(event), allow_nan=False, ensure_ascii=False).encode()
    assert accepted > 500


def test_damaged_messages_give_an_event_or_an_event_error():
    chance, refused = random.Random(0), 0
    for _ in range(10_000):
        raw = bytearray(json.dumps(chance.choice(MEANINGS)[0]).encode())
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(raw))
            raw[at : at + chance.randint(0, 2)] = chance.choice(
                [chance.randbytes(1), b"", b"9" * 25, b"e99", b"[" * 40]
            )
        try:
            event = parse_event(decode_json(bytes(raw)), NOW)
        except EventError:
            refused += 1
        else:
            assert parse_event(event_fields(event), NOW) == event
    assert 5000 < refused < 9900
