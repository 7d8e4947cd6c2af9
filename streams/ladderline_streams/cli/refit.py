"""`ladderline refit`."""

from typing import Annotated

import typer

from ladderline_streams.cli.messages import counted, progress, warn
from ladderline_streams.cli.options import Format, OutputFormat, option
from ladderline_streams.cli.output import print_json, print_rows
from ladderline_streams.cli.remote_options import Pool, RemoteOptions
from ladderline_streams.cli.service_options import grouped


@grouped
def refit(
    remote: RemoteOptions,
    name: Annotated[str | None, typer.Argument(metavar="[POOL]", help="The same as --pool.")] = None,
    pool: Pool = None,
    wait: Annotated[
        bool, typer.Option("--wait/--no-wait", envvar="LADDERLINE_WAIT", help="Wait until the refit is live.")
    ] = True,
    depth: Annotated[str, option("--depth", "full, or recent for only the games that are not sealed.")] = "full",
    format: Format = OutputFormat.table,
) -> None:
    """Refit a pool now, over every game sent so far.

    Example: ladderline refit --pool blitz
    """
    with remote.client(name or pool) as client, progress("Refitting"):
        answer = client.refit(wait=wait, depth=depth)
    if format == OutputFormat.json:
        print_json(answer)
    elif format == OutputFormat.csv:
        header = ("pool", "version", "games", "players") if wait else ("pool", "refit")
        print_rows(format, header, [[answer[column] for column in header]])
    elif wait:
        done = answer["refit"]
        print(f"refitted {answer['pool']}: {counted(done['games'], 'game')} in {done['seconds']:.1f} s")
    else:
        print(f"asked for a refit of {answer['pool']}")
    if wait:
        for note in [
            *answer["refit"]["notes"],
            *(text for key, text in answer["refit"].items() if key.endswith("_error")),
        ]:
            warn(note)
