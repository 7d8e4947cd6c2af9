"""Reading a million games from a file, beside Polars parsing the same file and numbering its players."""

from functools import partial

import numpy as np
import polars as pl

from benchmarks.speed.bench import Bench, ratios, report, timed
from ladderline.files import read_games
from ladderline.files.reading import read_event_lines

GAMES, PLAYERS = 1_000_000, (10_000, 100_000)
FORMATS = {
    "csv": (pl.DataFrame.write_csv, pl.read_csv),
    "jsonl": (pl.DataFrame.write_ndjson, pl.read_ndjson),
    "parquet": (pl.DataFrame.write_parquet, pl.read_parquet),
}


def measure(bench: Bench) -> None:
    for players in PLAYERS:
        games = _games(players)
        for suffix, (write, parse) in FORMATS.items():
            path = bench.folder / f"games.{suffix}"
            write(games, path)
            ours, theirs = partial(read_games, path), partial(_numbered_by_polars, parse, path)
            assert len(ours()) == len(theirs()) // 2 == GAMES
            own, polars = zip(*((timed(ours), timed(theirs)) for _ in range(bench.repeats)), strict=True)
            name = f"{suffix}, {players:,} players"
            report(f"{name}: read_games", own, " s", 2)
            report(f"{name}: Polars", polars, " s", 2)
            report(f"{name}: read_games over Polars", ratios(own, polars), " times")
            checks = [timed(partial(_lines_to_send, path)) for _ in range(bench.repeats)]
            report(f"{name}: send, until its first request", checks, " s", 2)


def _games(players: int) -> pl.DataFrame:
    lots = np.random.default_rng(0)
    a = lots.integers(players, size=GAMES)
    b = (a + lots.integers(1, players, GAMES)) % players
    seconds = np.sort(lots.integers(1_600_000_000, 1_700_000_000, GAMES)).astype("datetime64[s]")
    return pl.DataFrame(
        {
            "time": np.datetime_as_string(seconds, timezone="UTC"),
            "a": np.char.add("player", a.astype(str)),
            "b": np.char.add("player", b.astype(str)),
            "result": lots.choice(["a", "b", "draw"], GAMES),
        }
    )


def _numbered_by_polars(parse, path) -> pl.Series:
    games = parse(path)
    return pl.concat([games["a"], games["b"]]).cast(pl.Categorical).to_physical()


def _lines_to_send(path) -> int:
    return sum(map(len, read_event_lines(path)))
