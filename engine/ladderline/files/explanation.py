"""How a table is read, in words."""

import logging

from ladderline.files.inference.plan import Plan
from ladderline.files.layout import Layout, RowPer
from ladderline.files.options import ReadOptions
from ladderline.files.table import Header, Table

logger = logging.getLogger(__name__)

_SHOWN = 3


def announce(table: Table, plan: Plan, options: ReadOptions) -> None:
    """One line on the columns that were inferred, and a warning for each name that was made up or changed."""
    if (layout := plan.layout) is None:
        return
    if plan.is_inferred:
        roles: dict[str, list[str]] = {}
        for role, at in layout.roles():
            roles.setdefault(role, []).append(column_name(plan.header, at))
        taken = ", ".join(f"{role}={'+'.join(names)}" for role, names in roles.items())
        logger.info("%s: read as %s, with %s", table.name, shape_of(layout), taken)
    warn_of_names(table, layout, options)


def warn_of_names(table: Table, layout: Layout, options: ReadOptions) -> None:
    if layout.own_name is not None and options.own_name is None:
        logger.warning(
            "%s names only the opponents, so its owner is called %r: give --own-name", table.name, layout.own_name
        )
    if layout.aliases:
        pairs = [f"{alias!r} is {name!r}" for alias, name in layout.aliases.items()]
        logger.warning("%s spells some sides two ways, and each was read as one: %s", table.name, _first(pairs, 20))
    if layout.namesakes:
        names = [repr(name) for name in dict.fromkeys(layout.namesakes.values())]
        logger.warning(
            "%s has players who share a name, so the later ones carry their ids: %s", table.name, _first(names)
        )


def shape_of(layout: Layout) -> str:
    if layout.row_per == RowPer.PLAYER:
        return "a row for each player of a game"
    if layout.row_per == RowPer.SIDE:
        return "a row for each side of a game"
    if layout.own_name is not None:
        return "one player's own log"
    if layout.entrants:
        return "a row for each ranked game"
    return "a row for each game of teams" if any(layout.partners) else "a row for each game"


def column_name(header: Header, at: int) -> str:
    """As `--column` takes it."""
    return header[at][:60] if header[at] and header.count(header[at]) == 1 else f"#{at + 1}"


def _first(texts: list[str], most: int = _SHOWN) -> str:
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
