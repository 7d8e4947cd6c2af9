"""JSON, PGN, xlsx, Parquet and data frames."""

import gzip
import io
import json
from datetime import UTC, date, datetime

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ladderline import Games, InputError, read_games
from ladderline.games.events import parse_event
from ladderline.times import format_time, now_ms

HEADER = ["date", "white", "black", "result"]
ROWS = [[date(2024, 8, 4), "Zoë", "007", 1.0], [date(2024, 8, 5), "007", "NA", 0.5]]
CSV = "date,white,black,result\n2024-08-04,Zoë,007,1\n2024-08-05,007,NA,0.5\n"
RECORDS = [dict(zip(HEADER, [str(row[0]), *row[1:]], strict=True)) for row in ROWS]
PGN = """[Event "?"]
[Date "2024.08.04"]
[White "Zoë"]
[Black "007"]
[Result "1-0"]

1. e4 { a comment
[%clk 0:03:00] [White "nobody"] } e5 ; so { is not open
2. Nf3 1-0

[Event "?"]
[Date "2024.08.05"]
[White "007"][Black "NA"]

1. d4 1/2-1/2
[White "x"]
[Black "y"]
[Result "*"]
*
"""


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def parquet(records):
    file = io.BytesIO()
    pq.write_table(pa.Table.from_pylist(records), file)
    return file.getvalue()


FORMATS = {
    "array": lambda: json.dumps(RECORDS),
    "indented array": lambda: json.dumps(RECORDS, indent=2),
    "array in a code page": lambda: json.dumps(RECORDS, ensure_ascii=False).encode("cp1252"),
    "wrapped array": lambda: json.dumps({"club": {"id": 1}, "games": RECORDS, "count": 2}),
    "indented wrapped array": lambda: json.dumps({"games": RECORDS}, indent=1),
    "indented objects": lambda: "".join(json.dumps(record, indent=1) for record in RECORDS),
    "lines": lambda: "\n\n".join(map(json.dumps, RECORDS)),
    "pgn": lambda: PGN,
    "latin-1 pgn": lambda: PGN.encode("latin-1"),
    "xlsx": lambda: workbook(notes=[["Nothing here"]], games=[["Club night"], [], HEADER, ROWS[0], [], ROWS[1]]),
    "parquet": lambda: parquet([dict(zip(HEADER, row, strict=True)) for row in ROWS]),
}


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_gives_the_events_of_the_csv_whatever_its_name_and_also_gzipped(read, kind):
    content = FORMATS[kind]()
    content = content.encode() if isinstance(content, str) else content
    expected = read(CSV)
    assert len(expected) == 2
    assert read(content, "download") == expected
    assert read(gzip.compress(content), "download.gz") == expected


def test_a_data_frame_is_read_as_its_file_is(saved):
    frame = pd.DataFrame([*ROWS, [date(2024, 8, 6), "x", "y", None]], columns=HEADER)
    frame = frame.assign(date=pd.to_datetime(frame["date"])).set_index("date")
    games, expected = Games.from_frame(frame), read_games(saved(CSV))
    assert [games.event(row) for row in range(len(games))] == [expected.event(0), expected.event(1)]


def test_a_data_frame_may_hold_numbers_as_names_and_lists_as_teams():
    games = Games.from_frame(pd.DataFrame({"a": [7.0, 8.0], "b": [["x", "y"], ["z"]], "result": ["a", "b"]}))
    assert games.players == ["7", "x", "y", "8", "z"]
    with pytest.raises(InputError, match="the data frame, row 1: b: is missing"):
        Games.from_frame(pd.DataFrame({"winner": ["x", "y"], "loser": ["z", None]}))
    with pytest.raises(InputError, match="no columns among 'p', 'q'"):
        Games.from_frame(pd.DataFrame({"p": ["x"], "q": ["z"]}), skip_invalid=True)


def test_parquet_keeps_teams_zones_and_covariates(read):
    moment = datetime(2024, 8, 4, 18, 5, tzinfo=UTC)
    record = {"id": 7, "time": moment, "a": ["x", "y"], "b": ["z"], "result": "b", "covariates": {"komi": 6.5}}
    assert read(parquet([record])) == [parse_event(record, now_ms())]


def test_a_json_event_means_what_it_means_to_the_service(read):
    records = [
        {"id": 1, "time": 5, "a": " x", "b": "'=y", "result": "a", "date": "junk", "neutral": False, "draw": 1},
        {"id": "g", "time": "2024-08-04", "a": ['["x"]', 7], "b": "y", "score_a": 0, "score_b": 0, "results": [{}]},
        {"type": "void", "id": 1, "time": 6},
        {"type": "seed", "player": "x", "rating": 1800, "deviation": 50, "time": 7},
        {"type": "hide", "player": "x", "hidden": False, "time": 8},
    ]
    expected = [parse_event(record, now_ms()) for record in records]
    assert read("\n".join(map(json.dumps, records))) == expected
    assert read("\n".join(json.dumps(record, indent=1) for record in records)) == expected


def test_a_long_array_on_one_line_is_read_in_pieces(read):
    records = [{"id": n, "time": 1, "a": "x", "b": "y", "result": "a", "note": "é" * 100} for n in range(3000)]
    assert [game.id for game in read(json.dumps(records))] == list(map(str, range(3000)))


def test_pgn_prefers_the_utc_clock_and_unescapes_names(read):
    tags = '[Date "2024.08.05"]\n[UTCDate "2024.08.04"]\n[UTCTime "23:30:00"]\n'
    (game,) = read(tags + '[White "The \\"Rock\\""]\n[Black "y"]\n[Result "0-1"]\n')
    assert (format_time(game.time), game.a, game.result) == ("2024-08-04T23:30:00Z", ('The "Rock"',), 0)


def test_games_on_two_sheets_need_a_choice(read):
    content = workbook(spring=[HEADER, ROWS[0]], autumn=[HEADER, ROWS[1]])
    with pytest.raises(InputError, match="sheets 'spring', 'autumn': choose one with --sheet"):
        read(content)
    assert [game.b for game in read(content, sheet="autumn")] == [("NA",)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: json.dumps(RECORDS, indent=1)[:-20], "line 12: not JSON"),
        (lambda: '{"type": "seeed", "player": "x"}', "line 1: type: must be"),
        (lambda: '{"b": "y", "result": "a"}', "line 1: a: is missing"),
        (lambda: PGN.replace("} e5", " e5"), "line 7: a comment is never closed"),
        (lambda: PGN.replace("Nf3 1-0", "Nf3 0-1"), "line 1: result: the tag says 1-0 but the moves end in 0-1"),
        (lambda: PGN.replace("Zoë", "?"), "line 1: the White player is not named"),
        (lambda: workbook(games=[HEADER, [*ROWS[0][:3], "won?"]]), "row 2: result: 'won\\?' is not a result"),
        (lambda: FORMATS["xlsx"]()[:-100], "damaged xlsx"),
        (lambda: FORMATS["parquet"]()[:-20], "damaged Parquet"),
        (lambda: gzip.compress(CSV.encode())[:-12], "damaged gzip"),
        (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as xlsx or CSV"),
    ],
)
def test_a_damaged_file_is_refused_with_the_place_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content())
