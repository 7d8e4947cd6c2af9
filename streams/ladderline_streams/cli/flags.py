"""`ladderline flags`."""

from typing import Annotated, Any, get_args

import typer

from ladderline.fairplay.flag import Kind
from ladderline.parameters import choice
from ladderline_streams.cli.messages import progress, say
from ladderline_streams.cli.options import FileOptions, Format, OutputFormat, option
from ladderline_streams.cli.output import print_json, print_rows
from ladderline_streams.cli.remote_options import Pool, RemoteOptions
from ladderline_streams.cli.service_options import grouped

_NAMED = 3


@grouped
def flags(
    reading: FileOptions,
    remote: RemoteOptions,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE]", help="Results files. With none, the service is asked.")
    ] = None,
    kind: Annotated[str | None, option("--kind", "Only farming, boosting or sandbagging.")] = None,
    limit: Annotated[int | None, option("--limit", "Only this many, those with the most points.", min=1)] = None,
    pool: Pool = None,
    format: Format = OutputFormat.table,
) -> None:
    """List signs of farming, boosting and sandbagging. A flag is evidence for a moderator, and no proof.

    Example: ladderline flags results.csv --format json
    """
    if kind is not None:
        choice("--kind", kind, get_args(Kind))
    if files:
        found = [each for each in _in_files(files, pool, reading) if kind in (None, each["kind"])][:limit]
    else:
        with remote.client(pool) as client:
            found = list(client.flags(kind, limit))
    if format == OutputFormat.json:
        print_json({"flags": found})
    elif format == OutputFormat.csv:
        header = ("player", "kind", "points", "with", "games", "first", "last", "evidence")
        rows = (each | {name: "; ".join(each[name]) for name in ("with", "games")} for each in found)
        print_rows(format, header, ([row[name] for name in header] for row in rows))
    elif found:
        lines = ((each["player"], each["kind"], each["points"], _few(each["with"]), each["evidence"]) for each in found)
        print_rows(format, ("player", "kind", "points", "with", "evidence"), lines)
    else:
        say("no flags")


def _in_files(files: list[str], pool: str | None, reading: FileOptions) -> list[dict[str, Any]]:
    from ladderline.fairplay.detect import ledger_flags
    from ladderline.files.reading import read_ledger

    with progress("Reading") as advance:
        ledger = read_ledger(files, pool, progress=advance, **reading.keywords())
    return [each.described(ledger.players.__getitem__) for each in ledger_flags(ledger)]


def _few(players: list[str]) -> str:
    return ", ".join(players[:_NAMED]) + (f" and {len(players) - _NAMED} more" if len(players) > _NAMED else "")
