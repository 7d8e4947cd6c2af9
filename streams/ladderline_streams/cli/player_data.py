"""`ladderline player-data`."""

from ladderline.games.events import DEFAULT_POOL
from ladderline_streams.cli.messages import inert, warn
from ladderline_streams.cli.moderate import Player
from ladderline_streams.cli.output import print_json
from ladderline_streams.cli.remote_options import RemoteOptions
from ladderline_streams.cli.service_options import grouped


@grouped
def player_data(remote: RemoteOptions, player: Player) -> None:
    """Print all that is held on a player, in every pool, as JSON.

    Example: ladderline player-data cy
    """
    with remote.client(DEFAULT_POOL) as client:
        found = client.player_data(player)
    print_json(found)
    for warning in found.get("warnings", ()):
        warn(warning)
    if not found["pools"]:
        warn(f"no pool knows {inert(player)}")
