"""`ladderline moderated`."""

from ladderline_streams.cli.options import Format, OutputFormat
from ladderline_streams.cli.output import print_rows
from ladderline_streams.cli.remote_options import Pool, RemoteOptions
from ladderline_streams.cli.service_options import grouped

_COLUMNS = ("player", "name", "banned", "hidden", "held")


@grouped
def moderated(remote: RemoteOptions, pool: Pool = None, format: Format = OutputFormat.table) -> None:
    """List who is banned, hidden, or held for a flag.

    Example: ladderline moderated --pool blitz
    """
    with remote.client(pool) as client:
        print_rows(format, _COLUMNS, [[each[name] for name in _COLUMNS] for each in client.moderated()])
