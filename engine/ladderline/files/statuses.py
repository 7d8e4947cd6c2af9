"""Words which say that a row is no game, or a draw that names no winner."""

import re
from enum import StrEnum
from functools import lru_cache
from typing import Any


class NoGame(StrEnum):
    """Each value is how a count of them is reported."""

    UNPLAYED = "skipped {} game{} not yet played"
    WALKOVER = "skipped {} walkover{}"
    BYE = "skipped {} bye{}"
    NO_RESULT = "skipped {} game{} that ended with no result"
    ANONYMOUS = "skipped {} game{} with an anonymous player"


LONGEST_STATUS = 40
_WORDS = {
    NoGame.UNPLAYED: "postponed ppd cancelled canceled scheduled notstarted notplayed unplayed upcoming inprogress "
    "abgesagt verlegt aplazado reporté",
    NoGame.WALKOVER: "walkover wo forfeit forfeited forfait byforfeit noshow kampflos",
    NoGame.BYE: "bye freilos spielfrei",
    NoGame.NO_RESULT: "abandoned aborted nostart noresult nocontest void voided annulled overturned",
}
_NO_GAMES = {word: kind for kind, words in _WORDS.items() for word in words.split()}
BYES, AROUND_BYE = tuple(_WORDS[NoGame.BYE].split()), " -*()[]"
_BY_FORFEIT = re.compile(r"\+[/:-]?-+|-+[/:]?\+|-/-|[0-9]+f?[-:][0-9]+\(?(f|ff|wo|w/o|w\.o)\.?\)?|[bw]\+f(orfeit)?")
_UNFINISHED = re.compile(r"[0-9].*[0-9)]\s*\(?(ret|retired|def|default|abd|abn|unfinished)\.?\)?")
_DRAWS = (
    "draw drawn tie tied stalemate repetition agreed agreement insufficient insufficientmaterialclaim outoftime timeout"
)


def read_status(cell: Any) -> NoGame | str | None:
    """A kind of no game; "draw" for an ending that is one unless a winner is named; otherwise None."""
    return _status(cell) if type(cell) is str and len(cell) <= LONGEST_STATUS else None


def no_game_in_result(cell: Any) -> NoGame | None:
    """A result has a few more ways to say so than a status has."""
    return _no_game_in_result(cell) if type(cell) is str and len(cell) <= 2 * LONGEST_STATUS else None


def is_bye(cell: Any) -> bool:
    return type(cell) is str and cell.strip(AROUND_BYE).lower() in BYES


@lru_cache(maxsize=4096)
def _status(cell: str) -> NoGame | str | None:
    word = re.sub(r"^(status|match|game)", "", re.sub(r"[\W_]", "", cell.lower()))
    return "draw" if word in _DRAWS.split() else _NO_GAMES.get(word)


@lru_cache(maxsize=4096)
def _no_game_in_result(cell: str) -> NoGame | None:
    text = cell.lower().strip()
    if _BY_FORFEIT.fullmatch(text.replace(" ", "")):
        return NoGame.WALKOVER
    if text in ("nc", "nr", "n/r", "nc/nc") or _UNFINISHED.fullmatch(text):
        return NoGame.NO_RESULT
    status = NoGame.ANONYMOUS if text == "anonymous" else read_status(cell)
    return status if isinstance(status, NoGame) else None
