"""Chess games in Portable Game Notation. Only the tags and the closing result are read."""

import re
from collections.abc import Iterator

from ladderline.errors import EventError, InputError
from ladderline.files.source import Source
from ladderline.files.table import Row, Table
from ladderline.files.text import numbered_lines

_TAG = re.compile(r'\[\s*(\w+)\s*"((?:[^"\\]|\\.|"(?!\s*\]))*+)"\s*\]\s*')
_ESCAPE = re.compile(r'\\(["\\])')
_COMMENT = re.compile(r"\{[^}]*+\}|;.*")
_ENDINGS = ("1-0", "0-1", "1/2-1/2", "*")
_MOST_TAGS = 500


def pgn_table(source: Source, encoding: str) -> Table:
    def rows() -> Iterator[Row]:
        for number, tags, ending in _games(source, encoding):
            yield _row(number, tags, ending)

    return Table(source.name, rows, "PGN", is_standard=True)


def _games(source: Source, encoding: str) -> Iterator[tuple[int, dict[str, str], str]]:
    """Each game's first line, its tags, and the last line of its moves."""
    start, moves, comment_line = 0, "", 0
    tags: dict[str, str] = {}
    for number, line in numbered_lines(source, encoding):
        line = line.strip()
        if comment_line:
            if line.startswith('[Event "'):
                break
            _, closed, line = line.partition("}")
            comment_line = 0 if closed else comment_line
        at = 0
        while tag := _TAG.match(line, at):
            if tags and (moves or tag[1] in tags):
                yield start, tags, moves
                tags = {}
            if not tags:
                start, moves = number, ""
            if len(tags) < _MOST_TAGS:
                tags[tag[1]] = _ESCAPE.sub(r"\1", tag[2][:1000])
            at = tag.end()
        line = line[at:]
        if line.startswith("["):
            raise InputError(f'{source.name}, line {number}: a tag must read [Name "value"]')
        if not line.startswith("%"):
            # A brace after the last closing one opens a comment that runs on to later lines.
            closed_part, brace, rest = line.rpartition("}")
            line, opened, _ = (_COMMENT.sub("", closed_part + brace) + rest.partition(";")[0]).partition("{")
            comment_line = number if opened else comment_line
            moves = line.strip() or moves
    if comment_line:
        raise InputError(f"{source.name}, line {comment_line}: a comment is never closed")
    if tags:
        yield start, tags, moves
    elif moves:
        raise InputError(f'{source.name} has no PGN tags such as [White "name"]')


def _row(number: int, tags: dict[str, str], moves: str) -> Row:
    for side in ("White", "Black"):
        if tags.get(side, "?").strip() == "?":
            return number, (), EventError("", f"the {side} player is not named")
    ending = next((ending for ending in _ENDINGS if moves.endswith(ending)), None)
    if ending is not None and tags.get("Result", "*") == "*":
        tags["Result"] = ending
    elif ending not in (None, "*") and tags["Result"] in _ENDINGS and tags["Result"] != ending:
        return number, (), EventError("result", f"the tag says {tags['Result']} but the moves end in {ending}")
    dates = [name for name in ("UTCDate", "Date", "EventDate") if name in tags]
    known = [name for name in dates if tags[name][:1] not in ("?", "")]
    for name in dates:
        if known and name not in known:
            del tags[name]
    return number, tuple(tags), list(tags.values())
