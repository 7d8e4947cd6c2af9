import csv
import json
from pathlib import Path

import numpy as np
import pytest

from ladderline import read_games
from ladderline.simulate import simulate


@pytest.mark.parametrize("name", ["games.csv", "games.jsonl", "games.json.gz"])
def test_the_file_holds_the_librarys_games(run, name):
    options = ["--team-size", 2, "--draws", 0.3, "--advantage", 40, "--scores", "--pool", "duo"]
    assert run("simulate", "--games", 200, "--seed", 3, *options, "--output", name) == (0, "", "")
    made = simulate(games=200, seed=3, team_size=2, draws=0.3, advantage=40, scores=True).games
    read = read_games(name, "duo")
    assert [read.event(row) for row in range(len(read))] == [made.event(row) for row in range(200)]


def test_rating_the_games_finds_the_truth(run):
    Path("games.csv").write_text(run("simulate", "--players", 30, "--games", 3000, "--truth", "truth.csv").out)
    truth = {row["player"]: float(row["rating"]) for row in csv.DictReader(Path("truth.csv").read_text().splitlines())}
    ratings = json.loads(run("rate", "games.csv", "--format", "json").out)["ratings"]
    assert np.corrcoef([(each["rating"], truth[each["player"]]) for each in ratings], rowvar=False)[0, 1] > 0.9


@pytest.mark.parametrize("name", ["games.csv", "games.jsonl"])
def test_ranked_games_of_standing_teams_read_back(run, name):
    world = {"sides": 5, "team_size": 2, "rosters": 0.9, "matching": 80, "draws": 0.2, "noise": "gumbel"}
    options = [f"--{option.replace('_', '-')}={value}" for option, value in world.items()]
    assert run("simulate", "--games", 50, *options, "--output", name) == (0, "", "")
    made, read = simulate(games=50, **world).games, read_games(name)
    assert [read.event(row) for row in range(len(read))] == [made.event(row) for row in range(50)]
