"""Exports are inert in a spreadsheet and read back whole."""

import csv
import io
import re
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ladderline.files import write_events, write_table
from ladderline.files.names import read_name, write_name
from ladderline.games.corrections import Hide, Seed, VoidGame, VoidPlayer
from ladderline.games.events import Game, parse_event

NAMES = ["NA", "null", "007", "a/b", "{x}", "<script>", "=1+1", "李世乭", "'x", "'=x", "''+x", "-5", "@cmd", "\t=1"]
NAMES += [" x", "x ", "a\r\n=b", "a;=1", 'say "hi"', "a,b", '["x","y"]', "['x']", "[7]", "[TAG] x", "#1", "\x1b[31m"]
NAMES += ["\ufeffx", "x\0", "a", "draw", "void", "e\u0301"]
EVENTS = [
    *(Game("-p", name, 1, (name,), ("other",), 2) for name in NAMES),
    Game("q", "t", -5, tuple(NAMES[:9]), tuple(NAMES[9:]), 0, -1, (-1.5, 1.234), -0.125, {"=k;=1": 6.5, "m": 1e-7}),
    Game("q", "u", 1_722_729_600_123, ("x",), ("y", "z"), 1, 1, (0.0, 0.0)),
    VoidGame("q", 3, "=t"),
    VoidPlayer("q", 4, " x"),
    Seed("q", 5, "=1+1", -100.5, 80.0),
    Hide("q", 6, "NA", False),
]


def written(events, kind):
    file = io.StringIO()
    assert write_events(file, events, kind) == len(events)
    return file.getvalue()


@pytest.mark.parametrize("kind", ["csv", "json", "jsonl"])
@pytest.mark.parametrize("events", [EVENTS, []], ids=["all", "none"])
def test_events_read_back_exactly(read, kind, events):
    assert read(written(events, kind), f"export.{kind}") == events


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_is_a_formula_wherever_a_spreadsheet_splits(delimiter):
    cells = [cell for row in csv.reader(io.StringIO(written(EVENTS, "csv")), delimiter=delimiter) for cell in row]
    assert [cell for cell in cells if re.match(r"\s*[=+@-]", cell) and not re.fullmatch(r"-[0-9.]+", cell)] == []


def test_a_table_alters_only_the_names_that_need_it():
    file = io.StringIO()
    rows = [("=1+1", -2.5, None), ("007", 3.0, datetime(2024, 8, 4, tzinfo=UTC)), (("x", "y"), 1, True)]
    assert write_table(file, ("player", "rating", "more"), rows) == 3
    assert file.getvalue().splitlines()[1:] == ["'=1+1,-2.5,", "007,3,2024-08-04T00:00:00Z", '"[""x"",""y""]",1,true']


@settings(max_examples=300)
@given(st.text("'\"[]=+-@ ,;\\\t\n\xa0\x85\ufeff＝x7", min_size=1, max_size=8))
def test_any_name_reads_back(name):
    assert read_name(write_name(name)) == name


OTHER_EVENTS = [
    {"type": "void", "player": "007", "since": "2024-08-01T10:00:00Z"},
    {"type": "ban", "player": "=x"},
    {"type": "restore", "id": "12"},
    {"type": "restore", "player": "NA"},
    {"type": "merge", "player": "1.50", "into": " x"},
    {"type": "seed", "player": "x", "rating": 2400, "games": 12, "anchor": True},
    {"type": "seed", "player": "y", "rating": 1712.3, "deviation": 151.5, "linked": True},
    {"type": "profile", "player": "x", "name": "=1+1", "tags": {"country": "DE", "n;=": "7"}},
    {"type": "profile", "player": "x", "name": "{7}"},
    {"type": "profile", "player": "x", "tags": {}},
    {"type": "season", "name": "2024"},
    {"id": "r", "sides": ["x", ["y", "z"], "bye"]},
    {"id": "g", "a": "x", "b": "bye", "result": "a"},
]


@pytest.mark.parametrize("kind", ["csv", "json", "jsonl"])
def test_every_kind_of_event_reads_back_among_others_and_alone(read, kind):
    events = [parse_event(record, 1_722_729_600_000) for record in OTHER_EVENTS]
    for some in (events, *([event] for event in events)):
        assert read(written(some, kind), f"export.{kind}") == some
