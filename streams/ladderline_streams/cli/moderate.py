"""`ladderline void`, `ban`, `restore`, `merge`, `unmerge`, `correct`, `adjust` and `clear`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import orjson
import typer

from ladderline.errors import InputError
from ladderline.games.corrections import TO_ESTIMATE
from ladderline.games.events import DEFAULT_POOL, EVERY_POOL
from ladderline_streams.cli.messages import inert, warn
from ladderline_streams.cli.options import Format, OutputFormat, option
from ladderline_streams.cli.output import print_rows
from ladderline_streams.cli.remote_options import Pool, Reason, RemoteOptions
from ladderline_streams.cli.service_options import grouped

if TYPE_CHECKING:
    from ladderline_streams.client import Client

Player = Annotated[str, typer.Argument(metavar="PLAYER", help="The player's id.")]
Game = Annotated[str | None, option("--game", "The game's id.")]
Whose = Annotated[str | None, option("--player", "The player's id.")]
AnyPool = Annotated[str | None, option("--pool", "The pool, or * for every pool.", show_default="the only one")]
Reverse = Annotated[bool, option("--reverse", "Also take back what anyone gained in those games.")]

_TEXT_FIELDS = ("a", "b", "result", "advantage")


@grouped
def void(
    remote: RemoteOptions,
    game: Game = None,
    player: Whose = None,
    since: Annotated[
        str | None, option("--since", "With --player: only games from this time on.", metavar="TIME")
    ] = None,
    pool: Pool = None,
    *,
    reverse: Reverse = False,
    reason: Reason = None,
) -> None:
    """Undo one game, or a player's games so far. Those who lost to them get their points back.

    Example: ladderline void --player cy --since 2026-03-01 --pool blitz
    """
    what = _one_of(game, player)
    if since is not None and player is None:
        raise InputError("--since goes with --player")
    with _known(remote, pool, f"voided {what}", player) as client:
        client.void(game, player=player, since=since, reverse=reverse, reason=reason)


@grouped
def ban(
    remote: RemoteOptions, player: Player, pool: AnyPool = None, *, reverse: Reverse = False, reason: Reason = None
) -> None:
    """Hide a player, and count no game of theirs, past or future.

    Example: ladderline ban cy --pool blitz
    """
    with _known(remote, pool, f"banned {player}", player, anywhere=True) as client:
        client.ban(player, reverse=reverse, everywhere=pool == EVERY_POOL, reason=reason)


@grouped
def restore(
    remote: RemoteOptions, game: Game = None, player: Whose = None, pool: AnyPool = None, *, reason: Reason = None
) -> None:
    """Take back the void of a game, or a player's voids and ban.

    Example: ladderline restore --player cy --pool blitz
    """
    with _known(remote, pool, f"restored {_one_of(game, player)}", None, anywhere=True) as client:
        client.restore(game, player=player, everywhere=pool == EVERY_POOL, reason=reason)


@grouped
def merge(
    remote: RemoteOptions,
    player: Player,
    into: Annotated[str, typer.Argument(metavar="INTO", help="The id that goes on.")],
    pool: Pool = None,
    *,
    reason: Reason = None,
) -> None:
    """Join two accounts into one history, or rename a player.

    Example: ladderline merge ana-old ana --pool blitz
    """
    with _known(remote, pool, f"merged {player} into {into}", player) as client:
        client.merge(player, into, reason=reason)


@grouped
def unmerge(remote: RemoteOptions, player: Player, pool: Pool = None, *, reason: Reason = None) -> None:
    """Take back the merge of a player into another.

    Example: ladderline unmerge ana-old --pool blitz
    """
    with _known(remote, pool, f"unmerged {player}", None) as client:
        if "merged_into" not in client.players(player)[0]:
            raise InputError(f"{player!r} has not been merged into anyone in the pool {client.pool}")
        client.unmerge(player, reason=reason)


@grouped
def correct(
    remote: RemoteOptions,
    game: Annotated[str, typer.Argument(metavar="GAME", help="The game's id.")],
    fields: Annotated[
        list[str], typer.Argument(metavar="FIELD=VALUE...", help="The whole game as it should be. A list is JSON.")
    ],
    pool: Pool = None,
    *,
    reason: Reason = None,
) -> None:
    """Replace a game that was entered wrongly. Its players end up where they would have been.

    Example: ladderline correct match-7 a=ana b=bo result=b --pool blitz
    """
    right = dict(map(_field, fields)) | {"id": game}
    with _known(remote, pool, f"corrected the game {game}", None) as client:
        # A misspelt id is refused, where the event alone would wait for such a game.
        client.receipt(game)
        client.correct(right, reason=reason)


@grouped
def adjust(
    remote: RemoteOptions,
    player: Annotated[str | None, typer.Argument(metavar="[PLAYER]", help="The player's id.")] = None,
    points: Annotated[int | None, option("--points", "Add this many, or with a minus take them.")] = None,
    rating: Annotated[str | None, option("--rating", "Set the rating to this number, or to whr.")] = None,
    beyond: Annotated[
        int | None, option("--beyond", "In place of a player: all who stand over this many points from WHR.", min=0)
    ] = None,
    dry_run: Annotated[bool, option("--dry-run", "With --beyond: only list them.")] = False,
    id: Annotated[str | None, option("--id", "An id that makes it safe to repeat the command.")] = None,
    pool: Pool = None,
    format: Format = OutputFormat.table,
    *,
    reason: Reason = None,
) -> None:
    """Move ladder ratings by hand. No model's rating changes.

    Example: ladderline adjust --rating whr --beyond 100 --pool blitz
    """
    if (player is None) == (beyond is None):
        raise InputError("give either a player or --beyond")
    if (points is None) == (rating is None):
        raise InputError("give either --points or --rating")
    if beyond is not None and (rating != TO_ESTIMATE or id is not None):
        raise InputError(f"--beyond goes with --rating {TO_ESTIMATE}, and takes no --id")
    if dry_run and beyond is None:
        raise InputError("--dry-run goes with --beyond")
    with remote.client(pool) as client:
        if beyond is not None:
            before = client.adjust_to_whr(beyond, dry_run=dry_run, reason=reason)
        else:
            assert player is not None
            if not (found := client.players(player)[0])["known"]:
                raise InputError(f"the pool {client.pool} has no player {player!r}")
            before = client.players(found.get("merged_into", player))
            client.adjust(
                player, points, rating=None if rating is None else _json_or_text(rating), id=id, reason=reason
            )
        after = client.players([each["player"] for each in before])
    rows = (
        (old["player"], old["ladder"]["rating"], new["ladder"]["rating"], round(new["whr"]["rating"]))
        for old, new in zip(before, after, strict=True)
    )
    print_rows(format, ("player", "before", "after", "whr"), rows)


@grouped
def clear(
    remote: RemoteOptions,
    player: Player,
    undo: Annotated[bool, option("--undo", "Take the player's clears back.")] = False,
    pool: Pool = None,
    reason: Reason = None,
) -> None:
    """Dismiss the flags on a player's games so far.

    Example: ladderline clear ana --pool blitz
    """
    with _known(remote, pool, f"took back the clears of {player}" if undo else f"cleared {player}", player) as client:
        client.clear(player, not undo, reason=reason)


def _field(assignment: str) -> tuple[str, Any]:
    name, equals, value = assignment.partition("=")
    if not equals:
        raise InputError(f"a field is written FIELD=VALUE, such as result=b, not {assignment!r}")
    parsed = _json_or_text(value)
    return name, value if name in _TEXT_FIELDS and not isinstance(parsed, list) else parsed


def _json_or_text(value: str) -> Any:
    try:
        return orjson.loads(value)
    except orjson.JSONDecodeError:
        return value


def _one_of(game: str | None, player: str | None) -> str:
    if (game is None) == (player is None):
        raise InputError("give either --game or --player")
    return f"the game {game}" if player is None else f"the games of {player}"


@contextmanager
def _known(
    remote: RemoteOptions, pool: str | None, done: str, player: str | None, *, anywhere: bool = False
) -> Iterator["Client"]:
    """A misspelt pool is refused, not created, and a player without games is pointed out."""
    everywhere = anywhere and pool == EVERY_POOL
    with remote.client(DEFAULT_POOL if everywhere else pool) as client:
        if not everywhere:
            client.status()
            if player is not None and not client.players(player)[0]["games"]:
                warn(f"{player} has no games that count in the pool {client.pool}")
        yield client
    print(inert(f"{done} in {'every pool' if everywhere else client.pool}"))
