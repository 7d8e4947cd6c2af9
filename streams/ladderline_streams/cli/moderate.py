"""`ladderline void`, `ban`, `restore` and `merge`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from ladderline.errors import InputError
from ladderline_streams.cli.messages import inert, warn
from ladderline_streams.cli.options import option
from ladderline_streams.cli.remote_options import Pool, RemoteOptions
from ladderline_streams.cli.service_options import grouped

if TYPE_CHECKING:
    from ladderline_streams.client import Client

Player = Annotated[str, typer.Argument(metavar="PLAYER", help="The player's id.")]
Game = Annotated[str | None, option("--game", "The game's id.")]
Whose = Annotated[str | None, option("--player", "The player's id.")]


@grouped
def void(
    remote: RemoteOptions,
    game: Game = None,
    player: Whose = None,
    since: Annotated[
        str | None, option("--since", "With --player: only games from this time on.", metavar="TIME")
    ] = None,
    pool: Pool = None,
) -> None:
    """Undo one game, or a player's games so far. Those who lost to them get their points back.

    Example: ladderline void --player cy --since 2026-03-01 --pool blitz
    """
    what = _one_of(game, player)
    if since is not None and player is None:
        raise InputError("--since goes with --player")
    with _known(remote, pool, f"voided {what}", player) as client:
        client.void(game, player=player, since=since)


@grouped
def ban(remote: RemoteOptions, player: Player, pool: Pool = None) -> None:
    """Hide a player, and count no game of theirs, past or future.

    Example: ladderline ban cy --pool blitz
    """
    with _known(remote, pool, f"banned {player}", player) as client:
        client.ban(player)


@grouped
def restore(remote: RemoteOptions, game: Game = None, player: Whose = None, pool: Pool = None) -> None:
    """Take back the void of a game, or a player's voids and ban.

    Example: ladderline restore --player cy --pool blitz
    """
    with _known(remote, pool, f"restored {_one_of(game, player)}", None) as client:
        client.restore(game, player=player)


@grouped
def merge(
    remote: RemoteOptions,
    player: Player,
    into: Annotated[str, typer.Argument(metavar="INTO", help="The id that goes on.")],
    pool: Pool = None,
) -> None:
    """Join two accounts into one history, or rename a player.

    Example: ladderline merge ana-old ana --pool blitz
    """
    with _known(remote, pool, f"merged {player} into {into}", player) as client:
        client.merge(player, into)


def _one_of(game: str | None, player: str | None) -> str:
    if (game is None) == (player is None):
        raise InputError("give either --game or --player")
    return f"the game {game}" if player is None else f"the games of {player}"


@contextmanager
def _known(remote: RemoteOptions, pool: str | None, done: str, player: str | None) -> Iterator["Client"]:
    """A misspelt pool is refused, not created, and a player without games is pointed out."""
    with remote.client(pool) as client:
        client.status()
        if player is not None and not client.players(player)[0]["games"]:
            warn(f"{player} has no games that count in the pool {client.pool}")
        yield client
    print(inert(f"{done} in {client.pool}"))
