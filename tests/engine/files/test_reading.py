"""Ids, pools, several files, and what is said of rows that do not count."""

import json

import pytest

from ladderline import InputError, Whr, evaluate, read_games
from ladderline.files import read_events, read_pool

HEADER = "date,winner,loser\n"
ROW = "2024-08-04,x,y\n"


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def game(**fields):
    return {"time": "2024-08-04", "a": "x", "b": "y", "result": "a"} | fields


def test_the_id_of_a_row_never_changes(read):
    """Services hold these ids for ever."""
    text = "date,home,away,home_score,away_score,round\n" + "2024-08-04,Zoë,y,2,1,Final\n" * 2
    assert [each.id for each in read(text)] == ["a776e67045c7cd0811712074-1", "a776e67045c7cd0811712074-2"]
    assert read("winner,loser\nx,y\n")[0].id == "762c27474259cd2b66d7a473-1"


def test_repeated_rows_all_count_and_a_longer_file_keeps_their_ids(read):
    ids = [each.id for each in read(HEADER + ROW * 5000)]
    assert len(set(ids)) == 5000
    assert set(ids) < {each.id for each in read(HEADER + "2024-08-04,y,x\n" + ROW * 5001)}


def test_a_round_tells_like_games_apart_and_other_columns_do_not(read):
    def id_with(column, cell):
        return read(f"{column},{HEADER}{cell},{ROW}")[0].id

    assert id_with("round", "SF") != id_with("round", "F")
    assert id_with("elo_prob1", 0.61) == id_with("elo_prob1", 0.6) == read(HEADER + ROW)[0].id


def test_ids_of_tournaments_and_players_are_not_ids_of_games(saved):
    assert len(read_games(saved(f"tourney_id,match_num,winner_id,{HEADER}" + f"t,1,7,{ROW}" * 2))) == 2


def test_overlapping_files_count_a_dated_game_once_and_say_so(saved, caplog):
    first, second = saved(HEADER + ROW * 2, "1.csv"), saved(HEADER + ROW * 3, "2.csv")
    assert len(read_games([first, second])) == 3
    assert caplog.messages == [f"{second}: left out 2 repeats of games already read"]


def test_undated_games_in_different_files_all_count_but_one_file_twice_does_not(saved, caplog):
    first, second = saved("winner,loser\nx,y\n", "1.csv"), saved("winner,loser\nx,y\n", "2.csv")
    assert len(read_games([first, second, first])) == 2
    assert "gave the present time to 1 game with none" in caplog.text


def test_undated_games_cannot_be_evaluated(saved):
    with pytest.raises(InputError, match=r"the games are undated.*--column time="):
        evaluate(read_games(saved("winner,loser\nx,y\ny,x\n")), Whr(), "2020-01-01")


def test_games_not_yet_played_are_skipped_with_a_count(read, caplog):
    rows = "2024-08-04,x,y,1,0\n2099-01-01,x,y,,\n2099-01-02,TBD,TBD,NA,NA\n,,,,\n"
    assert len(read("date,home,away,home_score,away_score\n" + rows)) == 1
    assert caplog.text.endswith("skipped 2 games not yet played\n")


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2024-08-04,x,x", "b: 'x' is on both sides"),
        ("2024-08-04,,y", "a: is empty"),
        (",x,y", "time: is empty"),
        ("2099-01-01,x,y", "time: 2099-01-01T00:00:00Z is more than a day ahead"),
        ("2024-02-30,x,y", "time: '2024-02-30' is not"),
        ("2024-08-04,Doe, Jan,y", "the row has 4 cells but the header has 3"),
        ("2024-08-04,x", "the row has 2 cells but the header has 3"),
        ('2024-08-04,x,"y', "a quotation mark is never closed"),
    ],
)
def test_a_bad_row_stops_the_run_unless_skipped_and_then_its_neighbours_count(read, caplog, row, reason):
    text = f'{HEADER}{ROW}{row}\n{ROW}2024-08-04,"x",y\n'
    with pytest.raises(InputError, match=f"games.csv, line 3: {reason}"):
        read(text)
    assert len(read(text, skip_invalid=True)) == 3
    assert f"line 3: {reason}" in caplog.text and "skipped 1 invalid row" in caplog.text


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (b'{"a": "x", "b": "y", "score_a": NaN, "score_b": 1}', "not JSON"),
        (b"hello", "not JSON"),
        (b'{"a": "\xff", "b": "y", "result": "a"}', "not UTF-8"),
        (b"[" * 10_000, "nested more than 32 deep"),
        (b"7", "an event must be a JSON object"),
    ],
)
def test_a_bad_json_line_spoils_only_itself(read, line, reason):
    content = line + b"\n" + lines(game(), game()).encode()
    with pytest.raises(InputError, match=f"line 1: {reason}"):
        read(content, "games.jsonl")
    assert len(read(content, "games.jsonl", skip_invalid=True)) == 2


