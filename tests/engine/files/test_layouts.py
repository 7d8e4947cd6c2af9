"""Columns and results under their usual names."""

import numpy as np
import pytest

from ladderline import InputError, read_games
from ladderline.games.events import RESULT_NAMES
from tests.datasets import dataset


def gist(game):
    return "+".join(game.a), "+".join(game.b), RESULT_NAMES[game.result], game.advantage, game.scores


@pytest.mark.parametrize(
    ("name", "count", "players", "results", "at_home"),
    [
        ("atp_1986_1995.csv", 33386, 1160, [0, 0, 33386], 0),
        ("atp_matches_2023.csv", 2966, 440, [0, 0, 2966], 0),
        ("bundesliga_1966_1987.csv", 640, 6, [124, 149, 367], 640),
        ("international_football.csv", 49520, 337, [13997, 11258, 24265], 36364),
        ("nfl_games.csv", 16810, 123, [6928, 316, 9566], 16718),
    ],
)
@pytest.mark.slow
def test_real_files_read_whole_with_no_option(name, count, players, results, at_home, caplog):
    games = read_games(dataset(name))
    assert (len(games), len(games.players)) == (count, players)
    assert np.bincount(games.result).tolist() == results
    assert games.advantage.sum() == at_home
    assert not games.covariates and games.handicap is None
    assert [message for message in caplog.messages if not message.endswith("skipped 20 walkovers")] == []


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("a,b,result", "x,y,b", ("x", "y", "b", 0, None)),
        ("a,b,score_a,score_b,advantage", "x,y,1,1,b", ("x", "y", "draw", -1, (1, 1))),
        ("Loser,Winner", "x,y", ("y", "x", "a", 0, None)),
        ("winner,loser,draw", "x,y,true", ("x", "y", "draw", 0, None)),
        ("winner,loser,result", "x,y,draw", ("x", "y", "draw", 0, None)),
        ("winner,loser,winner_score,loser_score", "x,y,21,15", ("x", "y", "a", 0, (21, 15))),
        ("winner_id,winner_name,loser_id,loser_name,score", "1,x,2,y,6-7 6-0", ("x", "y", "a", 0, None)),
        ("Home Team,Away Team,Home Score,Away Score", "x,y,0,2", ("x", "y", "b", 1, (0, 2))),
        ("home_team,away_team,home_score,away_score,neutral", "x,y,3,2,TRUE", ("x", "y", "a", 0, (3, 2))),
        ("HomeTeam,AwayTeam,FTHG,FTAG,FTR", "x,y,0,1,A", ("x", "y", "b", 1, (0, 1))),
        ("home,away,score", "x,y,1:0", ("x", "y", "a", 1, (1, 0))),
        ("home,away,result", "x,y,A", ("x", "y", "b", 1, None)),
        ("team1,team2,score1,score2,neutral", "x,y,7,3,0", ("x", "y", "a", 1, (7, 3))),
        ("team1,team2,score1,score2", "x,y,7,3", ("x", "y", "a", 0, (7, 3))),
        ("white,black,result", "x,y,½-½", ("x", "y", "draw", 1, None)),
        ("white,black,result", "x,y,0–1", ("x", "y", "b", 1, None)),
        ("black,white,result", "x,y,B+3.5", ("y", "x", "b", 1, None)),
        ("white_id,black_id,winner", "x,y,black", ("x", "y", "b", 1, None)),
        ("player1,player2,winner", "b,a,b", ("b", "a", "a", 0, None)),
        ("player,opponent,outcome", "x,y,Loss", ("x", "y", "b", 0, None)),
        ("a,b,result", "x,y,5E-01", ("x", "y", "draw", 0, None)),
        ("a,b,result", '"[""x"",""z""]","[\'y\', \'w\']",a', ("x+z", "y+w", "a", 0, None)),
    ],
)
def test_usual_layouts_are_recognised(read, header, row, expected):
    assert list(map(gist, read(f"{header}\n{row}\n"))) == [expected]


@pytest.mark.parametrize(
    ("header", "cells", "results"),
    [
        ("a,b", "A D H", "b draw a"),
        ("home,away", "A draw B", "a draw b"),
        ("a,b", "1 0.5 0", "a draw b"),
        ("a,b", "0 1 -1", "draw a b"),
        ("home,away", "1 X 2", "a draw b"),
    ],
)
def test_a_result_that_could_mean_two_things_is_settled_by_its_column(read, header, cells, results):
    games = read(f"{header},result\n" + "".join(f"x,y,{cell}\n" for cell in cells.split()))
    assert [RESULT_NAMES[game.result] for game in games] == results.split()


def test_one_nil_is_a_score_only_among_other_scores(read):
    assert [game.scores for game in read("a,b,result\nx,y,1-0\nx,y,3-1\n")] == [(1, 0), (3, 1)]
    assert [game.scores for game in read("a,b,result\nx,y,1-0\nx,y,0-1\n")] == [None, None]


def test_chosen_columns_come_before_the_usual_ones(read):
    columns = {"a": "Host", "b": "guest", "score_a": "for", "score_b": "against", "time": "On", "covariates.k": "Komi"}
    (game,) = read("date,On,Host,Guest,for,against,Komi\njunk,2024-08-04,x,y,2,1,6.5\n", columns=columns)
    assert (gist(game), game.time, game.covariates) == (("x", "y", "a", 0, (2, 1)), 1722729600000, {"k": 6.5})


def test_sides_chosen_the_other_way_round_keep_their_scores_and_ground(read):
    (game,) = read("home,away,home_score,away_score\nx,y,2,1\n", columns={"a": "away", "b": "home"})
    assert gist(game) == ("y", "x", "b", -1, (1, 2))


@pytest.mark.parametrize(("cell", "result"), [("H", "b"), ("A", "a"), ("2-1", "b")])
def test_sides_chosen_the_other_way_round_keep_their_result(read, cell, result):
    (game,) = read(f"home,away,result\nx,y,{cell}\n", columns={"a": "away", "b": "home"})
    assert gist(game)[:3] == ("y", "x", result)


def test_teams_are_split_only_on_request(read):
    assert read("winner,loser\nx/y,z\n")[0].a == ("x/y",)
    assert read("winner,loser\nx / y,z\n", team_separator="/")[0].a == ("x", "y")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("when,host,guest\n", {}, r"line 1: no columns among 'when', 'host', 'guest' .*--column a=NAME"),
        ("Title\nhome,away,crowd\n", {}, r"line 2: no column among .* holds the result.*--column result=NAME"),
        ("winner,loser\n", {"columns": {"time": "{when}"}}, r"no column '\{when\}' among 'winner', 'loser'"),
        ("winner,loser\n", {"columns": {"reslt": "x"}}, "did you mean result"),
        ("winner,loser,winner\n", {}, "two columns are named 'winner'"),
        ("a,b,result\nx,y,0\nx,y,2\n", {}, "line 2: result: '0' is ambiguous"),
        ("a,b,result\nx,y,H\nx,y,A\nx,y,B\n", {}, "line 4: .*mixes H/D/A with a/b"),
        ("a,b,result,score_a,score_b\nx,y,a,0,1\n", {}, "line 2: result: 'a' disagrees with the score"),
        ("", {}, "is empty"),
    ],
)
def test_what_cannot_be_told_is_refused_with_its_remedy(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)
