import csv
import json
import math
import shutil
from collections import defaultdict
from pathlib import Path
from statistics import fmean

import pytest

from ladderline.models.registry import MODELS
from tests.datasets import ROOT

BUNDESLIGA = ROOT / "examples" / "bundesliga.csv"
SPLIT = ("--test-from", "1980-01-01")


def rows_of(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_predictions_file_gives_the_printed_log_loss(run):
    status, out, err = run("evaluate", BUNDESLIGA, *SPLIT, "--predictions", "p.csv", "--format", "json")
    assert status == 0, err
    tested, written = [row for row in rows_of(BUNDESLIGA) if row["date"] >= "1980"], rows_of("p.csv")
    assert list(written[0]) == ["time", "a", "b", "p_a", "p_draw", "p_b"]
    assert [(row["time"][:10], row["a"], row["b"]) for row in written] == [tuple(row.values())[:3] for row in tested]
    columns = [{"H": "p_a", "D": "p_draw", "A": "p_b"}[row["result"]] for row in tested]
    loss = -sum(math.log(float(row[column])) for row, column in zip(written, columns, strict=True)) / len(tested)
    assert json.loads(out)["model"] == "forecast" and json.loads(out)["log_loss"] == pytest.approx(loss)


def test_all_compares_every_model_with_the_forecast(run):
    status, out, err = run("evaluate", BUNDESLIGA, *SPLIT, "--model", "all", "--period", "1y", "--format", "json")
    assert status == 0, err
    first, *others = json.loads(out)["models"]
    assert [each["model"] for each in (first, *others)] == list(MODELS)
    for each in others:
        assert each["difference_low"] < each["log_loss"] - first["log_loss"] < each["difference_high"]


def test_all_leaves_out_a_model_that_refuses_the_games(run, monkeypatch):
    monkeypatch.setattr("ladderline_streams.cli.evaluate.MODELS", {name: MODELS[name] for name in ("glicko", "kalman")})
    assert run("simulate", "--players", 3000, "--games", 3000, "--days", 10, "--output", "many.csv").status == 0
    day = rows_of("many.csv")[2000]["time"][:10]
    status, out, err = run("evaluate", "many.csv", "--test-from", day, "--model", "all")
    assert status == 0 and "kalman is left out" in err and "glicko" in out
    assert run("evaluate", "many.csv", "--test-from", day, "--model", "glicko,kalman").status == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--test-from", "2000-01-01"), "no games to test"),
        (("--test-from", "spring"), "date to test from"),
        ((*SPLIT, "--model", "glico"), "did you mean glicko"),
        ((*SPLIT, "--predictions", "games.csv"), "would overwrite"),
        ((*SPLIT, "--predictions", "missing/p.csv"), "cannot write"),
    ],
)
def test_bad_usage_is_refused_with_its_cause(run, arguments, cause):
    shutil.copy(BUNDESLIGA, "games.csv")
    status, out, err = run("evaluate", "games.csv", *arguments)
    assert (status, out) == (2, "") and cause in err
    assert Path("games.csv").read_bytes() == BUNDESLIGA.read_bytes()


@pytest.mark.parametrize("model", ["glicko", "glicko2"])
def test_ranked_games_get_a_row_for_each_pair_and_those_give_the_printed_log_loss(run, model):
    assert run("simulate", "--games", 200, "--days", 20, "--sides", 4, "--draws", 0.3, "--output", "r.csv").status == 0
    options = ("--test-from", "2015-01-15", "--model", model, "--predictions", "p.csv", "--format", "json")
    status, out, err = run("evaluate", "r.csv", *options)
    assert status == 0, err
    ranks = {(int(row["game"]) - 1, row["player"]): int(row["rank"]) for row in rows_of("r.csv")}
    written, losses = rows_of("p.csv"), defaultdict(list)
    assert list(written[0]) == ["time", "a", "b", "p_a", "p_draw", "p_b", "game"]
    assert len({(row["game"], *sorted((row["a"], row["b"]))) for row in written}) == 6 * json.loads(out)["games"]
    for row in written:
        a, b = (ranks[int(row["game"]), row[side]] for side in "ab")
        if a != b:
            losses[row["game"]].append(-math.log(float(row["p_a" if a < b else "p_b"]) + float(row["p_draw"]) / 2))
    assert json.loads(out)["log_loss"] == pytest.approx(fmean(map(fmean, losses.values())))
