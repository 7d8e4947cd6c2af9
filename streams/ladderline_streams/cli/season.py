"""`ladderline season`."""

from typing import Annotated

import typer

from ladderline.errors import InputError
from ladderline_streams.cli.options import Format, OutputFormat
from ladderline_streams.cli.output import print_rows
from ladderline_streams.cli.remote_options import Pool, RemoteOptions
from ladderline_streams.cli.service_options import grouped


@grouped
def season(
    remote: RemoteOptions,
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The season to start.")] = None,
    pool: Pool = None,
    format: Format = OutputFormat.table,
) -> None:
    """List a pool's seasons. Given a name, first end the running one and start that.

    Example: ladderline season spring-2027 --pool blitz
    """
    with remote.client(pool) as client:
        if name is not None:
            if name in [each["name"] for each in client.seasons() if each["start"]]:
                raise InputError(f"the pool {client.pool} has had a season {name!r}: give another name")
            client.start_season(name)
        seasons = client.seasons()
    header = ("name", "start", "end", "players")
    print_rows(format, header, ([each[column] for column in header] for each in seasons))
