"""The exports of large sites, SGF and TRF."""

import json

import pytest

from ladderline import InputError
from ladderline.times import format_time
from tests.engine.files.test_cases import told


def lichess(status, winner=None, black=None):
    players = {"white": {"user": {"name": "Ana"}}, "black": {"user": {"name": "Bo"}} if black is None else black}
    game = {"id": f"{status}{black}", "createdAt": 1_700_000_000_000, "status": status, "players": players}
    return json.dumps(game | ({"winner": winner} if winner else {}))


def trf_line(number, name, *rounds):
    return f"001 {number:4}      {name:33}".ljust(89) + "".join(f"{each:>10}" for each in rounds)


TRF = "\r\n".join(
    [
        "012 Club Open",
        "042 2024/03/01",
        "132".ljust(91) + "24/03/01  24/03/02  24/03/09",
        trf_line(1, "Ames, Ana", "2 w 1", "3 b =", "0000 - H"),
        trf_line(2, "Bell, Bo", "1 b 0", "0000 - U", "3 w -"),
        trf_line(3, "Cole, Cy", "", "1 w =", "2 b +"),
    ]
)
SGF = """(;FF[4]CA[ISO-8859-1]PB[Zoë]PW[b\\]o]DT[2024-03-01,02]HA[3]RE[W+2.5]C[a (;trap)];B[pd](;W[dp])(;W[dd]))
(;PB[ana]PW[cy]DT[1846]RE[0])(;PB[ana]PW[cy]DT[2024-03]RE[B+F])(;PB[ana]PW[cy]DT[2024-03-05]RE[Void])"""


def test_lichess_games_with_no_winner_are_draws_unless_they_were_not_played(read, caplog):
    games = [lichess("outoftime"), lichess("resign", "black", {"aiLevel": 3}), lichess("mate", "white", {})]
    games += [lichess("aborted"), lichess("noStart", "white"), lichess("started")]
    assert list(map(told, read("\n".join(games)))) == ["Ana* = Bo", "Stockfish level 3 > Ana*"]
    assert [message.partition(": ")[2] for message in caplog.messages] == [
        "skipped 1 game not yet played",
        "skipped 2 games that ended with no result",
        "skipped 1 game with an anonymous player",
    ]


def test_chess_com_gives_each_side_its_own_result(read):
    endings = [("timeout", "win"), ("repetition", "repetition"), ("win", "abandoned")]
    games = [
        {"uuid": white, "end_time": 1_700_000_000, "white": {"username": "Ana", "result": white}}
        | {"black": {"username": "Bo", "result": black}}
        for white, black in endings
    ]
    events = read(json.dumps({"games": games}))
    assert list(map(told, events)) == ["Bo > Ana*", "Ana* = Bo", "Ana* > Bo"] and events[0].id == "timeout"


@pytest.mark.parametrize("indent", [None, 2])
def test_openfootball_is_read_in_its_older_forms_too(read, caplog, indent):
    teams = {"date": "2024-03-01", "team1": {"key": "a", "name": "Aston"}, "team2": {"key": "b", "name": "Brill"}}
    matches = [teams | {"score1": 1, "score2": 0}, teams | {"score1": None, "score2": None}]
    matches.append(teams | {"score": {"ft": [1, 1], "et": [1, 2]}, "ground": "Deal", "time": "17:00 UTC-3"})
    events = read(json.dumps({"name": "Cup", "rounds": [{"name": "Final", "matches": matches}]}, indent=indent))
    assert list(map(told, events)) == ["Aston* > Brill 1-0", "Brill > Aston 2-1"]
    assert format_time(events[1].time) == "2024-03-01T20:00:00Z" and "1 game not yet played" in caplog.text


def test_an_sgf_collection_gives_each_game_that_was_played(read, caplog):
    first, second = read(SGF.encode("latin-1"), "games")
    assert (told(first), first.covariates, format_time(first.time)[:10]) == ("b]o* > Zoë", {"stones": -3}, "2024-03-01")
    assert (told(second), format_time(second.time)[:10]) == ("cy* = ana", "1846-01-01")
    assert "1 walkover" in caplog.text and "1 game that ended with no result" in caplog.text


def test_an_sgf_collection_longer_than_the_window_is_read_whole(read):
    game = f"(;PB[ana]PW[bo]DT[2024-03-01]RE[B+R]C[{'x' * 99_999}];B[pd])\n"
    assert len(read(game * 45, "games.sgf")) == 45


def test_trf_gives_each_game_once_on_the_date_of_its_round(read, caplog):
    games = read(TRF, "report.txt")
    assert list(map(told, games)) == ["Ames, Ana* > Bell, Bo", "Cole, Cy* = Ames, Ana"]
    assert [format_time(game.time)[:10] for game in games] == ["2024-03-01", "2024-03-02"]
    assert "skipped 1 walkover" in caplog.text and "skipped 2 byes" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRF.replace("1 b 0", "1 b 1"), "line 4: result: in round 1, player 2's line says otherwise"),
        (TRF.replace("1 b 0", "3 b 0"), "line 4: in round 1, player 2 has no game against this one"),
        (TRF.replace("001    2", "001    1"), "line 5: columns 5 to 8"),
        (SGF[:-5], "game 4: not SGF"),
        (SGF.replace("PW[cy]", "", 1), "game 2: the White player is not named"),
    ],
)
def test_a_damaged_record_is_refused_with_its_place(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
