"""Reading by columns gives what reading each row through the validator gives: the same events, ids and messages."""

import csv
import io
import json
import logging
import os
import random

import orjson
import pyarrow as pa
import pytest

from ladderline import InputError, read_games
from ladderline.files import read_events, reading
from ladderline.files.entries import EntryReader
from ladderline.files.formats import delimited, json_lines
from ladderline.games.events import parse_event
from ladderline.times import now_ms
from tests.engine.files.test_formats import parquet

pytestmark = pytest.mark.extended

ROUNDS = int(os.environ.get("LADDERLINE_TEST_FUZZ_ROUNDS", 30))
PLAYERS = ["ana", "bo", "cy", "Zoë", "李", "di", "ed", "fay", "gus", "hal"]
ODD_NAMES = [
    "",
    " ",
    " ana",
    "bo\xa0",
    "'=x",
    "'t",
    '["x","y"]',
    '["ana"]',
    "[7]",
    "x/y",
    'q"\\',
    "x\ty",
    "BYE",
    "(bye)",
]
ODD_NAMES += ["a", "draw", "NA", "x" * 257, "é" * 200, "winner", "1", "\x1c", "x,y", '["x","x"]', "\u2003"]
ODD_TIMES = [
    "",
    "2024-02-30",
    "2099-01-01",
    "0999-01-01",
    "2024-08-04T24:00:00",
    "2024-08-04T10:00:60",
    "2024-08-04T10",
]
ODD_TIMES += [
    "2024-08-04 10:00+02",
    "2024-08-04T10:00:00.123456Z",
    "1960-01-01T00:00:00.0005",
    " 2024-08-04",
    "20240804",
]
ODD_TIMES += ["1722729600", "1722729600.0005", "99999999", "25/08/2024 25:00", "25/08/2024 0:30 PM", "soon", "5"]
ODD_NUMBERS = ["", "NA", "1,5", "½", "1e10", "-0.5", "x", "W/O", " 2", "6000"]
# For each kind of column: ways to fill it, and odd cells to scatter in it.
CELLS = {
    "name": ([PLAYERS, [1, 2, 3, 4, 5, 6, 7, 8]], ODD_NAMES),
    "team": ([[["ana", "Zoë"], ["cy", "bo"], ["di"], ["gus", "ed"]], PLAYERS], [[], ["x", "x"], ["x", ""], [" x"]]),
    "time": (
        [
            ["2024-08-04", "1950-01-31"],
            ["2024-08-04T10:00:00Z", "2024-08-05T10:00:01.5+02:00"],
            ["2024-08-04 10:00:00"],
            [1722729600, 1722729600123],
            [1722729600.25, 1722729601.0005],
            ["25/08/2024 18:05", "04/08/2024 6:05 PM"],
        ],
        ODD_TIMES,
    ),
    "clock": ([["18:05", "6:05 PM"]], ["", "5+3", "2024-08-04T07:00Z", "25:00"]),
    "result": (
        [["a", "b", "draw"], ["1-0", "0-1", "½-½"], ["3-1", "0-0", "6-4 3-6 6-1"]],
        ["*", "", "ana", "what", "W/O"],
    ),
    "victor": ([[*PLAYERS[:3], "draw"], [1, 2]], ["", " ana", "a", '["ana"]']),
    "score": ([[0, 1, 2, 3], [0.5, 1.25, 70]], ODD_NUMBERS),
    "part": ([[1, 0.5, 3]], ["0", *ODD_NUMBERS]),
    "id": ([range(300), [f"g{n}" for n in range(999)]], ODD_NAMES),
    "pool": ([["x"], ["x", "y"]], ["", "no good"]),
    "side": ([["a", "b"]], ["", "home", "ana", "what"]),
    "truth": ([[True, False], ["yes", "no"]], ["", "what"]),
    "status": ([["Final", "draw"]], ["Postponed", "Walkover", "abandoned", ""]),
    "label": ([["Final", "Round 2", 'é"'], [1, 2.0]], [""]),
    "type": ([["game"]], ["void", "hide", ""]),
}
LAYOUTS = [
    "winner:name loser:name",
    "date:time winner:name loser:name score:result round:label",
    "time:time a:name b:name result:result advantage:side id:id",
    "time:time a:team b:team result:side pool:pool handicap:score rating_weight:part type:type",
    "date:time time:clock home:name away:name home_score:score away_score:score neutral:truth status:status",
    "date:time white:name black:name winner:victor status:status event:label covariates.k:score",
    "date:time player1:name player2:name winner:victor points1:score points2:score game_id:id",
    "date:time a1:name a2:name b1:name b2:name score_a:score score_b:score",
    "time:time a:name b:name score_a:score score_b:score game_id:id neutral:truth",
]


def records_of(layout, chance, keeps_types):
    kinds = dict(column.split(":") for column in layout.split())
    ways = {kind: chance.choice(CELLS[kind][0]) for kind in kinds.values()}
    odd = {name: chance.choice([0, 0, 0.1]) for name in kinds}

    def cell(name, kind):
        usual, strange = chance.choice(ways[kind]), chance.choice([None, *CELLS[kind][1]])
        fits = not keeps_types or strange is None or type(strange) is type(usual)
        return strange if fits and chance.random() < odd[name] else usual

    def record():
        tries = [{name: cell(name, kind) for name, kind in kinds.items()} for _ in range(chance.choice([1, *[9] * 30]))]
        # Mostly with nobody twice.
        return max(
            tries, key=lambda cells: len({str(cells[name]) for name in kinds if kinds[name] in ("name", "team")})
        )

    return [record() for _ in range(120)]


