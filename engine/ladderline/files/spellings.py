"""How one file spells dates, numbers and results. A cell that could mean two things is settled by its column."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Any

from ladderline.errors import EventError
from ladderline.files.dates import order_shown, read_date
from ladderline.files.options import ReadOptions

GAPS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "?", "\\n"})
_UNPLAYED = GAPS | {"*", "tbd", "tba", "vs", "vs.", "-:-", "p-p"}
_RESULT_WORDS = {
    "a": "a 1 h w home white win won 1-0 true player1 playera team1 teama victory hometeam",
    "b": "b l away black loss lose lost 0-1 false player2 playerb team2 teamb defeat awayteam visitor",
    "draw": "d x t = draw drawn tie tied remis jigo bothbad 0.5 ½ 1/2 ½-½ 1/2-1/2 0.5-0.5",
}
_RESULTS = {word: result for result, words in _RESULT_WORDS.items() for word in words.split()}
# By the letter that shows a column to be of victories and defeats, of true and false, or of yes and no.
_LETTERS = {"v": {"v": "a", "d": "b", "n": "draw", "e": "draw"}, "f": {"t": "a", "f": "b"}, "y": {"y": "a", "n": "b"}}
_SHARED_LETTERS = ("d", "e", "n", "t")
_BY_GROUND = ("h", "home", "hometeam", "away", "awayteam", "visitor", "white", "black", "1-0", "0-1")
_OWN_RESULTS = {"winner": "a", "loser": "b", "-1": "b"}
_OWN_RESULTS |= dict.fromkeys(("checkmated", "resigned", "timeout", "abandoned", "kingofthehill", "threecheck"), "b")
_OWN_RESULTS |= dict.fromkeys(
    ("agreed", "repetition", "stalemate", "insufficient", "50move", "timevsinsufficient"), "draw"
)
_TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "1", "x", "wahr", "vrai", "verdadero", "ja", "oui", "sí"), True)
_TRUTHS |= dict.fromkeys(("false", "f", "no", "n", "0", "falsch", "faux", "falso", "nein", "non"), False)
_SCORELINE = re.compile(
    r"(?:\([0-9]+\))?([0-9]{1,9}(?:\.[0-9]+)?)-([0-9]{1,9}(?:\.[0-9]+)?)(\(.*\)|\*|a\.?e\.?t\.?|n\.?v\.?|[0-9]?ot|so)?"
)
# As in `W 3-1`, `L (OT)` and `tie (bothbad)`.
_WORD_AND_MORE = re.compile(
    r"(win|won|loss|lost|draw|tie|[wldt])(?:\(.*\)|\.?[0-9]+-[0-9]+.*|/?(?:ot|so))|(?:ot|so)([wl])"
)
_ASIDE = re.compile(r"\([^()]*\)")
_SET = re.compile(r"\[?([0-9]{1,3}) ?[-:–/] ?([0-9]{1,3})\]?[\s,;/|]*")
_PLAIN_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[+-]?[0-9]{1,3}([., '’\xa0\u202f])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_RESULT_ROLES = ("result", "victor", "score", "result_b", "defeated")
_NUMERIC_FIELDS = ("score_a", "score_b", "handicap", "result", "covariates")

Outcome = tuple[str | None, float | None, float | None]
"""The result and the two scores. All None for a game not yet played."""


class Spellings:
    def __init__(self, column: Callable[..., Iterator[Any]], options: ReadOptions, delimiter: str) -> None:
        """`column(*fields)` yields those fields' cells from the top of the file, each at least once."""
        self._column, self._options, self._delimiter = column, options, delimiter
        self.date = lru_cache(maxsize=4096, typed=True)(self._date)
        self.number = lru_cache(maxsize=4096, typed=True)(self._number)
        self.outcome = lru_cache(maxsize=4096, typed=True)(self._outcome)
        self._first_of = lru_cache(self._first_result_of)
        self._letters_met: set[str] = set()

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
        if word in (*_LETTERS, *_SHARED_LETTERS) and word in self._letters:
            return self._letters[word], None, None
        if word == "v" and ("v" in cell or self._first_of("2-1")):
            return None, None, None
        if sets := read_sets(cell):
            won, lost = sets_won(sets)
            return (None, lost, won) if turned else (None, won, lost)
        if worded := _WORD_AND_MORE.fullmatch(word):
            word = worded[1] or worded[2]
        score = _SCORELINE.fullmatch(word)
        if score and (word not in _RESULTS or (kind != "white" and (kind == "home" or self._first_of("2-1")))):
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
        elif word in ("b", "h"):
            self._refuse_mixed_letters(word)
        return None if result is None else (result, None, None)

    @cached_property
    def _letters(self) -> dict[str, str]:
        words = map(_result_word, self._column(*_RESULT_ROLES))
        first = next((word for word in words if word not in _UNPLAYED and word not in _SHARED_LETTERS), "")
        # Among other results, a `v` stands between the sides of a game not yet played.
        is_versus = first == "v" and (self._first_of("2-1", "w", "l", "h") or not self._first_of("d"))
        return {} if is_versus else _LETTERS.get(first, {})

    def _refuse_mixed_letters(self, word: str) -> None:
        self._letters_met.add(word)
        if len(self._letters_met) == 2 and self._first_of("a"):
            raise EventError("result", "the column mixes H/D/A with a/b, so 'A' is ambiguous: use one spelling")

    def _a_means_away(self, kind: str, written: str) -> bool:
        if letter := self._first_of("h", "b"):
            return letter == "h"
        return kind == "home" and (written == "A" or self._first_of("d") is not None)

    def _numbered_result(self, word: str, field: str) -> str:
        """1/0.5/0, 1/0/-1 and 1/X/2 agree only on 1."""
        other = self._first_of("2", "-1") if word == "0" else self._first_of("0") if word == "2" else None
        if other in ("0", "2") or (word == "0" and field == "victor"):
            raise EventError("result", f"{word!r} is ambiguous here: write results as a/b/draw, 1/0.5/0 or 1/X/2")
        return "draw" if other == "-1" else "b"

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

    def _first_result_of(self, *words: str) -> str | None:
        """Which of these comes first among the results. Any scoreline that chess does not have stands as "2-1"."""
        for word in map(_result_word, self._column(*_RESULT_ROLES)):
            if word in words:
                return word
            if "2-1" in words and word not in _RESULTS and _SCORELINE.fullmatch(word):
                return "2-1"
        return None


