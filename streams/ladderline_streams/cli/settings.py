"""`ladderline settings`."""

from typing import Annotated

import typer

from ladderline.errors import InputError
from ladderline_streams.cli.messages import say
from ladderline_streams.cli.options import Format, OutputFormat, option
from ladderline_streams.cli.output import print_json, print_rows
from ladderline_streams.cli.remote_options import Pool, Reason, RemoteOptions
from ladderline_streams.cli.service_options import grouped


@grouped
def settings(
    remote: RemoteOptions,
    changes: Annotated[list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help="Settings to change.")] = None,
    unset: Annotated[list[str] | None, option("--unset", "Go back to the workers' value.", metavar="NAME")] = None,
    pool: Pool = None,
    format: Format = OutputFormat.table,
    *,
    dry_run: Annotated[bool, option("--dry-run", "Check the changes and show their outcome, but make none.")] = False,
    reason: Reason = None,
) -> None:
    """Show a pool's settings, or change them with no restart.

    Example: ladderline settings board.tiers=bronze:0,silver:1400,gold:1700 --pool blitz
    """
    values: dict[str, str | None] = dict.fromkeys(unset or ())
    for assignment in changes or ():
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"a change is written NAME=VALUE, such as board.min_games=5, not {assignment!r}")
        values[name.strip()] = value.strip()
    with remote.client(pool) as client:
        found = client.configure(values, dry_run=dry_run, reason=reason) if values else client.settings()
    if format == OutputFormat.json:
        print_json(found)
    else:
        print_rows(format, ("name", "value"), ((name, str(value)) for name, value in found.items()))
    if dry_run:
        say("a dry run: nothing was changed")
