"""`ladderline simulate`."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from enum import StrEnum
from itertools import cycle, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ladderline.errors import InputError
from ladderline.games.events import DEFAULT_POOL, Game, check_pool
from ladderline.times import DAY_MS, format_time, now_ms
from ladderline_streams.cli.messages import progress, say
from ladderline_streams.cli.options import option
from ladderline_streams.cli.output import open_output

if TYPE_CHECKING:
    from ladderline.games.table import Games

_PROGRESS_EVERY = 10_000


class GamesFormat(StrEnum):
    csv = "csv"
    json = "json"
    jsonl = "jsonl"


def simulate(
    players: Annotated[int, option("--players", "How many players.")] = 100,
    games: Annotated[int, option("--games", "How many games.")] = 10_000,
    days: Annotated[int, option("--days", "How many days they are spread over.")] = 365,
    seed: Annotated[int, option("--seed", "The same seed gives the same games.")] = 0,
    start: Annotated[str, option("--start", "The first day.")] = "2015-01-01",
    spread: Annotated[float, option("--spread", "Deviation of the first day's true ratings, in Elo.")] = 200.0,
    w2: Annotated[float, option("--w2", "Variance that a true rating gains each day, in Elo².")] = 14.0,
    skew: Annotated[float, option("--skew", "How unevenly players are active; 1.5 is like a platform.")] = 0.0,
    draws: Annotated[float, option("--draws", "The chance of a draw between equals.")] = 0.0,
    advantage: Annotated[float, option("--advantage", "Side A's edge in every game, in Elo.")] = 0.0,
    team_size: Annotated[int, option("--team-size", "Players on a side.")] = 1,
    sides: Annotated[int, option("--sides", "Sides in a game. More than two finish in an order.")] = 2,
    noise: Annotated[str, option("--noise", "Of a ranked game's performances: normal, logistic or gumbel.")] = "normal",
    rosters: Annotated[
        float, option("--rosters", "Keep standing teams: the chance that a seat goes to the team's own player.")
    ] = 0.0,
    matching: Annotated[
        float | None, option("--matching", "Match by skill, with an error of this deviation in Elo.")
    ] = None,
    scores: Annotated[bool, option("--scores", "Give each game a score.")] = False,
    pool: Annotated[str | None, option("--pool", "Name this pool in every game.")] = None,
    output: Annotated[Path | None, option("--output", "Write the games here instead of to stdout.")] = None,
    truth: Annotated[Path | None, option("--truth", "Write the last day's true ratings to this CSV file.")] = None,
    format: Annotated[
        GamesFormat | None, option("--format", "How to write the games.", show_default="by --output's name, else csv")
    ] = None,
    *,
    abusers: Annotated[
        int, option("--abusers", "Add the games of this many farmers, boosters and sandbaggers.", min=0)
    ] = 0,
    modes: Annotated[int, option("--modes", "How many modes there are.")] = 0,
    maps: Annotated[int, option("--maps", "How many maps.")] = 0,
    picks: Annotated[int, option("--picks", "How many characters to pick from. They have match-ups.")] = 0,
    stats: Annotated[int, option("--stats", "Statistics for each player: kills, deaths, and then noise.")] = 0,
    parties: Annotated[float, option("--parties", "What a side gains by being one party, in Elo.")] = 0.0,
    offsets: Annotated[float, option("--offsets", "Deviation of what modes and picks add, in Elo.")] = 80.0,
) -> None:
    """Make up games between players whose true ratings are known.

    Example: ladderline simulate --players 200 --games 20000 --output games.csv --truth truth.csv
    """
    import ladderline.simulate as engine
    from ladderline.files import write_events, write_table
    from ladderline.simulate.abuse import SCHEMES

    named_pool = check_pool(pool or DEFAULT_POOL)
    world: dict[str, Any] = {"spread": spread, "w2": w2, "skew": skew, "draws": draws, "advantage": advantage}
    world |= {"sides": sides, "noise": noise, "rosters": rosters, "matching": matching}
    world |= {"modes": modes, "maps": maps, "picks": picks, "stats": stats, "parties": parties, "offsets": offsets}
    made = engine.simulate(players, games, days, seed, start=start, team_size=team_size, scores=scores, **world)
    if made.start_ms + days * DAY_MS > now_ms() + DAY_MS:
        raise InputError(
            f"{days} days from {format_time(made.start_ms)[:10]} end in the future: give an earlier --start"
        )
    plans = (engine.Plan(scheme, is_new=True) for scheme in islice(cycle(SCHEMES), abusers))
    table, planted = engine.plant_abuse(made.games, plans, seed) if abusers else (made.games, [])
    for each in planted:
        say(f"abuser: {table.players[each.player]} ({each.plan.scheme})")
    unused = {"pool": not pool, "score_a": not scores, "score_b": not scores, "advantage": not advantage}
    columns = ("pool", "time", "a", "b", "result", "score_a", "score_b", "advantage")
    with ExitStack() as stack:
        file = stack.enter_context(open_output(output))
        if truth is not None:
            ratings = zip(made.games.players, made.ratings.tolist(), strict=True)
            write_table(stack.enter_context(open_output(truth)), ("player", "rating"), ratings)
        advance = (lambda share: None) if file.isatty() else stack.enter_context(progress("Writing"))
        events = _events(table, named_pool, advance)
        write_events(file, events, format or format_of(output), [name for name in columns if not unused.get(name)])


def format_of(path: Path | None) -> str:
    suffix = "" if path is None else path.name.lower().removesuffix(".gz").rpartition(".")[2]
    return {"json": "json", "jsonl": "jsonl", "ndjson": "jsonl"}.get(suffix, "csv")


def _events(games: "Games", pool: str, advance: Callable[[float], None]) -> Iterator[Game]:
    for row in range(len(games)):
        if row % _PROGRESS_EVERY == 0:
            advance(row / len(games))
        yield games.event(row, pool)
