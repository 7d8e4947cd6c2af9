"""Files of the kinds that people publish, each read with no option; and what is said when one cannot be."""

import json
import logging
import re
import shlex
from itertools import pairwise
from pathlib import Path

import pytest

from ladderline import InputError, Whr, read_games
from ladderline.files import read_events
from ladderline.files.reading import read_event_lines
from ladderline.times import format_time

CASES = Path(__file__).parent / "cases"
TEAM_GAME = "ana+bo > cy+di"


def told(game):
    """The sides from first to last, with a star for the advantage, and then the scores."""
    names = [
        "+".join(side) + "*" * (game.advantage == sign) for side, sign in zip(game.sides[:2], (1, -1), strict=True)
    ]
    names += map("+".join, game.others)
    order = sorted(range(len(names)), key=game.side_ranks.__getitem__)
    text = names[order[0]]
    for before, side in pairwise(order):
        text += f" {'=' if game.side_ranks[side] == game.side_ranks[before] else '>'} {names[side]}"
    return text + (f" {max(game.scores):g}-{min(game.scores):g}" if game.scores else "")


def options_in(message):
    """The options that a message suggests, as keywords."""
    options = {"columns": {}, "ignore": []}
    for flag, value in re.findall(r"--([a-z-]+) ('[^']*'|[^\s)]+)", message):
        (value,) = shlex.split(value)
        if flag == "column":
            options["columns"].update([value.split("=", 1)])
        elif flag == "ignore":
            options["ignore"].append(value)
        else:
            options[flag.replace("-", "_")] = value
    return options


@pytest.mark.parametrize(
    ("name", "first_day", "games", "warning"),
    [
        ("arena.jsonl", "2023-11-14", ["alder-7b > birch-13b", "alder-7b = cedar-3b", "birch-13b > cedar-3b"], ""),
        ("chess-com.json", "2023-11-14", ["Ana* > Bo"], ""),
        ("competitors.csv", "2024-03-01", ["Ana > Bo 2-1", "Ana = Cy 1-1"], ""),
        ("cricket.csv", "2024-03-01", ["Brill > Aston"], ""),
        (
            "doubles-four-columns.csv",
            "2024-03-01",
            [f"{TEAM_GAME} 10-4", f"{TEAM_GAME} 10-7", "ana+bo > di+cy 10-2"],
            "",
        ),
        ("doubles-named-teams.csv", "2024-03-01", [f"{TEAM_GAME} 10-3"], ""),
        ("draw-by-status.csv", "2023-11-14", ["ana* > bo", "bo* = ana", "bo* = ana"], ""),
        ("fight-clock.csv", None, ["Ana Ames > Bo Bell"], "gave the present time to 1 game"),
        ("four-players.csv", "2024-03-01", ["cy > di > ana > bo"], ""),
        ("game.sgf", "2024-03-01", ["ana > bo*"], ""),
        ("go-handicap.csv", "2024-03-01", ["ana > bo*", "bo* > ana"] * 2, ""),
        ("lichess.ndjson", "2023-11-14", ["Ana* > Bo", "Bo* = Ana"], ""),
        ("namesakes.csv", "2024-03-01", ["Kim Lee > Bo Lind", "Bo Lind > Kim Lee (102)"], "'Kim Lee (102)'"),
        ("openfootball.json", "2024-03-01", ["Brill > Aston* 3-0"], ""),
        ("postponed.csv", "2024-03-01", ["Aston* > Brill 3-1"], "skipped 1 game not yet played"),
        ("race.csv", None, ["11 > 12 > 13"], "gave the present time to 1 game"),
        ("ranking-points.csv", "2024-03-01", ["Ames A. > Bell B.", "Cole C. > Ames A."], ""),
        ("red-blue.csv", "2021-07-20", ["Ana Ames > Bo Bell"], ""),
        ("row-per-player.csv", "2024-03-01", ["ana > bo"], ""),
        ("row-per-team-with-id.csv", "2024-03-01", ["Aston* > Brill 113-108"], ""),
        ("row-per-team.csv", "2024-03-02", ["Aston* > Brill 2-0", "Brill* = Aston 1-1"], ""),
        ("same-named-scores.csv", "2024-03-01", ["Aston > Brill* 5-1", "Aston* > Corby 3-0"], ""),
        ("schedule-date.csv", "2023-09-22", ["Brill > Aston 23-14"], ""),
        ("season-and-day.csv", "2024-03-16", ["1101 > 1202 63-54", "1202* > 1303 70-68"], ""),
        ("sets.csv", "2024-03-01", ["bo > ana 2-1"], ""),
        ("tournament.trf", "2024-03-01", ["Ames, Ana* > Bell, Bo"], ""),
        ("visitor-neutral.csv", "2019-10-22", ["Brill* > Aston 130-122"], ""),
        ("walkover.csv", "2024-03-01", ["Bo Bell > Cy Cole"], "skipped 1 walkover"),
    ],
)
def test_a_case_reads_as_its_publisher_means(name, first_day, games, warning, caplog):
    events = list(read_events(CASES / name))
    assert list(map(told, events)) == games
    assert [game.time for game in events] == sorted(game.time for game in events)
    assert first_day is None or format_time(events[0].time).startswith(first_day)
    assert warning in caplog.text and len(caplog.messages) == bool(warning)


