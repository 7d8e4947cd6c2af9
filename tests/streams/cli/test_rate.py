import csv
import io
import json
import re
from pathlib import Path

import pytest

import ladderline
from ladderline.models.registry import MODELS
from tests.datasets import ROOT

BUNDESLIGA = ROOT / "examples" / "bundesliga.csv"
NAMES = ["=1+1", "[bold]x[/red]", "\x1b[2Jx", "\x9b2J", "\u202ex", "_$\\frac$", "李世乭", "007"]


def rated(run, *arguments):
    status, out, err = run("rate", *arguments, "--format", "json")
    assert status == 0, err
    return json.loads(out)


@pytest.fixture
def odd_names(tmp_path):
    records = [{"time": "2024-08-04", "a": name, "b": "other", "result": "a"} for name in NAMES]
    (tmp_path / "odd.json").write_text(json.dumps(records))
    return "odd.json"


def test_the_forecast_gives_the_strengths_of_players_who_have_any(run, tmp_path):
    (tmp_path / "sets.csv").write_text("date,winner,loser,queue\n2024-08-04,ana,bo,duel\n2024-08-05,cy,bo,\n")
    found = rated(run, "sets.csv", "--model", "forecast", "--column", "mode=queue")["ratings"]
    games = {each["player"]: each["strengths"]["mode"]["duel"]["games"] for each in found if "strengths" in each}
    assert games == {"ana": 1, "bo": 1}


def test_json_holds_what_the_library_gives(run):
    fit = ladderline.Whr(w2=3).fit(ladderline.read_games(BUNDESLIGA))
    result = rated(run, BUNDESLIGA, "--set", "whr.w2=3", "--history")
    assert (result["model"], result["games"], result["params"]) == ("whr", 640, fit.params)
    assert [(each["player"], each["rating"], each["deviation"], each["games"]) for each in result["ratings"]] == [
        rating[:4] for rating in fit.leaderboard()
    ]
    best = result["ratings"][0]
    first = fit.history(best["player"])[0]
    assert best["last_played"] == "1987-01-01T00:00:00Z" and len(best["history"]) == 22
    assert best["history"][0] == {"time": "1966-01-01T00:00:00Z", "rating": first.rating, "deviation": first.deviation}


@pytest.mark.parametrize("model", MODELS)
def test_every_model_rates_a_file_and_an_empty_one(run, model):
    result = rated(run, BUNDESLIGA, "--model", model, "--period", "1y")
    ratings = [each["rating"] for each in result["ratings"]]
    assert result["model"] == model and len(ratings) == 6 and ratings == sorted(ratings, reverse=True)
    assert result["ratings"][0]["player"] == "Bayern München"
    Path("none.csv").write_text("date,winner,loser\n")
    assert rated(run, "none.csv", "--model", model, "--fit")["ratings"] == []


def test_the_forecast_has_a_history_too(run):
    assert all(each["history"] for each in rated(run, BUNDESLIGA, "--model", "forecast", "--history")["ratings"])


def test_fit_moves_only_what_is_not_pinned(run):
    arguments = (BUNDESLIGA, "--model", "glicko", "--period", "1y", "--set", "glicko.sigma0=200")
    before, after = rated(run, *arguments)["params"], rated(run, *arguments, "--fit")["params"]
    assert before["sigma0"] == after["sigma0"] == 200 and before["nu"] != after["nu"]


def test_a_fit_that_keeps_its_defaults_says_why(run):
    Path("one.csv").write_text("date,winner,loser\n2024-08-04,x,y\n")
    status, _, err = run("rate", "one.csv", "--fit")
    assert status == 0 and re.search("^warning: .*w2", err, re.MULTILINE)


def test_the_settings_of_the_files_own_pool_apply(run):
    Path("games.csv").write_text("pool,date,winner,loser\nblitz,2024-08-04,x,y\n")
    Path("rules.toml").write_text("whr.w2 = 5\nwhr.prior = 2\n[pools.blitz]\nwhr.w2 = 60\n")
    params = rated(run, "games.csv", "--config", "rules.toml")["params"]
    assert (params["w2"], params["prior"]) == (60, 2)


def test_a_parameter_of_another_model_is_pointed_out(run):
    assert "warning: glicko.nu has no effect on --model whr" in run("rate", BUNDESLIGA, "--set", "glicko.nu=9").err


def test_chosen_players_keep_their_ranks(run):
    everyone = run("rate", BUNDESLIGA, "--format", "csv").out.splitlines()
    assert everyone[0] == "rank,player,rating,deviation,games,last_played"
    assert run("rate", BUNDESLIGA, "--format", "csv", "--top", 2).out.splitlines() == everyone[:3]
    chosen = run("rate", BUNDESLIGA, "--format", "csv", "--player", everyone[4].split(",")[1])
    assert chosen.out.splitlines()[1:] == [everyone[4]]
    assert "did you mean 'Hamburger SV'?" in run("rate", BUNDESLIGA, "--player", "Hamburg SV").err


@pytest.mark.parametrize("format", ["table", "json", "csv"])
def test_names_cannot_steer_a_terminal(run, odd_names, format):
    out = run("rate", odd_names, "--format", format).out
    assert not set(out) & set("\x1b\x9b\u202e")
    assert "[bold]x[/red]" in out and "李世乭" in out


def test_names_stay_exact_in_json_and_inert_in_csv(run, odd_names):
    assert {each["player"] for each in rated(run, odd_names)["ratings"]} == {*NAMES, "other"}
    cells = {row["player"] for row in csv.DictReader(io.StringIO(run("rate", odd_names, "--format", "csv").out))}
    assert {"'=1+1", "007"} <= cells


def test_a_plot_names_its_players_whatever_they_are_called(run, odd_names):
    assert run("rate", odd_names, "--plot", "curves.svg").status == 0
    assert "_$\\frac$" in Path("curves.svg").read_text()


def test_a_bad_row_is_named_by_file_line_and_cause(run):
    Path("games.csv").write_text("date,winner,loser\n2024-08-04,x,y\n2024-08-04,x,x\n")
    assert run("rate", "games.csv") == (2, "", "error: games.csv, line 3: b: 'x' is on both sides\n")
    assert rated(run, "games.csv", "--skip-invalid")["games"] == 1


def test_glicko2_shows_each_players_volatility_in_every_format(run):
    options = (BUNDESLIGA, "--model", "glicko2", "--period", "1y", "--set", "glicko2.volatility=0.2", "--top", 1)
    fit = ladderline.Glicko2(volatility=0.2, period="1y").fit(ladderline.read_games(BUNDESLIGA))
    expected = fit.volatility(fit.leaderboard(1)[0].player)
    (row,) = csv.DictReader(io.StringIO(run("rate", *options, "--format", "csv").out))
    assert rated(run, *options)["ratings"][0]["volatility"] == float(row["volatility"]) == expected != 0.2
    assert run("rate", *options).out.split()[-1] == f"{expected:.5f}"
