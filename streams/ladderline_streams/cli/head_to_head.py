"""`ladderline head-to-head`."""

from typing import Annotated

import typer

from ladderline_streams.cli.messages import counted, inert
from ladderline_streams.cli.options import Format, OutputFormat, option
from ladderline_streams.cli.output import print_json, print_rows
from ladderline_streams.cli.remote_options import Pool, RemoteOptions
from ladderline_streams.cli.service_options import grouped


@grouped
def head_to_head(
    remote: RemoteOptions,
    a: Annotated[str, typer.Argument(metavar="A", help="One player's id.")],
    b: Annotated[str, typer.Argument(metavar="B", help="The other's.")],
    limit: Annotated[int, option("--limit", "How many of the newest games to list.", min=1)] = 20,
    pool: Pool = None,
    format: Format = OutputFormat.table,
) -> None:
    """Show two players' record against each other.

    Example: ladderline head-to-head ana bo --pool blitz
    """
    with remote.client(pool) as client:
        found = client.head_to_head(a, b, limit)
    if format == OutputFormat.json:
        print_json(found)
        return
    if format == OutputFormat.table:
        record = f"{a} won {found['wins_a']}, {b} won {found['wins_b']}, {found['draws']} drawn"
        print(inert(f"{counted(found['games'], 'game')}: {record}"), end="\n\n")
    rows = ((each["time"], each["id"], {"a": a, "b": b}.get(each["result"])) for each in found["recent"])
    print_rows(format, ("time", "id", "winner"), rows)