def test_a_repeat_is_not_sent():
    assert [json.loads(line)["id"] for lines in read_event_lines(CASES / "repeat.csv") for line in lines] == ["1"]


def test_a_clock_is_no_date_when_the_sides_are_chosen(caplog):
    read_games(CASES / "fight-clock.csv", columns={"a": "fighter_1", "b": "fighter_2"})
    assert "gave the present time to 1 game" in caplog.text


def test_handicap_stones_favour_black_by_a_worth_that_is_learned(saved):
    rows = [
        f"2024-03-01,p{n % 7},p{(n + 1) % 7},{4 * (n % 2)},{'B+R' if n % 2 or n % 4 else 'W+R'}" for n in range(140)
    ]
    games = read_games(saved("\n".join(["date,black,white,handicap,result", *rows])))
    assert games.handicap is None and set(games.covariates["stones"]) == {0, -4}
    fit = Whr().fit(games)
    assert fit.predict("p1", "p2", covariates={"stones": -4}).p_a < fit.predict("p1", "p2").p_a - 0.2


def test_inferred_columns_are_named_in_one_line_and_usual_ones_are_not(caplog):
    caplog.set_level(logging.INFO, "ladderline.files")
    read_games(CASES / "sets.csv")
    read_games(CASES / "red-blue.csv")
    (line,) = caplog.messages
    assert line.endswith("read as a row for each game, with a=R_fighter, b=B_fighter, date=date, winner=Winner")


