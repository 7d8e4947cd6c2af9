"""`ladderline drop`."""

from typing import Annotated

import typer

from ladderline.errors import InputError
from ladderline_streams.cli.messages import confirm, counted
from ladderline_streams.cli.options import Format, OutputFormat, option
from ladderline_streams.cli.output import print_json, print_rows
from ladderline_streams.cli.remote_options import RemoteOptions
from ladderline_streams.cli.service_options import grouped


@grouped
def drop(
    remote: RemoteOptions,
    name: Annotated[str | None, typer.Argument(metavar="[POOL]", help="The same as --pool.")] = None,
    pool: Annotated[str | None, option("--pool", "The pool to remove.")] = None,
    yes: Annotated[bool, option("--yes", "Do not ask first.")] = False,
    format: Format = OutputFormat.table,
) -> None:
    """Remove a pool's games and ratings, after asking.

    Example: ladderline drop test-league
    """
    if not (chosen := name or pool):
        raise InputError("name the pool to remove, as in: ladderline drop test-league")
    with remote.client(chosen) as client:
        status = client.status()
        size = f"{counted(status['games'], 'game')} and {counted(status['players'], 'player')}"
        if not yes:
            confirm(f"Remove the pool {chosen}, with {size}? [y/N] ")
        client.drop()
    if format == OutputFormat.json:
        print_json({"pool": chosen, "dropped": True})
    elif format == OutputFormat.csv:
        print_rows(format, ("pool", "dropped"), [(chosen, True)])
    else:
        print(f"dropped {chosen}, with {size}")
