"""How a table is read, in words."""

import logging
import unicodedata
from collections.abc import Sequence
from shlex import quote

from ladderline.files.inference.plan import Plan
from ladderline.files.layout import Layout, column_name
from ladderline.files.options import ReadOptions
from ladderline.files.table import Table
from ladderline.games.events import Game
from ladderline.times import format_time

logger = logging.getLogger(__name__)

_SHOWN = 3
_SEPARATORS = ("/", "&", "+", ";", "|", " and ", " - ", ",")


def announce(table: Table, plan: Plan, options: ReadOptions) -> None:
    """One line on the columns that were inferred. Each assumption, and each name that was changed, gets a warning."""
    if (layout := plan.layout) is None:
        return
    if plan.is_inferred:
        roles: dict[str, list[str]] = {}
        for role, at in layout.roles():
            roles.setdefault(role, []).append(column_name(plan.header, at))
        taken = ", ".join(f"{role}={'+'.join(names)}" for role, names in roles.items())
        logger.info("%s: read as %s, with %s", table.name, layout.shape(), taken)
    for assumption in plan.assumptions:
        logger.warning("%s: %s", table.name, assumption)
    if layout.own_name is not None and options.own_name is None:
        logger.warning("%s names only the opponents, so its owner is %r: give --own-name", table.name, layout.own_name)
    if layout.aliases:
        pairs = [f"{alias!r} is {name!r}" for alias, name in layout.aliases.items()]
        logger.warning("%s spells some sides two ways, and each was read as one: %s", table.name, _first(pairs, 20))
    if layout.namesakes:
        names = _first([repr(name) for name in dict.fromkeys(layout.namesakes.values())])
        logger.warning("%s has players who share a name, so the later ones carry their ids: %s", table.name, names)


def warn_of_players(players: Sequence[str]) -> None:
    """Names are never altered, so a slip of spelling makes a second player, and a pair in one cell is one."""
    # All at once is far quicker, and no name holds a lone surrogate.
    text = unicodedata.normalize("NFKC", "\udc80".join(players)).casefold().replace("’", "'")
    for separator in (each for each in _SEPARATORS if each in text):
        teams = [[part.strip() for part in name.split(separator)] for name in players]
        # The players of pairs come first in some and last in others, or alone. Surnames and given names do not.
        movers = {team[0] for team in teams} & {team[-1] for team in teams}
        mixed = [name for name, team in zip(players, teams, strict=True) if team[1:] and movers.intersection(team)]
        if len(mixed) > max(1, sum(len(team) > 1 for team in teams) / 2):
            logger.warning("%r is one player: if it is a team, give --team-separator %s", mixed[0], quote(separator))
    plain = list(map(str.strip, " ".join(text.split()).split("\udc80")))
    if len(set(plain)) == len(plain):
        return
    first: dict[str, str] = {}
    firsts = map(first.setdefault, plain, players)
    pairs = [pair for pair in zip(firsts, players, strict=True) if pair[0] != pair[1]]
    more = f", as do {len(pairs) - 1} more such pairs" if len(pairs) > 1 else ""
    logger.warning("%a and %a look alike but count as two players%s", *pairs[0], more)


def in_words(game: Game) -> str:
    """Such as `ana beat di 3-1`."""
    order = sorted(range(len(game.sides)), key=game.side_ranks.__getitem__)
    sides = [" + ".join(game.sides[side]) for side in order]
    if game.others:
        return _first([f"{game.side_ranks[side]}. {name}" for side, name in zip(order, sides, strict=True)], 6)
    scores = "" if game.scores is None else f" {game.scores[order[0]]:g}-{game.scores[order[1]]:g}"
    return f"{sides[0]} {'drew with' if game.result == 1 else 'beat'} {sides[1]}{scores}"


def first_game(layout: Layout | None, game: Game) -> str:
    is_dated = layout is None or layout.time_columns()
    return f"{format_time(game.time)[:10]}: {in_words(game)}" if is_dated else in_words(game)


def _first(texts: list[str], most: int = _SHOWN) -> str:
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
