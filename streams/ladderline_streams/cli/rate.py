"""`ladderline rate`."""

import sys
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ladderline.errors import InputError
from ladderline.models.registry import LADDER, MODELS, SKILL_MODEL, build_model
from ladderline.parameters import unknown
from ladderline.times import to_datetime
from ladderline_streams.cli.messages import counted, inert, progress, warn
from ladderline_streams.cli.options import (
    Config,
    FileOptions,
    Files,
    Format,
    OutputFormat,
    PeriodOption,
    PickedPool,
    Sets,
    option,
)
from ladderline_streams.cli.output import json_text, print_rows
from ladderline_streams.cli.service_options import grouped

if TYPE_CHECKING:
    from ladderline.models.base import Fit, Rating

_PLOTTED = 8
_PLOTTED_BY_CHOICE = 20


@grouped
def rate(
    files: Files,
    reading: FileOptions,
    model: Annotated[str, option("--model", f"One of {', '.join(MODELS)}, or {LADDER.name} to rehearse it.")] = "whr",
    period: PeriodOption = None,
    fit: Annotated[bool, option("--fit", "Fit the parameters that are not pinned to these games.")] = False,
    history: Annotated[bool, option("--history", "Print each player's smoothed curve.")] = False,
    top: Annotated[int | None, option("--top", "Print only this many players.", min=1)] = None,
    player: Annotated[list[str] | None, option("--player", "Print only this player; may be repeated.")] = None,
    plot: Annotated[Path | None, option("--plot", "Draw the leaders' curves to a .png, .svg or .pdf file.")] = None,
    pool: PickedPool = None,
    sets: Sets = None,
    config: Config = None,
    format: Format = OutputFormat.table,
    *,
    receipts: Annotated[Path | None, option("--receipts", "With --model ladder: write each receipt here.")] = None,
) -> None:
    """Rate the players in results files, with no service.

    Example: ladderline rate results.csv --model glicko --period 1w --fit --top 10
    """
    from ladderline_streams.cli.plot import check_plot, plot_curves
    from ladderline_streams.settings import load_settings

    is_ladder = model == LADDER.name
    if model not in MODELS and not is_ladder:
        raise unknown("model", model, [*MODELS, LADDER.name])
    if receipts is not None and not is_ladder:
        raise InputError(f"only the ladder gives receipts: add --model {LADDER.name}")
    if plot is not None:
        check_plot(plot)
    configured = load_settings(config, sets, period)
    fitted: Fit
    if is_ladder:
        from ladderline_streams.cli.rehearse import rehearse

        fitted = rehearse(files, reading, pool, configured, receipts, always_tunes=fit, keeps_log=history or bool(plot))
    else:
        pool, games = reading.read(files, pool)
        settings = configured.for_pool(pool)
        method = build_model(model, settings.values, settings.period)
        with progress("Fitting"):
            fitted = (method.tuned(games) if fit else method).fit(games)
    idle = MODELS.keys() - {SKILL_MODEL} if is_ladder else {*MODELS, LADDER.name, "season"} - {model}
    for name in (each.partition("=")[0].strip() for each in sets or ()):
        if name.partition(".")[0] in idle:
            warn(f"{name} has no effect on --model {model}")
    for note in fitted.notes:
        warn(note)
    if str(receipts) == "-":
        return
    ranked = _chosen(fitted, player or (), top)
    if plot is not None:
        shown = ranked[: _PLOTTED_BY_CHOICE if player or top else _PLOTTED]
        plot_curves(fitted, [rating.player for _, rating in shown], plot)
    if format == OutputFormat.json:
        _print_json(fitted, [rating for _, rating in ranked], history)
    else:
        _print_rows(fitted, ranked, history, format)


def _chosen(fit: "Fit", players: Sequence[str], top: int | None) -> list[tuple[int | None, "Rating"]]:
    """Ranks and ratings, best first. A hidden player who is asked for by name comes last, with no rank."""
    if not players:
        return list(enumerate(fit.leaderboard(top), 1))
    for name in players:
        if name not in fit.numbers:
            close = get_close_matches(name, fit.players, 1)
            raise InputError(f"there is no player {name!r}" + (f": did you mean {close[0]!r}?" if close else ""))
    ranks = {rating.player: rank for rank, rating in enumerate(fit.leaderboard(), 1)}
    names = sorted(dict.fromkeys(players), key=lambda name: ranks.get(name, len(ranks) + 1))
    return [(ranks.get(name), fit.rating(name)) for name in names[:top]]


def _print_json(fit: "Fit", ratings: list["Rating"], history: bool) -> None:
    """A player to a line, so that the histories of a large pool are never all in memory."""
    as_of = to_datetime(fit.as_of) if fit.games else None
    head = json_text({"model": fit.model, "games": fit.games, "as_of": as_of, "params": fit.params})
    sys.stdout.write(f'{head[:-1]},"ratings":[')
    for position, rating in enumerate(ratings):
        entry: dict[str, Any] = rating._asdict() | _extras(fit, rating)
        if hasattr(fit, "strengths") and (strengths := fit.strengths(rating.player)):
            entry["strengths"] = strengths
        if history:
            entry["history"] = [point._asdict() for point in fit.history(rating.player)]
        sys.stdout.write(f"{',' if position else ''}\n{json_text(entry)}")
    print("\n]}")


def _print_rows(fit: "Fit", ranked: list[tuple[int | None, "Rating"]], history: bool, format: OutputFormat) -> None:
    if format == OutputFormat.table:
        params = (f"{name} {value:.5g}" for name, value in fit.params.items() if isinstance(value, float))
        facts = ", ".join([counted(fit.games, "game"), counted(int(fit.listed.sum()), "player"), *params])
        print(inert(f"{fit.model}: {facts}"), end="\n\n")
    if history:
        points = ((rating.player, *point) for _, rating in ranked for point in fit.history(rating.player))
        print_rows(format, ("player", "time", "rating", "deviation"), points)
    else:
        header = ("rank", "player", "rating", "deviation", "games", "last_played", *fit.extras())

        # A table's one decimal would show nothing of a volatility.
        def shown(value: float) -> Any:
            return f"{value:.5f}" if format == OutputFormat.table and isinstance(value, float) else value

        rows = ((rank, *rating, *map(shown, _extras(fit, rating).values())) for rank, rating in ranked)
        print_rows(format, header, rows)


def _extras(fit: "Fit", rating: "Rating") -> dict[str, float]:
    return {name: values[fit.numbers[rating.player]].item() for name, values in fit.extras().items()}
