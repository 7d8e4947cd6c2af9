"""Glickman (1999): Tables 1, 2 and 4, the tennis fit, and the coverage of smoothed curves."""

from pathlib import Path

import numpy as np
from scipy.special import expit, ndtri

from benchmarks.reproduce.output import COLOURS, panels, print_table
from ladderline.files import read_games
from ladderline.games.table import Games
from ladderline.models.base import Fit, Rating
from ladderline.models.glicko import Glicko
from ladderline.models.whr import Whr
from ladderline.periods import Period
from ladderline.scale import CENTRE, ELO
from ladderline.simulate import Simulation, simulate

REACH = ndtri([0.75, 0.975])
"""Of the central 50% and 95% intervals, in deviations."""
TABLE_1 = {
    4: (".4976 (.448, .546)", ".9480 (.929, .967)"),
    10: (".4959 (.449, .536)", ".9467 (.924, .966)"),
    20: (".4919 (.437, .538)", ".9452 (.922, .966)"),
    50: (".4873 (.433, .538)", ".9413 (.911, .963)"),
}
SIMULATIONS = {1: (10, 30, 50, 50.0), 2: (10, 120, 50, 50.0), 3: (20, 50, 200, 10.0)}
"""Players, periods, games a period and ν; σ₀ is 200."""
TABLE_2 = {1: (224.04, 44.98, 0.483, 0.940), 2: (240.10, 44.64, 0.446, 0.912), 3: (252.63, 9.47, 0.505, 0.947)}
TENNIS = {"sigma0": 113.65, "nu": 22.35}
TABLE_4 = {
    "Andre Agassi": (1992, 53),
    "Pete Sampras": (1987, 51),
    "Thomas Muster": (1892, 46),
    "Michael Chang": (1885, 50),
    "Boris Becker": (1860, 51),
    "Jim Courier": (1841, 48),
    "Michael Stich": (1804, 52),
    "Yevgeny Kafelnikov": (1790, 46),
    "Thomas Enqvist": (1780, 46),
    "Wayne Ferreira": (1776, 47),
    "Todd Martin": (1767, 50),
    "Magnus Larsson": (1764, 57),
    "Sergi Bruguera": (1764, 52),
    "Goran Ivanisevic": (1757, 51),
    "Stefan Edberg": (1752, 53),
    "Richard Krajicek": (1747, 50),
    "Marc Rosset": (1720, 47),
    "Arnaud Boetsch": (1704, 43),
    "Andrei Medvedev": (1702, 51),
    "Malivai Washington": (1695, 48),
}


def update_coverage(opponents: int, trials: int) -> np.ndarray:
    """Section 3.4: for each trial, the exact posterior's mass inside the update's 50% and 95% intervals."""
    random, players = np.random.default_rng(opponents), opponents + 1
    grid = np.linspace(CENTRE - 600.0, CENTRE + 600.0, 601)
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    masses = np.empty((trials, 2))
    for trial in range(trials):
        services = np.append(CENTRE, random.normal(CENTRE, 100.0, opponents))
        deviations = np.append(100.0, 50.0 * 8.0 / random.chisquare(10, opponents))
        strengths = random.normal(services, deviations)
        won = random.random(opponents) < expit((strengths[0] - strengths[1:]) / ELO)
        zeros = np.zeros(opponents)
        games = Games.from_pairs(zeros, zeros, np.arange(1, players), 2 * won, [str(n) for n in range(players)])
        games.seeds = dict(enumerate(zip(services, deviations, strict=True)))
        fit = Glicko().fit(games)

        leads = grid[:, None, None] - services[1:, None] - deviations[1:, None] * nodes
        wins = expit(leads / ELO) @ (weights / weights.sum())
        density = np.where(won, wins, 1.0 - wins).prod(axis=1) * np.exp(-0.5 * ((grid - CENTRE) / 100.0) ** 2)
        below = (np.cumsum(density) - density / 2.0) / density.sum()
        low, high = np.interp(fit.ratings[0] + np.outer([-1, 1], REACH * fit.deviations[0]), grid, below)
        masses[trial] = high - low
    return masses


def simulated(simulation: int, seed: int) -> Simulation:
    """Section 5, with a day for each period."""
    players, periods, games, nu = SIMULATIONS[simulation]
    return simulate(players, periods * games, periods, seed, spread=200.0, w2=nu**2)


def recovery(simulation: int, trials: int) -> np.ndarray:
    """A row of Table 2: the mean σ₀ and ν, and the coverage of the last period's centred ratings."""
    rows = []
    for seed in range(trials):
        truth = simulated(simulation, seed)
        fit = Glicko().tuned(truth.games).fit(truth.games)
        errors = fit.ratings - truth.ratings
        covered = np.abs(errors - errors.mean()) < np.outer(REACH, fit.deviations)
        rows.append([fit.params["sigma0"], fit.params["nu"], *covered.mean(axis=1)])
    return np.mean(rows, axis=0)


