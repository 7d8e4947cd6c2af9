"""Ranked games, weights and shares in files."""

import json

import pytest

from ladderline import InputError, limits, read_games
from ladderline.games.events import parse_event
from ladderline.times import now_ms
from tests.datasets import dataset
from tests.engine.files.test_writing import written

RECORDS = [
    {"id": "r", "sides": ["ana", ["bo", "=cy"], "di"], "ranks": [2, 1, 2], "rating_shares": {"bo": 0.5}},
    {"id": "s", "sides": ["007", "ana", "bo", "NA"], "rating_weight": 2.5},
    {"id": "t", "a": ["ana", "bo"], "b": "di", "result": "b", "rating_weight": 3, "rating_shares": {"ana": 0.25}},
    {"type": "seed", "player": "ana", "rating": 2400, "games": 12, "anchor": True},
    {"id": "u", "sides": ["di", "bo", "ana"], "scores": [1, 7, 3]},
]
EVENTS = [parse_event(record | {"time": "2024-08-04"}, now_ms()) for record in RECORDS]


def finish(game):
    return {"+".join(side): rank for side, rank in zip(game.sides, game.side_ranks, strict=True)}


@pytest.mark.parametrize("kind", ["csv", "json", "jsonl"])
@pytest.mark.parametrize("events", [EVENTS, EVENTS[:2]], ids=["mixed", "ranked"])
def test_ranked_games_read_back_exactly(read, kind, events):
    assert read(written(events, kind), f"export.{kind}") == events


def test_an_export_keeps_its_ranked_games_with_a_header_in_capitals_spaces_and_empty_rows(read):
    events = [parse_event({"id": "r", "time": "2024-08-04", "sides": ["x", "y", "z"]}, now_ms()), EVENTS[3]]
    header, *rows = written(events, "csv").replace(",", ", ").splitlines()
    assert read("\n,,\n".join([header.upper(), *rows])) == events


def test_a_ranked_game_is_written_as_a_row_for_each_player():
    header, *rows = written(EVENTS[:1], "csv").splitlines()
    assert header == "game,id,pool,time,player,rank,team,rating_share"
    assert rows[1] == "r,r,default,2024-08-04T00:00:00Z,bo,1,2,0.5" and len(rows) == 4


def test_the_rows_of_a_game_may_lie_apart_and_its_id_does_not_depend_on_their_order(read):
    rows = ["1,2024-08-04,ana,2", "2,2024-08-04,ana,1", "1,2024-08-04,bo,1", "2,2024-08-04,bo,2", "1,2024-08-04,cy,2"]
    first, second = read("\n".join(["game,time,player,rank", *rows]))
    assert (finish(first), finish(second)) == ({"ana": 2, "bo": 1, "cy": 2}, {"ana": 1, "bo": 2})
    assert read("\n".join(["game,time,player,rank", *rows[::-1]]))[0].id == first.id


def test_a_game_number_may_come_again_on_another_day(read):
    text = "game,time,player,rank\n1,2024-08-04,ana,1\n1,2024-08-04,bo,2\n1,2024-08-05,cy,1\n1,2024-08-05,di,2\n"
    assert list(map(finish, read(text))) == [{"ana": 1, "bo": 2}, {"cy": 1, "di": 2}]


def test_scores_stand_in_for_ranks_and_teams_are_sides(read):
    (game,) = read("game,player,score,team\n1,ana,7,x\n1,bo,9,y\n1,cy,7,x\n1,di,-1,\n")
    assert finish(game) == {"ana+cy": 2, "bo": 1, "di": 3}


def test_those_who_did_not_finish_tie_for_last_and_those_who_did_not_start_are_left_out(read):
    (game,) = read("game,player,rank\n1,ana,DNF\n1,bo,1st\n1,cy,\n1,di,DNS\n1,ed,T2\n")
    assert finish(game) == {"ana": 3, "bo": 1, "cy": 3, "ed": 2}


def test_sides_in_json_are_read_as_the_service_reads_them(read):
    assert read("\n".join(json.dumps(record | {"time": "2024-08-04"}) for record in RECORDS)) == EVENTS


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ("2,ana,1,\n2,ana,2,\n2,bo,3,\n", "'ana' is on two sides"),
        ("2,ana,1,x\n2,bo,2,x\n2,cy,3,\n", "the players of 'x' finish differently"),
        ("2,ana,1,\n2,bo,soon,\n", "'soon' is not a number"),
        ("2,ana,1,\n", "a game has 2 to"),
    ],
)
def test_a_bad_game_is_named_and_those_around_it_count(read, rows, reason):
    text = f"game,player,rank,team\n1,ana,1,\n1,bo,2,\n{rows}3,ana,2,\n3,bo,1,\n"
    with pytest.raises(InputError, match=f"line 4: .*{reason}"):
        read(text)
    assert len(read(text, skip_invalid=True)) == 2


@pytest.mark.parametrize(("name", "count"), [("f1.csv", 1160), ("titled_tuesday.csv.gz", 598)])
@pytest.mark.slow
def test_real_ranked_files_read_whole_with_no_option(name, count, caplog):
    games = read_games(dataset(name))
    assert len(games) == count and len(games.sides) - 1 == len(games.members)
    assert not caplog.messages


@pytest.mark.parametrize("kind", ["csv", "json", "jsonl"])
def test_the_largest_field_reads_back(read, kind):
    sides = [f"player number {n:012}" for n in range(limits.GAME_SIDES)]
    events = [parse_event({"id": "r", "time": "2024-08-04", "sides": sides}, now_ms())]
    assert read(written(events, kind), f"export.{kind}") == events


@pytest.mark.parametrize("kind", ["csv", "json", "jsonl"])
@pytest.mark.parametrize("part", [slice(None), slice(1), slice(1, 3), slice(-1, None)])
def test_leavers_reversals_adjustments_and_corrections_read_back_exactly(read, kind, part):
    records = [
        {"id": "r", "sides": ["ana", "bo", "cy"], "rating_leavers": ["bo", "cy"]},
        {"id": "s", "a": "ana", "b": "007", "result": "a", "rating_leavers": ["007"]},
        {"id": "t", "a": "ana", "b": "007", "result": "a"},
        {"type": "ban", "player": "cy", "reverse": True},
        {"type": "adjust", "id": "u", "player": "ana", "points": -25},
        {"type": "adjust", "id": "v", "player": "ana", "rating": "whr"},
        {"type": "correct", "game": {"id": "t", "a": "ana", "b": "007", "result": "b"}},
    ]
    events = [parse_event(record | {"time": "2024-08-04"}, now_ms()) for record in records[part]]
    assert read(written(events, kind), f"export.{kind}") == events
