"""Go games in Smart Game Format. Only the root properties of each game are read."""

import re
from collections.abc import Iterator

from ladderline import limits
from ladderline.errors import EventError, InputError
from ladderline.files.source import Source
from ladderline.files.table import Row, Table
from ladderline.files.text import guess_encoding, open_text

_CHARSET = re.compile(rb"CA\s*\[([\w -]{1,30})\]")
_START = re.compile(rb"\(\s*;")
_VALUE = rb"\[(?:[^\\\]]++|\\.)*+\]"
_ROOT = re.compile(rb"\(\s*;(?:[^;()\[]++|%s){0,2000}+" % _VALUE, re.DOTALL)
_TO_BRACKET = re.compile(rb"(?:[^()\[]++|%s)*+([()])" % _VALUE, re.DOTALL)
_WINDOW = limits.LINE_CHARACTERS
_DATE = re.compile(r"([0-9]{4})(?:[-/.]([0-9]{1,2})(?:[-/.]([0-9]{1,2}))?)?")
_RESULTS = {"0": "draw", "": "no result", "?": "no result"}


def sgf_table(source: Source, stated: str | None) -> Table:
    encoding = stated or _declared_encoding(source) or guess_encoding(source)

    def rows() -> Iterator[Row]:
        for number, properties in enumerate(_roots(source, encoding), 1):
            yield _row(number, properties)

    return Table(source.name, rows, "SGF", unit="game", is_standard=True)


def _declared_encoding(source: Source) -> str | None:
    declared = _CHARSET.search(source.head(4096))
    try:
        return declared[1].decode() if declared and b"(;".decode(declared[1].decode()) == "(;" else None
    except (LookupError, ValueError):
        return None


def _roots(source: Source, encoding: str) -> Iterator[dict[str, str]]:
    with open_text(source, encoding) as text:
        loaded, at, count = b"", 0, 0
        while True:
            if len(loaded) - at < _WINDOW and (more := text.read(2 * _WINDOW)):
                loaded, at = loaded[at:] + more.encode(errors="surrogateescape"), 0
                continue
            if not (start := _START.search(loaded, at)):
                if len(loaded) - at < _WINDOW:
                    break
                at = len(loaded) - _WINDOW // 2
                continue
            if start.start() > at:
                at = start.start()
                continue
            count += 1
            try:
                root, at = _root_and_end(loaded, start.start())
            except ValueError as error:
                raise InputError(f"{source.name}, game {count}: not SGF, or over {_WINDOW} bytes: {error}") from None
            yield root
    if not count:
        raise InputError(f"{source.name} has no SGF game, which starts with (;")


def _root_and_end(loaded: bytes, start: int) -> tuple[dict[str, str], int]:
    """The moves are only stepped over, which is far quicker than parsing them."""
    from sgfmill.sgf_grammar import parse_sgf_game, simpletext_value

    depth, at = 0, start
    while step := _TO_BRACKET.match(loaded, at, start + _WINDOW):
        at, depth = step.end(), depth + (1 if step[1] == b"(" else -1)
        if not depth and (root := _ROOT.match(loaded, start, at)):
            values = {
                name: simpletext_value(own[0]) for name, own in parse_sgf_game(root[0] + b")").sequence[0].items()
            }
            return {name: value.decode(errors="surrogateescape").strip() for name, value in values.items()}, at
    raise ValueError("a bracket is never closed")


def _row(number: int, root: dict[str, str]) -> Row:
    for side, name in (("White", "PW"), ("Black", "PB")):
        if not root.get(name):
            return number, (), EventError("", f"the {side} player is not named")
    result = root.get("RE", "")
    cells = {"white": root["PW"], "black": root["PB"], "result": _RESULTS.get(result, result)}
    if root.get("DT"):
        # A game over several days lists them all, and an old one may have only its year.
        date = _DATE.search(root["DT"])
        cells["date"] = "/".join(date.groups("1")) if date and not root["DT"].isdigit() else root["DT"]
    cells |= {
        column: root[name]
        for name, column in (("HA", "stones"), ("KM", "komi"), ("EV", "event"), ("RO", "round"))
        if name in root
    }
    return number, tuple(cells), list(cells.values())