def curve_coverage(model: Glicko | Whr, trials: int) -> tuple[float, float]:
    """The share of true ratings inside the 95% band of the smoothed curves of simulation 3, and the RMS error."""
    covered, squares = [], []
    for seed in range(trials):
        truth = simulated(3, seed)
        curves = model.fit(truth.games).curves()
        players = np.repeat(np.arange(len(truth.ratings)), np.diff(curves.start))
        errors = curves.rating - truth.ratings_at(players, curves.time)
        # Games cannot show a change common to all players, so each period is centred, as in the paper.
        period = np.unique(curves.time, return_inverse=True)[1]
        errors -= (np.bincount(period, errors) / np.bincount(period))[period]
        covered.append(np.mean(np.abs(errors) < REACH[1] * curves.deviation))
        squares.append(np.mean(errors**2))
    return float(np.mean(covered)), float(np.sqrt(np.mean(squares)))


def top_twenty(fit: Fit) -> list[Rating]:
    """Table 4 lists those who played in the last four periods."""
    period = Period.parse("2mo")
    active = period.index(fit.last_played.clip(0)) > period.index(fit.as_of) - 4
    return [rating for rating in fit.leaderboard() if active[fit.numbers[rating.player]]][:20]


def report(data: Path, images: Path) -> None:
    tennis = read_games(data / "atp_1986_1995.csv")
    _report_table_1()
    header = ["Simulation", *(f"{name}, {by}" for name in ("σ₀", "ν", "50%", "95%") for by in ("paper", "here"))]
    rows = [
        [
            number,
            *(f"{value:.4g}" for pair in zip(paper, recovery(number, 200).round(3), strict=True) for value in pair),
        ]
        for number, paper in TABLE_2.items()
    ]
    print_table("Glickman, Table 2", header, rows)
    models: dict[str, Glicko | Whr] = {
        "Glicko, Rauch–Tung–Striebel smoother": Glicko(200, 10),
        "Glicko, smoother as printed": Glicko(200, 10, smoother="printed"),
        "WHR": Whr(w2=100),
    }
    coverages = {name: curve_coverage(model, 50) for name, model in models.items()}
    rows = [[name, f"{covered:.1%}", f"{error:.1f}"] for name, (covered, error) in coverages.items()]
    print_table("Smoothed curves in simulation 3", ["Model", "Inside the 95% band", "RMS error"], rows)
    _report_tennis(tennis, images)


def _report_table_1() -> None:
    def summary(masses: np.ndarray) -> str:
        # The paper counts 500 draws from the posterior, whose noise makes up most of its intervals.
        low, high = np.quantile(np.random.default_rng(0).binomial(500, masses) / 500, [0.025, 0.975])
        return f"{masses.mean():.4f} ({low:.3f}, {high:.3f})".replace("0.", ".")

    rows = []
    for opponents, paper in TABLE_1.items():
        half, most = update_coverage(opponents, 500).T
        rows.append([opponents, paper[0], summary(half), paper[1], summary(most)])
    print_table("Glickman, Table 1", ["Opponents", "50%, paper", "50%, here", "95%, paper", "95%, here"], rows)


def _report_tennis(games: Games, images: Path) -> None:
    printed, tuned = Glicko(TENNIS["sigma0"], TENNIS["nu"], "2mo"), Glicko(period="2mo").tuned(games)
    rows: list[list[object]] = [
        [name, f"{model.sigma0:.2f}", f"{model.nu:.2f}", f"{model.discrepancy(games):.5f}"]
        for name, model in (("Paper", printed), ("Here", tuned))
    ]
    print_table("Glickman, the tennis fit", ["", "σ₀", "ν", "Mean discrepancy on this file"], rows)

    fit = printed.fit(games)
    ranks = {rating.player: rank for rank, rating in enumerate(top_twenty(fit), 1)}
    here = [fit.rating(name) for name in TABLE_4]
    rows = [
        [ours.player, rank, ranks.get(ours.player, "–"), f"{mean} ± {sd}", f"{ours.rating:.0f} ± {ours.deviation:.0f}"]
        for rank, ((mean, sd), ours) in enumerate(zip(TABLE_4.values(), here, strict=True), 1)
    ]
    print_table("Glickman, Table 4", ["Player", "Rank, paper", "Rank, here", "Paper", "Here"], rows)
    with panels(images / "glickman-table-4.png", 1) as (axes,):
        places, paper = np.arange(len(here)), np.array(list(TABLE_4.values()))
        axes.errorbar(places - 0.13, *paper.T, fmt="o", color=COLOURS[5], label="Paper")
        axes.errorbar(places + 0.13, *np.array([each[1:3] for each in here]).T, fmt="o", color=COLOURS[0], label="Here")
        axes.set_xticks(places, [name.split()[-1] for name in TABLE_4], rotation=45, ha="right")
        axes.set_ylabel("Rating ± one deviation")
        axes.legend(frameon=False)