def read_sets(cell: Any) -> list[tuple[int, int]] | None:
    """Two sets or more, as in `7-6(5) 3-6`. What stands in brackets is a tie-break, or the score at half time."""
    if type(cell) is not str or not 7 <= len(cell) <= 200:
        return None
    text = _ASIDE.sub(" ", cell).strip()
    sets = [(int(first), int(second)) for first, second in _SET.findall(text)]
    return sets if len(sets) > 1 and not _SET.sub("", text) else None


def sets_won(sets: Sequence[tuple[float, float]]) -> tuple[float, float]:
    return float(sum(a > b for a, b in sets)), float(sum(a < b for a, b in sets))


def is_scoreline(cell: Any) -> bool:
    return bool(_SCORELINE.fullmatch(_result_word(cell)) or read_sets(cell))


def is_result_word(cell: Any) -> bool:
    word = _result_word(cell)
    return word in _RESULTS or bool(_WORD_AND_MORE.fullmatch(word) or re.match(r"[wb]\+", word))


def word_result(cell: Any) -> str | None:
    """ "a", "b" or "draw", for a cell that says how its own side did."""
    word = _result_word(cell)
    if worded := _WORD_AND_MORE.fullmatch(word):
        word = worded[1] or worded[2]
    if word in ("a", "b", *_BY_GROUND):
        return None
    return _RESULTS.get(word) or {True: "a", False: "b", None: None}[_TRUTHS.get(word)] or _OWN_RESULTS.get(word)


def is_gap(cell: Any) -> bool:
    return cell is None or (type(cell) is str and cell.strip().lower() in GAPS)


def is_truth(cell: Any) -> bool:
    return _result_word(cell) in _TRUTHS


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
