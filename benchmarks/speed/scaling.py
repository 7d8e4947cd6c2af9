"""A full fit at the size of Coulom's Go server, and fits and reads at a tenth of it. Each has a process of its own."""

import multiprocessing
from collections.abc import Callable
from multiprocessing.pool import Pool
from pathlib import Path
from typing import Any

from numba import config

from benchmarks.speed.bench import Bench, memory_bytes, ratios, report, timed
from ladderline import read_games
from ladderline.games.table import Games
from ladderline.models.whr import Whr
from ladderline.simulate import simulate

GAMES, PLAYERS, DAYS = 10_800_000, 213_426, 2520
FILE_GAMES = 2_000_000


def measure(bench: Bench) -> None:
    _pair(bench, "WHR fit", GAMES, _fit, [10, 1])
    with _apart() as apart:
        one, every = ([apart.apply(_fit, [10, threads])[0] for _ in range(bench.repeats)] for threads in (1, None))
    report("WHR fit of a tenth of the games, time on one core against all", ratios(one, every), "x", 2)
    files = [_write(bench.folder / f"games-{count}.csv", count) for count in (FILE_GAMES // 10, FILE_GAMES)]
    _pair(bench, "reading CSV", FILE_GAMES, _read, files)


def _apart() -> Pool:
    return multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)


def _pair(bench: Bench, what: str, games: int, work: Callable[[Any], tuple[float, ...]], sizes: list[Any]) -> None:
    with _apart() as apart:
        runs = [[apart.apply(work, [size]) for size in sizes] for _ in range(bench.repeats)]
    small, large = (list(zip(*column, strict=True)) for column in zip(*runs, strict=True))
    report(f"{what}, {games:,} games", large[0], " s")
    report(f"{what}, peak memory of the process", [each / 1e9 for each in large[2]], " GB", 2)
    report(f"{what}, time against a tenth of the games", ratios(large[0], small[0]), "x")
    report(f"{what}, added memory against a tenth of the games", ratios(large[1], small[1]), "x")


def _simulated(games: int) -> Games:
    return simulate(players=PLAYERS * games // GAMES, games=games, days=DAYS, seed=1, w2=60.0, skew=1.5).games


def _fit(divisor: int, threads: int | None = None) -> tuple[float, ...]:
    if threads:
        vars(config)["NUMBA_NUM_THREADS"] = threads
    model, games = Whr(w2=60, prior=1), _simulated(GAMES // divisor)
    model.fit(_simulated(10_000))
    return _cost(lambda: model.fit(games))


def _read(path: Path) -> tuple[float, ...]:
    Games.from_records([{"a": "x", "b": "y", "result": "a"}])
    return _cost(lambda: read_games(path))


def _cost(work: Callable[[], Any]) -> tuple[float, ...]:
    """Seconds, the memory that the work added at its peak, and that peak."""
    Path("/proc/self/clear_refs").write_text("5")
    before = memory_bytes("self")
    seconds = timed(work)
    return seconds, memory_bytes("self", "VmHWM") - before, memory_bytes("self", "VmHWM")


def _write(path: Path, count: int) -> Path:
    games = _simulated(count)
    days = games.time.astype("datetime64[ms]").astype("datetime64[D]").astype(str).tolist()
    rows = zip(days, games.members.reshape(-1, 2).tolist(), games.result.tolist(), strict=True)
    path.write_text("date,a,b,result\n" + "".join(f"{day},p{a},p{b},{'ab'[not won]}\n" for day, (a, b), won in rows))
    return path
