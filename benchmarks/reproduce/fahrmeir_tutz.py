"""Fahrmeir and Tutz (1994): the Bundesliga (section 5.2) and three players against the reward system (section 5.1)."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

from benchmarks.reproduce.output import COLOURS, panels, print_table
from ladderline.files import read_games
from ladderline.games.table import Games
from ladderline.models.baselines import Reward
from ladderline.models.kalman import Kalman, KalmanFit
from ladderline.periods import Period
from ladderline.scale import CENTRE, ELO

BUNDESLIGA = Path(__file__).resolve().parents[2] / "examples" / "bundesliga.csv"
TEAMS = ("Bayern München", "1. FC Köln", "VfB Stuttgart", "1. FC Kaiserslautern", "Hamburger SV", "Eintracht Frankfurt")
PAPER_WALK = (".001, .008", ".124", ".006", ".005", ".002", ".027")
PAPER_TREND = (".000, .012", ".149, .001", ".015, .000", ".029, .000", ".012, .000", ".016, .000")
PAPER_STEPS = 150
ROUNDS = 150
ABILITIES = np.outer([1.0, -1.0, 0.0], 1.5 - 1.5 * 0.95 ** np.arange(1, ROUNDS + 1))
REWARDS = (0.1, 0.5, 1.0)
_YEAR = Period(1, "y")


def bundesliga(**settings: Any) -> KalmanFit:
    games = read_games(BUNDESLIGA)
    return Kalman(period="1y", reference=TEAMS[-1], **settings).tuned(games).fit(games)


def centred_curves(fit: KalmanFit) -> np.ndarray:
    """Teams by seasons, in natural units that sum to zero. A season that a team missed is interpolated."""
    curves, seasons = fit.curves(), _YEAR.index(fit.terms.time)
    rows = [slice(*curves.start[fit.numbers[team] :][:2]) for team in TEAMS]
    ratings = np.array([np.interp(seasons, _YEAR.index(curves.time[row]), curves.rating[row]) for row in rows])
    return (ratings - ratings.mean(axis=0)) / ELO


def round_robins(seed: int) -> Games:
    """Three players who each meet the others once a year."""
    rounds, a, b = np.repeat(np.arange(ROUNDS), 3), np.tile([0, 0, 1], ROUNDS), np.tile([1, 2, 2], ROUNDS)
    won = np.random.default_rng(seed).random(len(rounds)) < expit(ABILITIES[a, rounds] - ABILITIES[b, rounds])
    return Games.from_pairs(_YEAR.start(1800 + rounds), a, b, 2 * won, ["rising", "falling", "steady"])


def three_players(seed: int, em_steps: int | None = PAPER_STEPS) -> tuple[dict[str, np.ndarray], list[float]]:
    """Each method's abilities, players by rounds, and the Kalman model's variances for the two who change."""
    games = round_robins(seed)
    fit = Kalman(period="1y", reference="steady", em_steps=em_steps).tuned(games).fit(games)
    ratings = {f"Reward system, C = {c:g}": Reward(c, period="1y").fit(games).curves().rating for c in REWARDS}
    ratings |= {"Kalman filter": fit.filtered, "Kalman smoother": fit.curves().rating}
    abilities = {name: (values.reshape(3, ROUNDS) - CENTRE) / ELO for name, values in ratings.items()}
    variances = [fit.params["variances"][name] for name in ("rising", "falling")]
    return {name: values - values.mean(axis=0) for name, values in abilities.items()}, variances


def report(data: Path, images: Path) -> None:
    _report_bundesliga(images)
    _report_three_players(images)


def _variances(fit: KalmanFit) -> list[str]:
    params = fit.params
    thresholds = [params["threshold_variances"][name] for name in ("win", "log_gap_1")]
    tables = [params[name] for name in ("variances", "slope_variances") if name in params]
    cells = [thresholds, *([table[team] for table in tables] for team in TEAMS[:-1])]
    return [", ".join(f"{value:.3f}".removeprefix("0") for value in cell) for cell in cells]


def _report_bundesliga(images: Path) -> None:
    walk, trend = bundesliga(), bundesliga(transition="trend")
    printed_walk, cox = bundesliga(em_steps=PAPER_STEPS), bundesliga(link="cox")
    steady_slopes = bundesliga(transition="trend", em_steps=PAPER_STEPS, slope_variance=0.0003)
    rows = [
        ["Random walk, paper", *PAPER_WALK],
        ["Random walk, the paper's EM", *_variances(printed_walk)],
        ["Random walk, default", *_variances(walk)],
        ["Trend, paper", *PAPER_TREND],
        ["Trend, the paper's EM", *_variances(bundesliga(transition="trend", em_steps=PAPER_STEPS))],
        ["The same, slope variances pinned at .0003", *_variances(steady_slopes)],
        ["Trend, default", *_variances(trend)],
    ]
    print_table("Fahrmeir and Tutz, the diagonal of Q", ["", "Thresholds", *TEAMS[:-1]], rows)

    fits = {"Random walk, the paper's EM": printed_walk, "Random walk, default": walk, "Trend": trend, "Cox link": cox}
    rows = [
        [
            name,
            ", ".join(f"{value:.2f}" for value in fit.terms.thresholds.mean(axis=0)),
            *(f"{value:.2f}" for value in centred_curves(fit)[0, [5, 10, 21]]),
            f"{np.corrcoef(centred_curves(fit).ravel(), centred_curves(walk).ravel())[0, 1]:.3f}",
        ]
        for name, fit in fits.items()
    ]
    header = ["", "Mean thresholds", "Bayern 1971", "Bayern 1976", "Bayern 1987", "Correlation with default"]
    print_table("Fahrmeir and Tutz, the smoothed curves", header, rows)
    with panels(images / "bundesliga.png", 2, 3.8) as pair:
        for axes, fit, title in zip(pair, (walk, trend), ("Figure 5: random walk", "Figure 6: trend"), strict=True):
            for team, curve, colour in zip(TEAMS, centred_curves(fit), COLOURS, strict=True):
                axes.plot(_YEAR.index(fit.terms.time), curve, color=colour, label=team)
            axes.set(title=title, xticks=range(1966, 1988, 5))
        pair[0].set_ylabel("Ability, centred")
        pair[0].figure.legend(*pair[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)


def _report_three_players(images: Path) -> None:
    trials, variances = zip(*(three_players(seed) for seed in range(50)), strict=True)
    rows = []
    for name in trials[0]:
        errors = np.array([trial[name] for trial in trials]) - ABILITIES
        bias = (errors[:, 0, -50:] - errors[:, 1, -50:]).mean() / 2.0
        rows.append([name, f"{np.sqrt(np.mean(errors**2)):.2f}", f"{bias:+.2f}"])
    print_table("Fahrmeir and Tutz, three players", ["Method", "RMS error", "Outward bias, last 50 rounds"], rows)
    low, middle, high = np.quantile(variances, [0.1, 0.5, 0.9])
    print(f"\nVariances: paper .008 and .009; here the median is {middle:.4f}, and 80% lie in {low:.4f} to {high:.4f}")

    services = {name: np.mean([trial[name] for trial in trials], axis=0) for name in list(trials[0])[: len(REWARDS)]}
    _plot_players(images / "three-players-mean.png", services)
    _plot_players(images / "three-players.png", {name: each for name, each in trials[0].items() if name[-2:] != " 1"})


def _plot_players(path: Path, estimates: dict[str, np.ndarray]) -> None:
    with panels(path, len(estimates), 2.8) as row:
        for axes, (name, abilities) in zip(row, estimates.items(), strict=True):
            for estimate, truth, colour in zip(abilities, ABILITIES, COLOURS, strict=False):
                axes.plot(np.arange(1, ROUNDS + 1), estimate, color=colour, linewidth=1.2)
                axes.plot(np.arange(1, ROUNDS + 1), truth, "k--", linewidth=0.8)
            axes.set_title(name, fontsize=10)
            axes.set_xlabel("Round")
        row[0].set_ylabel("Ability")
