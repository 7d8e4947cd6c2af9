"""Coulom (2008), Table 1, on tennis: his Go games are not at hand."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.reproduce import trueskill
from benchmarks.reproduce.output import COLOURS, panels, print_table
from ladderline.files import read_games
from ladderline.games.table import Games
from ladderline.models.registry import build_model
from ladderline.models.shared import scores
from ladderline.times import DAY_MS, parse_time

MODELS = {"Elo": "elo", "Glicko": "glicko", "Bayeselo": "bayeselo", "Decayed history": "decayed", "WHR": "whr"}
GO_TEST_RATES = {
    "Elo": "55.121%",
    "Glicko": "55.522%",
    "TrueSkill": "55.536%",
    "Bayeselo": "55.671%",
    "Decayed history": "55.698%",
    "WHR": "55.793%",
}


class Row(NamedTuple):
    params: dict[str, float]
    training_rate: float
    test_rate: float
    log_loss: float
    rate_over_whr: scores.Interval
    loss_over_whr: scores.Interval


def compare(games: Games, test_from: str) -> dict[str, Row]:
    """Tune each method on the games before the date, and predict every day from the days before it."""
    games = games.by_time()
    training, tested = games.before(test_from), games.time >= parse_time(test_from)
    params = {"TrueSkill": trueskill.tune(training)}
    chances = {"TrueSkill": trueskill.forecasts(games, **params["TrueSkill"])}
    for label, name in MODELS.items():
        model = build_model(name, {}).tuned_to_predict(training)
        params[label], chances[label] = model.fit(training).params, model.forecasts(games, int(games.time[0]))

    hits = {label: scores.favourite_scores(each, games.result) for label, each in chances.items()}
    losses = {label: scores.log_losses(each, games.result) for label, each in chances.items()}
    days = games.time[tested] // DAY_MS
    return {
        label: Row(
            {name: value for name, value in params[label].items() if value},
            hits[label][~tested].mean(),
            hits[label][tested].mean(),
            losses[label][tested].mean(),
            scores.mean_interval((hits[label] - hits["WHR"])[tested], days),
            scores.mean_interval((losses[label] - losses["WHR"])[tested], days),
        )
        for label in GO_TEST_RATES
    }


def report(data: Path, images: Path) -> None:
    rows = compare(read_games(data / "atp_2000_2024.csv"), "2015-01-01")
    header = ["Method", "Go, test", "Training", "Test", "Less WHR, points", "Test log-loss", "Parameters"]
    cells = [
        [
            label,
            GO_TEST_RATES[label],
            f"{row.training_rate:.2%}",
            f"{row.test_rate:.2%}",
            "" if label == "WHR" else "{:+.2f} ({:+.2f}, {:+.2f})".format(*np.multiply(row.rate_over_whr, 100)),
            f"{row.log_loss:.4f}",
            ", ".join(f"{name} {value:.3g}" for name, value in row.params.items()),
        ]
        for label, row in rows.items()
    ]
    print_table("Coulom, Table 1", header, cells)
    del rows["WHR"]
    sides = {
        "Prediction rate less WHR's, points (right is better)": [
            100 * np.array(r.rate_over_whr) for r in rows.values()
        ],
        "Log-loss less WHR's (left is better)": [np.array(row.loss_over_whr) for row in rows.values()],
    }
    with panels(images / "coulom-table-1.png", 2, 2.4) as pair:
        for axes, (label, intervals) in zip(pair, sides.items(), strict=True):
            mean, low, _ = np.transpose(intervals)
            axes.axvline(0.0, color=COLOURS[5], linewidth=0.8)
            axes.errorbar(mean, list(rows), xerr=mean - low, fmt="o", color=COLOURS[0])
            axes.set_xlabel(label)
            axes.locator_params(axis="x", nbins=5)
            axes.margins(y=0.12)
        pair[0].invert_yaxis()
