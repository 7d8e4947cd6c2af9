"""The intake's shortcut gives what the validator gives, or declines."""

import json
from types import SimpleNamespace

from hypothesis import given, settings
from hypothesis import strategies as st

from ladderline.times import DAY_MS, parse_time
from ladderline_streams.agents.intake import parse_messages, validate_messages
from ladderline_streams.agents.plain_games import plain_records

NOW_MS = parse_time("2026-03-01")
PLAIN = st.fixed_dictionaries(
    {
        "id": st.integers(0, 2**63 - 1) | st.sampled_from(["g-1", "é", "a\0b"]),
        "time": st.sampled_from(["2026-02-01T10:00:00Z", "2026-03-01T09:00:00.1239999+09:00", "20260201T1000-0130"]),
        "a": st.sampled_from(["ana", " ana", 7, "李世乭", "x" * 256]),
        "b": st.sampled_from(["bo", "007", 8, "😀"]),
        "result": st.sampled_from(["a", "b", "draw"]),
    },
    optional={"pool": st.sampled_from(["north", "south"]), "advantage": st.sampled_from(["a", "b", None])},
)
ODD_VALUES = [None, "", " ", "\u3000", "\ud800", "x" * 257, "7", "bo", -1, 2**63, 2**70, 1.5, True, ["ana"], {}, "a\n"]
ODD_TIMES = [
    "2026-02-01",
    "2026-02-01T10:00",
    "1700000000",
    "0999-01-01T00:00Z",
    "2026-03-02T00:00:01Z",
    "1969-07-20T20:17Z",
]
FIELDS = ["id", "time", "a", "b", "result", "pool", "advantage", "type", "score_a", "handicap", "other"]


def messages(values, stamp_ms=NOW_MS - 5):
    """Every other one is two days older."""
    stamps = (stamp_ms, stamp_ms and stamp_ms - 2 * DAY_MS)
    return [
        SimpleNamespace(
            value=value, topic="games", partition=row % 2, offset=row, timestamp=stamps[row % 2], headers=()
        )
        for row, value in enumerate(values)
    ]


def encoded(games):
    return [json.dumps(game).encode() for game in games]


@given(st.lists(PLAIN, min_size=1, max_size=8))
def test_plain_games_take_the_shortcut_to_the_same_records(games):
    batch = messages(encoded(games))
    assert plain_records(batch, NOW_MS) == validate_messages(batch, NOW_MS).records


@given(st.lists(PLAIN, min_size=1, max_size=4), st.sampled_from([NOW_MS - 5, NOW_MS + 10**9]))
def test_games_with_no_time_take_it_too_unless_a_header_may_give_one(games, stamp_ms):
    batch = messages(encoded({**game, "time": None} for game in games), stamp_ms)
    assert plain_records(batch, NOW_MS) == validate_messages(batch, NOW_MS).records
    batch[0].headers = [("ce_time", b"2026-02-01T10:00:00Z")]
    assert plain_records(batch, NOW_MS) is None


def test_a_long_run_is_cut_where_the_validator_cuts_it():
    game = {"time": "2026-02-01T10:00:00Z", "a": "ana", "b": "bo", "result": "a"}
    batch = messages(encoded({**game, "id": row, "pool": "north" if row % 10 else "south"} for row in range(6000)))
    found = plain_records(batch, NOW_MS)
    assert {pool: len(run) for pool, run in found.items()} == {"north": 3, "south": 1}
    assert found == validate_messages(batch, NOW_MS).records


@settings(max_examples=5)
@given(st.lists(PLAIN, min_size=2, max_size=3))
def test_one_odd_field_is_treated_as_the_validator_treats_it(games):
    for field in FIELDS:
        for value in ODD_VALUES + ODD_TIMES:
            batch = messages(encoded([{**games[0], field: value}, *games[1:]]))
            assert parse_messages(batch, NOW_MS) == validate_messages(batch, NOW_MS), (field, value)


@settings(max_examples=5)
@given(PLAIN)
def test_odd_bytes_and_timestamps_are_treated_as_the_validator_treats_them(game):
    (good,) = encoded([game])
    odd = [None, b"", b"[]", good + b"x", good + b" " * 300_000, b"\xef\xbb\xbf" + good, b'{"id":"\xff",' + good[1:]]
    for value in [*odd, b'{"a":' + b"[" * 100_000]:
        for stamp_ms in (None, -1, 5, NOW_MS + 10**9):
            for batch in (messages([good, value], stamp_ms), messages([good], stamp_ms)):
                assert parse_messages(batch, NOW_MS) == validate_messages(batch, NOW_MS), (value, stamp_ms)
