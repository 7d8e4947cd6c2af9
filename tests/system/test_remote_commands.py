"""`refit`, `status`, `export` and `drop`, against a running service."""

import csv
import json

import pytest

from tests.servers import free_port, ladderline
from tests.system.remote_pool import RemotePool, game, league


@pytest.fixture
def run(api, pool):
    return lambda *words, **options: ladderline(*words, "--url", api.url, "--pool", pool.name, **options)


def test_refit_waits_and_status_shows_it(pool, run):
    pool.send(league())
    assert run("refit").stdout.startswith(f"refitted {pool.name}: 600 games")
    shown = json.loads(run("status", "--format", "json").stdout)
    assert shown["ready"] and shown["lag"] >= 0 and shown["pools"][0]["refit"]["games"] == 600
    assert run("status").stdout.splitlines()[2].split()[:3] == [pool.name, "600", "20"]


def test_exported_games_read_back_whole_and_are_inert(api, pool, run, tmp_path):
    odd = [game("=1+1", ["007", "李世乭"], "draw", handicap=30, covariates={"komi": 6.5}), game("NA", "null")]
    pool.send([*league(6, 50), *odd, {"type": "seed", "player": "NA", "rating": 1700}])
    assert run("export", "games", "--output", tmp_path / "games.csv").returncode == 0
    assert not any(cell.startswith("=") for row in csv.reader((tmp_path / "games.csv").open()) for cell in row)
    copy = RemotePool(api, f"{pool.name}-copy")
    assert ladderline("send", tmp_path / "games.csv", "--url", api.url, "--pool", copy.name).returncode == 0
    api.wait_for_games(52, copy.name)
    assert copy.ask("export/games").text.replace(copy.name, pool.name) == pool.ask("export/games").text


def test_ratings_are_exported_as_a_table_or_as_json(pool, run):
    pool.send(league())
    # Otherwise the refit that loaded history calls for could land between two reads.
    pool.refit()
    best = pool.board()[0]
    first = next(csv.DictReader(run("export", "ratings").stdout.splitlines()))
    assert (first["rank"], first["player"], float(first["whr_rating"])) == ("1", best["player"], best["rating"])
    assert json.loads(run("export", "ratings", "--format", "json").stdout)[0] == pool.player(best["player"])


def test_drop_asks_first(api, pool, run):
    pool.send([game("ana", "bo")])
    declined, unanswered = run("drop", input="n\n"), run("drop", input="")
    assert (declined.returncode, unanswered.returncode) == (1, 2) and api.pool(pool.name)
    assert "1 game and 2 players" in declined.stderr and "--yes" in unanswered.stderr
    assert run("drop", input="y\n").returncode == 0 and not api.pool(pool.name)


def test_a_missing_pool_or_service_gets_one_sentence(run, tmp_path):
    (earlier := tmp_path / "games.csv").write_text("an earlier export")
    missing, away = run("export", "--output", earlier), ladderline("status", "--url", f"http://127.0.0.1:{free_port()}")
    assert (missing.returncode, away.returncode) == (2, 1) and earlier.read_text() == "an earlier export"
    assert "there is no pool" in missing.stderr and "cannot reach" in away.stderr
    assert len(missing.stderr.splitlines()) == len(away.stderr.splitlines()) == 1
