import json
from pathlib import Path

from tests.servers import ladderline

DOUBLES = "Date,Player1,Player2,Player3,Player4,Score1,Score2,Table\n2024-03-01,ana,bo,cy,di\x1b[31m,10,4,north\n"


def test_inspect_shows_the_layout_the_roles_what_is_unread_and_the_first_games(run):
    Path("games.csv").write_text(DOUBLES)
    status, out, _ = run("inspect", "games.csv")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert status == 0 and lines[0] == "games.csv: CSV, a row for each game of teams, inferred from its contents"
    assert {"Player2 a", "Player3 b", "Score2 score_b", "Unread: Table", "1 game of 4 players"} <= {*lines}
    assert lines[-1] == r"2024-03-01 ana + bo beat cy + di\x1b[31m 10-4"


def test_inspect_gives_json_and_takes_the_options_for_files(run):
    Path("log.csv").write_text("date,opponent,result\n" + "2024-03-01,bo,W\n" * 9)
    found = json.loads(run("inspect", "log.csv", "--own-name", "ana", "--games", 2, "--format", "json").out)
    assert (found["layout"], found["games"], found["unread"]) == ("one player's own log", 9, [])
    assert found["columns"] == {"date": "date", "opponent": "b", "result": "result"}
    assert [(game["a"], game["b"], game["result"]) for game in found["first"]] == [("ana", "bo", "a")] * 2


def test_inspect_shows_the_roles_even_if_a_row_stops_the_reading(run):
    Path("games.csv").write_text("date,winner,loser\n2024-03-01,ana,ana\n")
    status, out, err = run("inspect", "games.csv")
    assert status == 2 and "by the usual names" in out and "line 2: b: 'ana' is on both sides" in err


def test_rate_says_in_one_line_which_columns_it_inferred(tmp_path):
    (path := tmp_path / "games.csv").write_text(DOUBLES)
    taken = "a=Player1+Player2, b=Player3+Player4, date=Date, score_a=Score1, score_b=Score2"
    said = ladderline("rate", path, "--model", "elo").stderr.splitlines()
    assert said.count(f"{path}: read as a row for each game of teams, with {taken}") == 1
    assert rf"{path}: the first game is 2024-03-01: ana + bo beat cy + di\x1b[31m 10-4" in said