def as_csv(records):
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(records[0])
    writer.writerows([json.dumps(cell) if type(cell) is list else cell for cell in each.values()] for each in records)
    return file.getvalue()


def as_json_lines(records):
    return "".join(json.dumps({key: cell for key, cell in each.items() if cell is not None}) + "\n" for each in records)


def outcome(path, options, caplog):
    caplog.clear()
    try:
        events = list(read_events(path, **options))
        sent = [
            parse_event(orjson.loads(line), now_ms())
            for run in reading.read_event_lines(path, **options)
            for line in run
        ]
        games = read_games(path, "x", **options)
    except InputError as error:
        return str(error)
    table = [games.event(row) for row in range(len(games))]
    # Invalid rows and conflicts are found at different steps, so which ten are shown may differ.
    return (
        events,
        sent,
        table,
        games.players,
        sorted(each for each in caplog.messages if not each.startswith("skipped")),
    )


@pytest.mark.parametrize("write", [as_csv, as_json_lines, parquet])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.slow
def test_columns_and_rows_give_the_same(saved, monkeypatch, caplog, layout, write):
    caplog.set_level(logging.INFO, "ladderline.files")
    monkeypatch.setattr(reading, "now_ms", lambda: 1_750_000_000_000)
    monkeypatch.setattr(reading, "_LEAST_RUN_ROWS", 2)
    read_block, by_columns = reading.read_block, []

    def counting(*arguments):
        run, others = read_block(*arguments)
        by_columns.append(len(run or ()))
        return run, others

    for seed in range(max(ROUNDS // 6, 5)):
        chance = random.Random(f"{layout} {seed}")
        try:
            path = saved(write(records_of(layout, chance, write is not as_csv)))
        except pa.ArrowException:
            continue
        options = {"skip_invalid": True, "team_separator": chance.choice([None, None, "/"])}
        monkeypatch.setattr(reading, "read_block", counting)
        fast = outcome(path, options, caplog)
        with monkeypatch.context() as slowly:
            slowly.setattr(reading, "read_block", lambda reader, block, _: (None, None))
            slowly.setattr(delimited, "_columns", lambda *_: None)
            slowly.setattr(json_lines, "_block", lambda *_: None)
            assert fast == outcome(path, options, caplog), seed
    assert sum(by_columns) > 50


@pytest.mark.parametrize("write", [as_csv, as_json_lines, parquet])
def test_an_ordinary_file_is_not_read_row_by_row(saved, monkeypatch, write):
    records = [
        {"time": 1_700_000_000 + n, "a": f"p{n}", "b": f"q{n % 99}", "score_a": n % 97, "score_b": n % 89}
        for n in range(30_000)
    ]
    entry, rows = EntryReader.entry, []
    monkeypatch.setattr(EntryReader, "entry", lambda self, row: rows.append(row) or entry(self, row))
    games = read_games(saved(write(records)))
    assert games.scores[-1].tolist() == [29_999 % 97, 29_999 % 89] and len(games) == 30_000
    assert len(rows) < 30


@pytest.mark.parametrize(
    ("odd", "reason"),
    [("x,x", "b: 'x' is on both sides"), ("x,y,z", "the row has 4 cells"), ('"x,y', "a quotation mark")],
)
def test_an_error_far_down_names_its_line(read, odd, reason):
    rows = '2024-08-04,x,y\n\n2024-08-04,"x\ny",z\n' + "2024-08-04,x,y\n" * 20_000
    with pytest.raises(InputError, match=f"line 20006: {reason}"):
        read(f"date,winner,loser\n{rows}2024-08-04,{odd}\n2024-08-04,x,y\n")


def test_a_quoted_cell_may_run_on_from_one_stretch_to_the_next(read):
    games = read("winner,loser,note\n" + f'x,y,"{"one" * 9}\ntwo\nthree"\n' * 9000)
    assert len(games) == 9000 and {(game.a, game.b) for game in games} == {(("x",), ("y",))}


def test_a_void_far_down_finds_a_game_by_its_made_up_id(saved, read):
    games = '{"time":"2024-08-04","a":"x","b":"y","result":"a"}\n' * 5000
    void = json.dumps({"type": "void", "id": read(games)[7].id})
    assert len(read_games(saved(games + void))) == 4999


@pytest.mark.parametrize("odd", ['"k":NaN', '"k":1e999', '"s":"\\udc00"', '"k":1}{"k":1', '"k":' + "[" * 99 + "]" * 99])
def test_what_only_a_lenient_parser_takes_for_json_is_refused(read, odd):
    line = '{"time":"2024-08-04","a":"x","b":"y","result":"a",%s}\n'
    with pytest.raises(InputError, match=r"line 301: (not JSON|nested)"):
        read(line % '"k":0.5,"s":""' * 300 + line % odd)
