"""`ladderline receipts`."""

from typing import Annotated

from ladderline.errors import InputError
from ladderline_streams.cli.options import Format, OutputFormat, option
from ladderline_streams.cli.output import print_json, print_rows
from ladderline_streams.cli.remote_options import Pool, RemoteOptions
from ladderline_streams.cli.service_options import grouped

_ENTRY, _WHY = ("player", "before", "change", "after"), ("result", "catch_up", "penalty")


@grouped
def receipts(
    remote: RemoteOptions,
    player: Annotated[str | None, option("--player", "This player's, newest first.")] = None,
    game: Annotated[str | None, option("--game", "The one of the game with this id.")] = None,
    limit: Annotated[int, option("--limit", "How many of a player's.", min=1)] = 20,
    pool: Pool = None,
    format: Format = OutputFormat.table,
) -> None:
    """Show what games and adjustments did to ladder ratings.

    Example: ladderline receipts --player ana --pool blitz
    """
    if (game is None) == (player is None):
        raise InputError("give either --game or --player")
    with remote.client(pool) as client:
        found = [client.receipt(game)] if game is not None else list(client.receipts(player or "", limit))
    if format == OutputFormat.json:
        print_json(found)
        return
    rows = (
        (
            *(each["time"], each["id"], each.get("reason", each["status"])),
            *map(entry.get, _ENTRY),
            *map(entry.get("why", {}).get, _WHY),
        )
        for each in found
        for entry in each.get("players", [{}])
        if player in (None, entry.get("player"))
    )
    print_rows(format, ("time", "id", "status", *_ENTRY, *_WHY), rows)
