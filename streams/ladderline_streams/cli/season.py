"""`ladderline season`."""

from typing import Annotated

import typer

from ladderline.errors import InputError
from ladderline_streams.cli.options import Format, OutputFormat, option
from ladderline_streams.cli.output import print_rows
from ladderline_streams.cli.remote_options import Pool, Reason, RemoteOptions
from ladderline_streams.cli.service_options import grouped


@grouped
def season(
    remote: RemoteOptions,
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The season to start.")] = None,
    pool: Pool = None,
    format: Format = OutputFormat.table,
    *,
    at: Annotated[str | None, option("--at", "Start it then, and not now.", metavar="TIME")] = None,
    reason: Reason = None,
) -> None:
    """List a pool's seasons, upcoming ones too. Given a name, first end the running one and start that.

    Example: ladderline season spring-2027 --pool blitz
    """
    if at is not None and name is None:
        raise InputError("--at goes with the name of a season")
    with remote.client(pool) as client:
        seasons = client.seasons() + client.upcoming_seasons()
        if name is not None:
            if name in [each["name"] for each in seasons]:
                raise InputError(f"the pool {client.pool} has had a season {name!r}, or awaits one: give another name")
            client.start_season(name, at=at, reason=reason)
            seasons = client.seasons() + client.upcoming_seasons()
            if name not in [each["name"] for each in seasons]:
                raise InputError(f"the pool {client.pool} did not take the season {name!r}")
    header = ("name", "start", "end", "players")
    print_rows(format, header, ([each.get(column) for column in header] for each in seasons))