@pytest.mark.parametrize(
    ("text", "games", "warning"),
    [
        ("date,opponent,result\n2024-03-01,bo,W 3-1\n2024-03-02,cy,L\n", ["me > bo", "cy > me"], "give --own-name"),
        ("Date,,Opp,Tm,Opp\n2024-03-01,@,bo,3,1\n2024-03-02,,cy,0,2\n", ["me > bo* 3-1", "cy > me* 2-0"], "--own-name"),
        ("date,colour,opponent,result\n2024-03-01,Black,bo,won\n", ["me > bo*"], "--own-name"),
        ("date,first,second,third\n2024-03-01,ana,bo,cy\n2024-03-02,cy,ana,\n", ["ana > bo > cy", "cy > ana"], ""),
        ("date,p1,p2,s1,s2\n2024-03-01,A,B,1,2\n", ["B > A 2-1"], ""),
        (
            "date,east,south,west,east_score,south_score,west_score\n"
            + "2024-03-01,x,y,z,1,3,2\n2024-03-02,y,z,x,1,3,2\n2024-03-03,z,x,y,1,3,2\n",
            ["y > z > x", "z > x > y", "x > y > z"],
            "",
        ),
        (
            "date,team,opponent,location,teamscore,oppscore\n2024-03-01,x,y,H,7,6\n2024-03-01,y,x,V,6,7\n",
            ["x* > y 7-6"],
            "",
        ),
        ("date,home,away,score,result\n2024-03-01,x,y,2-1,W\n2024-03-02,z,x,0-3,W\n", ["x* > y 2-1", "x > z* 3-0"], ""),
        ("date,p1,p2,p3,winner\n2024-03-01,ana,bo,cy,bo\n", ["bo > ana = cy"], ""),
        ("date,name1,place1,name2,place2,name3,place3\n2024-03-01,ana,3,bo,1,cy,2\n", ["bo > cy > ana"], ""),
        (
            "date,event,name,place\n2024-03-01,5k,ana,2\n2024-03-01,5k,bo,1\n2024-03-01,9k,ana,1\n2024-03-01,9k,cy,DNF\n",
            ["bo > ana", "ana > cy"],
            "",
        ),
        (
            "season,round,date,driver,team,grid,position,points\n"
            + "".join(f"2024,1,2024-03-01,{row}\n" for row in ("ana,x,3,1,25", "bo,y,1,2,18", "cy,x,2,3,15")),
            ["ana > bo > cy"],
            "",
        ),
        ("date,white,black,result\n2024-03-01,ana,BYE,1-0\n2024-03-01,bo,cy,1-0\n", ["bo* > cy"], "skipped 1 bye"),
        ("date,white,black,result\n2024-03-01,ana,di,+/-\n2024-03-01,bo,cy,1-0\n", ["bo* > cy"], "1 walkover"),
        (
            "date,winner,loser,Comment\n2024-03-01,ana,di,Walkover\n2024-03-01,bo,cy,Retired\n",
            ["bo > cy"],
            "1 walkover",
        ),
        ("date,p1,p2,score\n2024-03-01,ana,di,6-2 1-0 RET\n2024-03-01,bo,cy,6-1 6-1\n", ["bo > cy 2-0"], "no result"),
        (
            "date,team1,team2,winner,result\n2024-03-01,x,y,NA,no result\n2024-03-02,x,y,,tie\n2024-03-03,x,y,y,runs\n"
            "2024-03-04,x,y,y,runs\n2024-03-05,x,y,x,wickets\n",
            ["x = y", "y > x", "y > x", "x > y"],
            "no result",
        ),
        (
            "date,home,away,score\n2024-03-01,x,y,2-1 (0-1)\n2024-03-02,x,y,(4) 1–1 (3)\n",
            ["x* > y 2-1", "x* = y 1-1"],
            "",
        ),
        ("date,p1,p2,winner,score\n2024-03-01,x,y,x,W/O\n2024-03-02,x,y,y,6-1 6-1\n", ["y > x"], "1 walkover"),
        ("date,home,away,home_score,away_score,winner\n2024-03-01,x,y,1,1,y\n", ["y > x*"], ""),
        ("date,player,opponent,result\n2024-03-01,ana,bo,W\n2024-03-01,bo,ana,W\n", ["ana > bo", "bo > ana"], ""),
        (
            "date,team,opp,venue,result\n2024-03-01,Aston,Brill Utd,Home,W\n2024-03-01,Brill United,Aston,Away,L\n",
            ["Aston* > Brill United"],
            "spells some sides two ways, and each was read as one: 'Brill Utd' is 'Brill United'",
        ),
    ],
)
def test_other_shapes_and_what_is_no_game(read, caplog, text, games, warning):
    assert list(map(told, read(text))) == games
    assert warning in caplog.text and len(caplog.messages) == bool(warning)


def test_the_logs_of_two_teams_count_their_game_once(saved):
    first = saved("date,squad,opp,venue,gf,ga\n2024-03-01,Aston,Brill,Home,2,0\n", "1.csv")
    second = saved("date,squad,opp,venue,gf,ga\n2024-03-01,Brill,Aston,Away,0,2\n", "2.csv")
    assert len(read_games([first, second])) == 1


def test_namesakes_are_told_apart_across_files(saved):
    header = "date,winner_id,winner_name,loser_id,loser_name\n"
    files = [saved(f"{header}2024-03-01,{own},Kim,9,Bo\n", f"{own}.csv") for own in (1, 2)]
    assert read_games(files).players == ["Kim", "Bo", "Kim (2)"]


