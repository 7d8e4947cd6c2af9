"""`ladderline export`."""

from collections.abc import Iterator
from enum import StrEnum
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from typing import Annotated, Any, TextIO

import orjson
import typer

from ladderline.games.events import parse_event
from ladderline.times import now_ms
from ladderline_streams.cli.messages import counted, progress, say
from ladderline_streams.cli.options import option
from ladderline_streams.cli.output import json_text, open_output
from ladderline_streams.cli.remote_options import Pool, RemoteOptions
from ladderline_streams.cli.service_options import grouped
from ladderline_streams.cli.simulate import GamesFormat, format_of

_PROGRESS_EVERY = 10_000


class Content(StrEnum):
    games = "games"
    ratings = "ratings"


@grouped
def export(
    remote: RemoteOptions,
    what: Annotated[Content, typer.Argument(help="What to write.")] = Content.games,
    pool: Pool = None,
    output: Annotated[Path | None, option("--output", "Write here instead of to stdout; .gz is gzipped.")] = None,
    format: Annotated[
        GamesFormat | None, option("--format", "How to write it.", show_default="by --output's name, else csv")
    ] = None,
) -> None:
    """Write out a pool's games, which `send` and `rate` read back, or its ratings.

    Example: ladderline export games --pool blitz --output blitz.csv
    """
    from ladderline.files import write_events

    # Nothing is written until all has arrived, so a failure leaves an earlier export as it was.
    with remote.client(pool) as client, TemporaryFile() as fetched:
        expected, count = client.status()["games" if what == Content.games else "players"], 0
        with progress("Fetching") as advance:
            for count, record in enumerate(client.export(what), 1):
                fetched.write(orjson.dumps(record) + b"\n")
                if count % _PROGRESS_EVERY == 0:
                    advance(count / max(expected, count))
        fetched.seek(0)
        with open_output(output) as file:
            records, chosen, received_ms = map(orjson.loads, fetched), format or format_of(output), now_ms()
            if what == Content.games:
                write_events(file, (parse_event(record, received_ms) for record in records), chosen)
            else:
                _write_ratings(file, records, chosen)
    if output is not None and str(output) != "-":
        say(f"wrote {counted(count, 'event' if what == Content.games else 'player')} to {output}")


def _write_ratings(file: TextIO, players: Iterator[dict[str, Any]], format: str) -> None:
    from ladderline.files import write_table
    from ladderline.models.registry import boards

    if format == "jsonl":
        file.writelines(json_text(player) + "\n" for player in players)
    elif format == "json":
        file.write("[")
        file.writelines(f"{',' if index else ''}\n{json_text(player)}" for index, player in enumerate(players))
        file.write("\n]\n")
    else:
        first = next(players, None)
        plain = ("rank", "player", "games", "last_played", "provisional", "idle", "hidden")
        rated = [(model, value) for model in boards() if first and model in first for value in first[model]]
        rows = (
            [*(player[name] for name in plain), *(player[model][value] for model, value in rated)]
            for player in chain([first] if first else [], players)
        )
        write_table(file, [*plain, *map("_".join, rated)], rows)