def test_games_above_the_header_are_not_taken_for_a_title_in_silence(read, caplog):
    assert len(read("Club night\n" + ROW * 2 + HEADER + ROW)) == 1
    assert caplog.text.endswith("the header is line 4; full rows skipped above it: 2\n")


def test_an_id_used_for_two_games_is_refused_at_the_second(read):
    text = f"id,{HEADER}7,{ROW}7,{ROW}7,2024-08-04,y,x\n"
    with pytest.raises(InputError, match=r"line 4: conflict: .*--column id="):
        read(text)
    assert [each.a for each in read(text, skip_invalid=True)] == [("x",), ("x",)]
    assert len({each.id for each in read(text, columns={"id": ""})}) == 3


def test_voids_seeds_and_hides_apply(saved):
    marks = [{"type": "seed", "player": "y", "rating": 1800, "deviation": 50}, {"type": "hide", "player": "x"}]
    games = read_games(saved(lines({"type": "void", "id": 1}, game(id=1), game(id=2, result="b"), *marks)))
    assert games.result.tolist() == [0]
    assert games.seeds == {games.players.index("y"): (1800, 50)} and games.hidden == {games.players.index("x")}


def test_one_of_several_pools_must_be_picked_for_rating(saved):
    path = saved(lines(game(pool="blitz"), game(pool="rapid"), game(pool="rapid")))
    with pytest.raises(InputError, match=r"several pools \(blitz, rapid\): choose one with --pool"):
        read_games(path)
    with pytest.raises(InputError, match="no pool 'rapd': did you mean rapid"):
        read_games(path, "rapd")
    assert len(read_games(path, "rapid")) == 2
    assert read_pool(saved(lines(game(pool="blitz"))))[0] == "blitz"


def test_events_keep_their_pools_unless_one_is_set(saved):
    path = saved(lines(game(pool="blitz"), game(), {"type": "hide", "player": "x", "pool": "blitz"}))
    assert [event.pool for event in read_events(path)] == ["blitz", "default", "blitz"]
    moved = list(read_events(path, "new"))
    assert [event.pool for event in moved] == ["new"] * 3 and moved[0].id != moved[1].id


def test_names_that_look_alike_stay_apart_with_a_warning(saved, caplog):
    games = read_games(saved(HEADER + "2024-08-04,Zo\xeb,Zoe\u0308\n"))
    assert games.players == ["Zo\xeb", "Zoe\u0308"]
    assert caplog.messages == [r"'Zo\xeb' and 'Zoe\u0308' look alike but count as two players"]


def test_progress_rises_to_the_whole(saved):
    shares = []
    read_games([saved(HEADER + ROW * 9000, "1.csv"), saved(HEADER + ROW, "2.csv")], progress=shares.append)
    assert shares == sorted(shares) and 0 < shares[0] < 0.5 and shares[-1] == 1


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent.csv: No such file"):
        read_games(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="Is a directory"):
        read_games(tmp_path)


def test_a_ban_in_every_pool_applies_to_the_one_picked_and_keeps_its_pool_when_sent(saved):
    path = saved(lines({"type": "ban", "player": "z", "pool": "*"}, game(pool="blitz"), game(b="z", pool="blitz")))
    assert len(read_games(path)) == len(read_games(path, "blitz")) == 1
    assert [event.pool for event in read_events(path, "new")] == ["*", "new", "new"]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_the_archives_last_revision_of_a_game_counts(saved, caplog, order):
    rows = ["g,2024-08-04,x,y,a,,,,\n", "g,2024-08-04,x,y,draw,,,,1\n", "g,2024-08-04,x,y,b,,,,2\n"]
    path = saved("id,time,a,b,result,game,player,rank,rating_revision\n" + "".join(rows[row] for row in order))
    assert read_games(path).result.tolist() == [0] and not caplog.messages
