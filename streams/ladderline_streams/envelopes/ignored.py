"""Warnings of the fields that were ignored of games on the games topic, where there is no answer to carry them."""

import logging
from functools import cache
from typing import Any

from ladderline.games.events import Game, ignored_fields

logger = logging.getLogger(__name__)


def log_ignored(fields: dict[str, Any], game: Game) -> None:
    for fault in ignored_fields(fields, game):
        _log_once(fault.field.partition(".")[0])


@cache
def _log_once(field: str) -> None:
    """Without the reason, which may name a player, who cannot be erased from a log."""
    logger.warning("a game's %r has another shape or is past a limit, and is ignored: POST the game to see why", field)
