"""`ladderline inspect`."""

from typing import TYPE_CHECKING, Annotated, Any

from ladderline.times import to_datetime
from ladderline_streams.cli.messages import counted, inert, progress
from ladderline_streams.cli.options import FileOptions, Files, Format, OutputFormat, option
from ladderline_streams.cli.output import print_json, print_rows, print_table
from ladderline_streams.cli.service_options import grouped

if TYPE_CHECKING:
    from ladderline.files.inspection import Inspection
    from ladderline.games.events import Game


@grouped
def inspect(
    files: Files,
    reading: FileOptions,
    games: Annotated[int, option("--games", "How many of the first games to show.", min=0)] = 5,
    format: Format = OutputFormat.table,
) -> None:
    """Show how results files are read: the layout, each column's role, and the first games.

    Example: ladderline inspect results.csv
    """
    from ladderline.files.inspection import inspect_file

    for number, path in enumerate(files):
        with progress("Reading"):
            found = inspect_file(path, games, **reading.keywords())
        if format == OutputFormat.json:
            _print_json(found)
        elif format == OutputFormat.csv:
            print_rows(format, ("column", "role"), _columns(found))
        else:
            print("\n" if number else "", end="")
            _print_text(found)
        if found.error is not None:
            raise found.error


def _columns(found: "Inspection") -> list[tuple[str, str]]:
    return [*found.columns.items(), *((name, "unread") for name in found.unread)]


def _print_json(found: "Inspection") -> None:
    from ladderline.games.events import event_fields

    print_json(
        found._asdict() | {"first": list(map(event_fields, found.first)), "error": found.error and str(found.error)}
    )


def _print_text(found: "Inspection") -> None:
    how = "inferred from its contents" if found.is_inferred else "by the usual names"
    print(inert(f"{found.file}: {found.format}, {found.layout}, {how}"), end="\n\n")
    print_table(("column", "role"), found.columns.items())
    print("\nUnread:", inert(", ".join(found.unread)) or "none")
    if found.advantage is not None:
        print(inert(f"The side in {found.advantage} has the advantage."))
    if found.error is None:
        others = f", and {counted(found.other_events, 'other event')}" if found.other_events else ""
        print(f"\n{counted(found.games, 'game')} of {counted(found.players, 'player')}{others}")
    if found.first:
        print()
        print_table(("time", "game", "also"), map(_game_row, found.first))


def _game_row(game: "Game") -> list[Any]:
    from ladderline.files.explanation import in_words

    numbers = {"handicap": game.handicap, "weight": game.weight != 1 and game.weight} | (game.covariates or {})
    also = [f"advantage {' + '.join(game.sides[game.advantage < 0])}"] if game.advantage else []
    return [
        to_datetime(game.time),
        in_words(game),
        ", ".join(also + [f"{name} {value:g}" for name, value in numbers.items() if value]),
    ]
