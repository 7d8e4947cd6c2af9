"""`ladderline audit`."""

from typing import Annotated, Any

import orjson

from ladderline_streams.cli.options import Format, OutputFormat, option
from ladderline_streams.cli.output import print_json, print_rows
from ladderline_streams.cli.remote_options import Pool, RemoteOptions
from ladderline_streams.cli.service_options import grouped

_COLUMNS = ("time", "by", "type", "player", "reason")


@grouped
def audit(
    remote: RemoteOptions,
    player: Annotated[str | None, option("--player", "Only what concerns this player.")] = None,
    limit: Annotated[int, option("--limit", "How many entries.", min=1)] = 50,
    pool: Pool = None,
    format: Format = OutputFormat.table,
) -> None:
    """Show who corrected, adjusted or set what, when and why, newest first.

    Example: ladderline audit --player cy --pool blitz
    """
    with remote.client(pool) as client:
        entries = list(client.audit(player, limit))
    if format == OutputFormat.json:
        print_json(entries)
    else:
        print_rows(format, (*_COLUMNS, "details"), ((*map(each.get, _COLUMNS), _details(each)) for each in entries))


def _details(entry: dict[str, Any]) -> str:
    left_out = (*_COLUMNS, "players", *(() if entry["pool"] == "*" else ("pool",)))
    rest = {name: value for name, value in entry.items() if name not in left_out}
    return orjson.dumps(rest).decode() if rest else ""