@pytest.mark.parametrize(
    ("text", "cause", "games"),
    [
        ("zeit,foo,bar\n2024-03-01,ana,bo\n", "line 1: no columns among 'zeit', 'foo', 'bar'", ["ana > bo"]),
        (
            "zeit,foo,bar,baz\n2024-03-01,ana,bo,0\n2024-03-02,cy,di,1\n",
            "among 'zeit', 'foo', 'bar', 'baz'",
            ["bo > ana", "cy > di"],
        ),
        ("the foo,bar,u,v,w\nana,bo,1,3,9\n", "among 'the foo', 'bar', 'u', 'v', 'w'", ["bo > ana 3-1"]),
        ("Club night\n\nfoo;bar;;baz\nana;bo;;0-1\n", "line 3: no columns among 'foo', 'bar', 'baz'", ["bo > ana"]),
        ("date,fighter_1,fighter_2\n2024-03-01,ana,bo\n", "no column among .* holds the result", ["ana > bo"]),
        (
            "2024-03-01,ana,bo\n2024-03-02,bo,cy\n",
            "line 1: .* looks like a game, not a header",
            ["ana > bo", "bo > cy"],
        ),
        ("2024-03-01,ana,bo,1,2\n", "looks like a game, not a header", ["bo > ana 2-1"]),
        ("pos,who\n1,ana\n2,bo\n3,cy\n", "among 'pos', 'who'", ["ana > bo > cy"]),
        (
            "date,player1,player2,player3,result\n2024-03-01,ana,bo,cy,1-0\n",
            "'player3' would be left unread",
            ["ana > bo+cy"],
        ),
        (
            "winner,loser,with\nana,bo,cy\nbo,cy,ana\ncy,ana,bo\n",
            "'with' would be left unread",
            ["ana > bo+cy", "bo > cy+ana", "cy > ana+bo"],
        ),
        (
            "date,opp,venue,result\n" + "2024-03-01,x,H,W\n" * 3 + "2024-03-04,y,Hom,L\n",
            "line 5: venue: 'Hom'",
            ["me > x"] * 3 + ["y > me"],
        ),
        (
            "home,away,home_goals,away_goals,home_points,away_points\n" + "x,y,9,8,60,50\n" * 19 + "x,y,9,8,55,60\n",
            "both look like scores",
            ["x* > y 60-50"] * 19 + ["y > x* 60-55"],
        ),
        ("winner,loser,winner\nana,bo,cy\n", "two columns are named 'winner'", ["ana > bo"]),
        ("a,b,result,score_a,score_b\nana,bo,a,0,1\n", "disagrees with the score", ["ana > bo"]),
        ("game,player,rank,team\n1,ana,1,x\n1,bo,2,x\n", "finish differently", ["ana > bo"]),
        (
            "date,team,opponent,venue,result\n2024-03-01,x,y,Home,W\n2024-03-01,y,x,Away,W\n",
            "line 3: the other side's row, number 2, tells this game differently",
            ["x > y", "y > x"],
        ),
    ],
)
def test_a_file_in_doubt_is_refused_with_its_cause_and_options_that_work(read, text, cause, games):
    with pytest.raises(InputError, match=cause) as refusal:
        read(text)
    assert list(map(told, read(text, **options_in(str(refusal.value))))) == games


def test_partners_who_come_only_far_down_are_not_overlooked(read):
    text = "winner,loser,loser_partner\n" + "ana,bo,\n" * 3000 + "ana,bo,cy\n"
    with pytest.raises(InputError, match="'loser_partner' would be left unread") as refusal:
        read(text)
    assert list(map(told, read(text, **options_in(str(refusal.value)))[-2:])) == ["ana > bo", "ana > bo+cy"]


def test_a_column_of_more_players_may_be_ignored_but_not_overlooked(read):
    text, columns = (CASES / "doubles-four-columns.csv").read_text(), {"a": "Player1", "b": "Player3"}
    with pytest.raises(InputError, match="'Player2', 'Player4' would be left unread"):
        read(text, columns=columns)
    assert told(read(text, columns=columns, ignore=["Player2", "Player4"])[0]) == "ana > cy 10-4"
    assert told(read(text, columns={"a": "Player1+Player3", "b": "Player2+Player4"})[0]) == "ana+cy > bo+di 10-4"
