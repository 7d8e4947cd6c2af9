"""The rows of one table that do not count, so that none goes unmentioned."""

import logging
from collections import Counter

from ladderline.errors import InputError
from ladderline.files.statuses import NoGame
from ladderline.files.table import Table
from ladderline.games.ledger import CONFLICT

logger = logging.getLogger(__name__)

INVALID = "skipped {} invalid row{}"
REPEATED = "left out {} repeat{} of games already read"
UNDATED = "gave the present time to {} game{} with none; if a column holds it, give --column time=NAME"
_INVALID_ROWS_SHOWN = 10


class Tally:
    def __init__(self, table: Table, skips_invalid: bool) -> None:
        self.counts: Counter[str] = Counter()
        """By the sentence that reports each."""
        self._table, self._skips_invalid = table, skips_invalid
        self._shown: list[str] = []

    def refuse(self, number: int, reason: str) -> None:
        message = f"{self._table.name}, {self._table.unit} {number}: {_with_hint(reason)}"
        if not self._skips_invalid:
            raise InputError(message) from None
        self.counts[INVALID] += 1
        if len(self._shown) < _INVALID_ROWS_SHOWN:
            self._shown.append(message)

    def notes(self) -> list[str]:
        kinds = (INVALID, *NoGame, REPEATED, UNDATED)
        return [kind.format(count, "" if count == 1 else "s") for kind in kinds if (count := self.counts[kind])]

    def report(self) -> None:
        for message in self._shown:
            logger.warning("skipped %s", message)
        for note in self.notes():
            logger.warning("%s: %s", self._table.name, note)


def _with_hint(reason: str) -> str:
    if reason == CONFLICT:
        return f"{reason} (if that column does not identify games, give --column id=)"
    if reason.endswith(("is not valid Unicode", "not UTF-8 text")):
        return f"{reason}: save the whole file as UTF-8, or give --encoding"
    if "disagrees with the score" in reason:
        return f"{reason}: to go by the result alone, give --column score_a= --column score_b="
    return reason
