"""`ladderline erase`."""

from typing import Annotated

import typer

from ladderline.games.events import DEFAULT_POOL
from ladderline_streams.cli.messages import confirm, inert, progress
from ladderline_streams.cli.moderate import Player
from ladderline_streams.cli.options import option
from ladderline_streams.cli.remote_options import Reason, RemoteOptions
from ladderline_streams.cli.service_options import grouped


@grouped
def erase(
    remote: RemoteOptions,
    player: Player,
    yes: Annotated[bool, option("--yes", "Do not ask first.")] = False,
    wait: Annotated[
        bool, typer.Option("--wait/--no-wait", envvar="LADDERLINE_WAIT", help="Wait until the id has gone.")
    ] = True,
    *,
    reason: Reason = None,
) -> None:
    """Take a player's id, name and tags out of every pool, after asking. Their games stay, under a made-up id.

    Example: ladderline erase cy
    """
    with remote.client(DEFAULT_POOL) as client:
        if not yes:
            confirm(f"Erase {inert(player)} from every pool, for good? [y/N] ")
        with progress("Erasing"):
            client.erase(player, wait=wait, reason=reason)
    print(f"erased {inert(player)}" if wait else f"asked for the erasure of {inert(player)}")
