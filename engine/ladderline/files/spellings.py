"""How one file spells dates, numbers and results. A cell that could mean two things is settled by its column."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import Any

from ladderline.errors import EventError
from ladderline.files.dates import order_shown, read_date
from ladderline.files.options import ReadOptions

GAPS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "?", "\\n"})
_UNPLAYED = GAPS | {"*", "tbd", "tba", "v", "vs", "-:-", "p-p", "postponed", "cancelled", "canceled", "scheduled"}
_RESULT_WORDS = {
    "a": "a 1 h w home white win won 1-0 true player1 playera team1 teama",
    "b": "b l away black loss lose lost 0-1 false player2 playerb team2 teamb",
    "draw": "d x t = draw drawn tie tied remis 0.5 ½ 1/2 ½-½ 1/2-1/2 0.5-0.5",
}
_RESULTS = {word: result for result, words in _RESULT_WORDS.items() for word in words.split()}
_BY_GROUND = ("h", "home", "away", "white", "black", "1-0", "0-1")
_TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "1", "x", "wahr", "vrai", "verdadero", "ja", "oui", "sí"), True)
_TRUTHS |= dict.fromkeys(("false", "f", "no", "n", "0", "falsch", "faux", "falso", "nein", "non"), False)
_SCORELINE = re.compile(r"([0-9]{1,9}(?:\.[0-9]+)?)-([0-9]{1,9}(?:\.[0-9]+)?)(\(.*\))?")
_PLAIN_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[+-]?[0-9]{1,3}([., '’\xa0\u202f])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_NUMERIC_FIELDS = ("score_a", "score_b", "handicap", "result", "covariates")

Outcome = tuple[str | None, float | None, float | None]
"""The result and the two scores. All None for a game not yet played."""


class Spellings:
    def __init__(self, column: Callable[..., Iterator[Any]], options: ReadOptions, delimiter: str) -> None:
        """`column(*fields)` yields those fields' cells from the top of the file."""
        self._column, self._options, self._delimiter = column, options, delimiter
        self.date = lru_cache(maxsize=4096, typed=True)(self._date)
        self.number = lru_cache(maxsize=4096, typed=True)(self._number)
        self.outcome = lru_cache(maxsize=4096, typed=True)(self._outcome)

    def _date(self, cell: Any, column: str) -> int:
        return read_date(cell, lambda: self._date_order, column)

    def _number(self, cell: Any, field: str) -> Any:
        if not isinstance(cell, str):
            return cell if cell is None or isinstance(cell, int | float) else _to_float(cell)
        text = cell.strip().removeprefix("'").replace("−", "-")
        if text.lower() in GAPS:
            return None
        if _THOUSANDS_OR_DECIMALS.fullmatch(text):
            if (mark := self._decimal_mark("," in text)) is None:
                raise EventError(field, f"{text!r} is ambiguous: give --decimal point or --decimal comma")
            text = text.replace("." if mark == "," else ",", "")
        elif (grouped := _GROUPED.fullmatch(text)) and not text.lstrip("+-").startswith("0"):
            text = text if _PLAIN_NUMBER.fullmatch(text.replace(",", ".")) else text.replace(grouped[1], "")
        text = text.replace(",", ".").replace("½", ".5")
        if not _PLAIN_NUMBER.fullmatch(text):
            raise EventError(field, f"{cell[:40]!r} is not a number")
        return float(text)

    def _outcome(self, cell: Any, field: str, kind: str, turned: bool) -> Outcome | None:
        """None if the cell is no known spelling. `field` is the column's role; `kind` and `turned` are the layout's."""
        word = _result_word(cell)
        if word in _UNPLAYED or (kind == "white" and word == "0-0"):
            return None, None, None
        score = _SCORELINE.fullmatch(word)
        if score and (word not in _RESULTS or (kind != "white" and (kind == "home" or self._has_scorelines))):
            first, second = float(score[1]), float(score[2])
            return (None, second, first) if turned else (None, first, second)
        if kind == "white" and re.match(r"[wb](\+|$)", word):
            word = "white" if word[0] == "w" else "black"
        elif word == "a" and self._a_means_away(kind, str(cell).strip()):
            word = "away"
        result = _RESULTS.get(word)
        if turned and word in _BY_GROUND:
            result = "b" if result == "a" else "a"
        elif word in ("0", "2", "-1"):
            result = self._numbered_result(word, field)
        elif word == "b" and {"a", "h"} <= self._result_words:
            raise EventError("result", "the column mixes H/D/A with a/b, so 'A' is ambiguous: use one spelling")
        return None if result is None else (result, None, None)

    def _a_means_away(self, kind: str, written: str) -> bool:
        if self._result_words & {"h", "b"}:
            return "b" not in self._result_words
        return kind == "home" and (written == "A" or "d" in self._result_words)

    def _numbered_result(self, word: str, field: str) -> str:
        """1/0.5/0, 1/0/-1 and 1/X/2 agree only on 1."""
        words = self._result_words
        if {"0", "2"} <= words or (word == "0" and field == "victor"):
            raise EventError("result", f"{word!r} is ambiguous here: write results as a/b/draw, 1/0.5/0 or 1/X/2")
        return "draw" if word == "0" and "-1" in words else "b"

    def _decimal_mark(self, has_comma: bool) -> str | None:
        if self._options.decimal is not None:
            return "," if self._options.decimal == "comma" else "."
        return self._decimal_mark_shown if has_comma or self._delimiter == ";" else "."

    @cached_property
    def _decimal_mark_shown(self) -> str | None:
        for cell in self._column(*_NUMERIC_FIELDS):
            text = str(cell).strip()
            match = re.fullmatch(r"[+-]?[0-9]+([.,])[0-9]+", text)
            if match and not _THOUSANDS_OR_DECIMALS.fullmatch(text):
                return match[1]
        return None

    @cached_property
    def _date_order(self) -> str | None:
        return self._options.date_order or next(filter(None, map(order_shown, self._column("date", "time"))), None)

    @cached_property
    def _result_words(self) -> set[str]:
        """The telling spellings among the results. Any scoreline that chess does not have stands as "2-1"."""
        words = set()
        for word in map(_result_word, self._column("result", "victor", "score")):
            if word in ("a", "b", "h", "d", "0", "2", "-1"):
                words.add(word)
            elif word not in _RESULTS and _SCORELINE.fullmatch(word):
                words.add("2-1")
        return words

    @property
    def _has_scorelines(self) -> bool:
        return "2-1" in self._result_words


def read_truth(cell: Any, field: str) -> bool | None:
    word = _result_word(cell)
    if word not in _TRUTHS and word not in GAPS:
        raise EventError(field, f"{str(cell)[:40]!r} is neither true nor false")
    return _TRUTHS.get(word)


def _result_word(cell: Any) -> str:
    return _simplify_result(cell if type(cell) is str else str(cell))


@lru_cache(maxsize=1024)
def _simplify_result(text: str) -> str:
    word = re.sub(r"[\s_]|^'", "", text[:80].lower()).replace(",", ".")
    word = re.sub(r"(?<=[0-9½])[:–—−‑](?=[0-9½])", "-", word)
    word = re.sub(r"(?<=[0-9])½", ".5", re.sub(r"(?<=[a-z])wins?$", "", word))
    return f"{float(word) + 0.0:g}" if _PLAIN_NUMBER.fullmatch(word) else word


def _to_float(cell: Any) -> Any:
    """A Decimal becomes a float; anything else is left for the validator to refuse."""
    return float(cell) if hasattr(cell, "as_integer_ratio") else cell
