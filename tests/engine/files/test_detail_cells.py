"""Modes, contexts, picks, statistics and parties in files."""

import io

import orjson
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ladderline.errors import InputError
from ladderline.files import read_events, read_games
from ladderline.files.inspection import inspect_file
from ladderline.files.reading import read_event_lines
from ladderline.files.writing import write_events
from ladderline.games.events import event_fields, parse_event
from tests.engine.test_details import DETAILS, NOW, PLAIN, varied_games

FIGHTS = (
    "date,round,p1,char1,kills1,p2,char2,kills2,result,queue,stage\n"
    "2024-01-01,1,ana,Fox,4,bo,007,NA,1-0,ranked,Lylat\n"
    "2024-01-02,2,bo,,1.5,cy,Link,0,0-1,,Lylat\n"
)
CHOSEN = {"mode": "queue", "context.map": "stage", "context.round": "round", "picks": "char1+char2"}
CHOSEN["stats.kills"] = "kills1+kills2"


def details(game):
    return {name: value for name, value in event_fields(game).items() if name in DETAILS}


def lines(records):
    return b"\n".join(map(orjson.dumps, records))


@pytest.mark.parametrize("format", ["csv", "json", "jsonl"])
@pytest.mark.parametrize("sides", [(2,), (3, 4), (2, 3, 4)])
def test_what_is_written_reads_back(read, caplog, format, sides):
    events = [parse_event(each, NOW) for each in varied_games(80) if len(each["sides"]) in sides]
    write_events(file := io.StringIO(), events, format)
    assert read(file.getvalue(), f"games.{format}") == events
    assert not caplog.messages


@pytest.mark.parametrize("form", ["jsonl", "parquet"])
@pytest.mark.parametrize("picks", [0, 1, 400])
def test_reading_by_columns_keeps_the_details(saved, tmp_path, form, picks):
    records = [
        {"id": str(n), "time": "2020-01-01", "a": f"p{n % 7}", "b": "q", "result": "ab"[n % 2]}
        | {"mode": [None, "x", "y"][n % 3], "context": {"map": f"m{n % 5}", "server": [None, "eu"][n % 2]}}
        | ({"picks": {"q": "mage"}, "stats": {"q": {"kills": n}}, "parties": []} if n < picks else {})
        for n in range(400)
    ]
    path, events = saved(lines(records), "games.jsonl"), [parse_event(each, NOW) for each in records]
    if form == "parquet":
        pq.write_table(pa.Table.from_pylist(records), path := tmp_path / "games.parquet")
    games = read_games(path)
    assert [games.event(row, game_id=str(row)) for row in range(400)] == events == list(read_events(path))
    assert [parse_event(orjson.loads(line), NOW) for run in read_event_lines(path) for line in run] == events


def test_maps_and_lists_of_parquet(tmp_path):
    text = pa.string()
    types = {"context": pa.map_(text, text), "picks": pa.map_(text, text)}
    types["stats"] = pa.map_(text, pa.map_(text, pa.float64()))
    table = pa.table({name: pa.array([value], types.get(name)) for name, value in (PLAIN | DETAILS).items()})
    pq.write_table(table, tmp_path / "games.parquet")
    assert list(map(details, read_events(tmp_path / "games.parquet"))) == [DETAILS]


def test_chosen_columns_of_a_row_for_each_game_change_no_id(read, saved):
    games = read(FIGHTS, columns=CHOSEN)
    assert list(map(details, games)) == [
        {"mode": "ranked", "context": {"map": "Lylat", "round": "1"}}
        | {"picks": {"ana": "Fox", "bo": "007"}, "stats": {"ana": {"kills": 4}}},
        {"context": {"map": "Lylat", "round": "2"}}
        | {"picks": {"cy": "Link"}, "stats": {"bo": {"kills": 1.5}, "cy": {"kills": 0}}},
    ]
    assert [game.id for game in games] == [game.id for game in read(FIGHTS, ignore=["kills1", "kills2"])]
    roles = inspect_file(str(saved(FIGHTS)), columns=CHOSEN).columns
    assert [roles[name] for name in ("queue", "char2", "kills1")] == ["mode", "picks", "stats.kills"]


def test_the_order_of_the_columns_in_the_file_makes_no_difference(read):
    turned = "\n".join(",".join(line.split(",")[::-1]) for line in FIGHTS.splitlines())
    assert read(turned, columns=CHOSEN) == read(FIGHTS, columns=CHOSEN)


def test_a_statistic_that_is_ambiguous_is_left_out_with_the_remedy(read, caplog):
    text = FIGHTS.replace("Fox,4", 'Fox,"1,200"')
    assert read(text, columns=CHOSEN)[0].stats is None
    assert "line 2: stats.kills: '1,200' is ambiguous: give --decimal" in caplog.text
    assert read(text, columns=CHOSEN, decimal="point")[0].stats == {"ana": {"kills": 1200}}


def test_chosen_columns_of_a_row_for_each_player(read):
    text = "game,date,player,team,result,hero,K,group,map\n" + "".join(
        f"1,2024-01-01,{row},dust\n"
        for row in ("ana,x,win,Axe,3,p1", "bo,x,win,Io,0,p1", "cy,y,loss,Axe,,", "di,y,loss,Lina,9,p2")
    )
    (game,) = read(text, columns={"picks": "hero", "stats.kills": "K", "parties": "group", "context.map": "map"})
    assert details(game) == {
        "context": {"map": "dust"},
        "picks": {"ana": "Axe", "bo": "Io", "cy": "Axe", "di": "Lina"},
        "stats": {"ana": {"kills": 3}, "bo": {"kills": 0}, "di": {"kills": 9}},
        "parties": [["ana", "bo"]],
    }


def test_records_that_nest_their_players(read):
    players = [{"name": name, "rank": at, "stats": {"kills": at}} for at, name in enumerate(("ana", "bo", "cy"), 1)]
    (game,) = read(lines([{"date": "2024-01-01", "mode": "solo", "players": players}]), "games.jsonl")
    assert details(game) == {"mode": "solo", "stats": {"ana": {"kills": 1}, "bo": {"kills": 2}, "cy": {"kills": 3}}}


def test_a_column_of_another_shape_warns_once_and_can_be_left_unread(read, caplog):
    text = "date,winner,loser,Mode,context,stats\n" + "2024-01-01,ana,bo,blitz,friendly,12\n" * 3
    assert list(map(details, read(text))) == [{"mode": "blitz"}] * 3
    assert [each.split(": ")[1] for each in caplog.messages] == ["context", "stats"]
    caplog.clear()
    assert list(map(details, read(text, columns={"mode": "", "context": ""}, ignore=["stats"]))) == [{}] * 3
    assert not caplog.messages


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"stats.kills": "kills1"}, "give 2 columns, one for each player"),
        ({"mode": "queue+stage"}, "give 1 column"),
        ({"picks": "hero"}, "there is no column 'hero'"),
    ],
)
def test_a_choice_that_cannot_be_obeyed_is_refused(read, columns, message):
    with pytest.raises(InputError, match=message):
        read(FIGHTS, columns=CHOSEN | columns)


def test_the_statistics_of_the_largest_teams_read_back_from_csv(read):
    a, b = ([f"{side}{number}" for number in range(100)] for side in "ab")
    stats = {player: {f"a_statistic_numbered_{number}": number for number in range(32)} for player in a + b}
    events = [parse_event({"id": "g", "time": "2020-01-01", "a": a, "b": b, "result": "a", "stats": stats}, NOW)]
    write_events(file := io.StringIO(), events, "csv")
    assert len(file.getvalue()) > 2**17
    assert read(file.getvalue()) == events
