"""The rows of one table that do not count, so that none goes unmentioned."""

import logging
from collections import Counter

from ladderline.errors import EventError, InputError
from ladderline.files.layout import LayoutError
from ladderline.files.statuses import NoGame
from ladderline.files.table import Table
from ladderline.games.ledger import CONFLICT

logger = logging.getLogger(__name__)

INVALID = "skipped {} invalid row{}"
REPEATED = "left out {} repeat{} of games already read"
UNDATED = "gave the present time to {} game{} with none; if a column holds it, give --column time=NAME"
_INVALID_ROWS_SHOWN = 10
# The faults of a row that may lie in the layout.
_REMEDIES = {
    CONFLICT: {"id": ""},
    "disagrees with the score": {"score_a": "", "score_b": ""},
    "finish differently": {"team": ""},
    "is not home, away or neutral": {"venue": ""},
    "tells this game differently": {"--row-per": "game"},
}


class Tally:
    def __init__(self, table: Table, skips_invalid: bool) -> None:
        self.counts: Counter[str] = Counter()
        """By the sentence that reports each."""
        self._table, self._skips_invalid = table, skips_invalid
        self._shown: list[str] = []
        self._warnings: dict[str, str] = {}

    def warn(self, number: int, fault: EventError) -> None:
        """Of a field that was ignored. Each field is named once."""
        field = fault.field.partition(".")[0]
        self._warnings.setdefault(field, f"{self._table.name}, {self._table.unit} {number}: {fault}")

    def refuse(self, number: int, reason: str) -> None:
        message = f"{self._table.name}, {self._table.unit} {number}: {reason}"
        if reason.endswith(("is not valid Unicode", "not UTF-8 text")):
            message += ": save the whole file as UTF-8, or give --encoding"
        if not self._skips_invalid:
            if remedies := [remedy for sign, remedy in _REMEDIES.items() if sign in reason]:
                raise LayoutError(message, "correct the row, or name the columns with --column FIELD=NAME", remedies)
            raise InputError(message) from None
        self.counts[INVALID] += 1
        if len(self._shown) < _INVALID_ROWS_SHOWN:
            self._shown.append(message)

    def report(self, has_tiny_times: bool) -> None:
        if has_tiny_times:
            hint = "for years or a spreadsheet's day numbers, name the column 'date'"
            logger.warning("%s: small numbers were read as seconds since 1970; %s", self._table.name, hint)
        for message in self._warnings.values():
            logger.warning("%s, and was ignored, as is any like it", message)
        for message in self._shown:
            logger.warning("skipped %s", message)
        for kind in (INVALID, *NoGame, REPEATED, UNDATED):
            if count := self.counts[kind]:
                logger.warning("%s: %s", self._table.name, kind.format(count, "" if count == 1 else "s"))
