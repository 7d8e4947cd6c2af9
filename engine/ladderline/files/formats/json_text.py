"""JSON Lines, and JSON documents read a piece at a time."""

import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, TextIO

from ladderline import limits
from ladderline.errors import InputError
from ladderline.files.formats.json_lines import LONGEST_LINE, json_line_parts, json_row
from ladderline.files.formats.nested import Reshaping, records_of, reshaping
from ladderline.files.formats.sites import bg_stats
from ladderline.files.options import ReadOptions
from ladderline.files.source import Source
from ladderline.files.table import Block, Row, Table
from ladderline.files.text import guess_encoding, numbered_lines, open_text

_LISTS = ("games", "events", "matches", "results", "data", "fixtures", "battles")
_WRAPPER = re.compile(rf'"({"|".join(_LISTS)})"\s*:\s*\[\s*[{{\]]', re.IGNORECASE)
_ROUNDS = re.compile(r'\[\s*\{[^\[]{0,1000}"matches"\s*:\s*\[')
_START_GG = re.compile(r'\{\s*"entities"\s*:\s*\{.*"entrant1Id"', re.DOTALL)
_RECORDS_LOOKED_AT = 20
_SPACE = re.compile(r"[\s\ufeff]*")
_DECODER = json.JSONDecoder()
Keys = tuple[str, ...]


def json_table(source: Source, stated: str | None, options: ReadOptions) -> Table:
    with open_text(source, stated or "utf-8") as text:
        head = text.read(limits.EVENT_BYTES).lstrip("\ufeff \t\n")
    first = head.partition("\n")[0].rstrip()
    is_array = re.match(r"\[\s*[{\]]", head) is not None
    is_wrapped = _WRAPPER.search(first) is not None and not re.search(r'"(a|sides|type)"\s*:', first.partition("[")[0])
    is_spread = first == "{" or (first.startswith("{") and first.endswith((",", "[")))
    by_line = source.suffix in (".jsonl", ".ndjson") and first not in ("{", "[") and "\n" in head.rstrip()
    is_bg_stats = '"plays"' in head and '"playerRefId"' in head
    lists = ("plays",) if is_bg_stats else ("entities", "sets") if _START_GG.match(head) else _LISTS
    is_document = (lists != _LISTS or is_array or is_wrapped or is_spread or first == "[") and not by_line
    # A line stands for a message, which must be UTF-8; a document was saved whole, perhaps in a code page.
    encoding = stated or (guess_encoding(source) if is_document else "utf-8")

    def rows(lists: Keys = lists) -> Iterator[Row]:
        pieces = _document(source, encoding, lists) if is_document else numbered_lines(source, encoding, LONGEST_LINE)
        for number, piece in pieces:
            if piece and not piece.isspace():
                yield json_row(number, piece)

    reshape = reshaping(islice(rows(), _RECORDS_LOOKED_AT), options)
    if is_bg_stats:
        names = {str(player.get("id")): player.get("name") for player in records_of(rows(("players",)))}
        reshape = Reshaping(partial(bg_stats, names), "BG Stats")

    def parts() -> Iterator[Block | Row]:
        if reshape is not None:
            return (flat for row in rows() for flat in reshape.rows(row))
        return rows() if is_document else json_line_parts(source, encoding)

    kind = "JSON" if is_document else "JSON Lines"
    if reshape is not None and reshape.site:
        return Table(source.name, parts, f"{reshape.site} {kind}", is_json=True, is_standard=True)
    return Table(source.name, parts, kind, is_json=True)


def _document(source: Source, encoding: str, lists: Keys) -> Iterator[tuple[int, str]]:
    """The text of each event in an array, in an object that holds such an array, or in a run of objects."""
    with open_text(source, encoding) as text:
        cursor = _Cursor(source.name, text)
        while start := cursor.peek():
            yield from _array(cursor) if start == "[" else _object(cursor, lists)


def _array(cursor: "_Cursor") -> Iterator[tuple[int, str]]:
    cursor.expect("[")
    while cursor.peek() != "]":
        yield cursor.line, cursor.value()[1]
        if cursor.peek() != "]":
            cursor.expect(",")
    cursor.expect("]")


def _object(cursor: "_Cursor", lists: Keys) -> Iterator[tuple[int, str]]:
    line, members, wraps = cursor.line, "", False
    cursor.expect("{")
    while cursor.peek() != "}":
        key, written = cursor.value()
        cursor.expect(":")
        is_list = cursor.peek() == "[" and (str(key).lower() in lists or (key == "rounds" and cursor.is_at(_ROUNDS)))
        if key == lists[0] == "entities" or (is_list and ',"a":' not in members and ',"sides":' not in members):
            wraps = True
            yield from _array(cursor) if is_list else _object(cursor, lists[1:])
        elif len(members := f"{members},{written}:{cursor.value()[1]}") > limits.EVENT_BYTES:
            raise cursor.error(f"an event may have {limits.EVENT_BYTES} bytes at most")
        if cursor.peek() != "}":
            cursor.expect(",")
    cursor.expect("}")
    if not wraps:
        yield line, f"{{{members[1:]}}}"


class _Cursor:
    """A place in a document, with at least one event's worth of text loaded beyond it."""

    def __init__(self, name: str, text: TextIO) -> None:
        self.line = 1
        self._name, self._text = name, text
        self._loaded, self._at, self._ended = "", 0, False

    def peek(self) -> str:
        while True:
            if not self._ended and len(self._loaded) - self._at <= limits.EVENT_BYTES:
                more = self._text.read(2 * limits.EVENT_BYTES)
                self._loaded, self._at, self._ended = self._loaded[self._at :] + more, 0, not more
            elif (space := _SPACE.match(self._loaded, self._at)) and space.end() > self._at:
                self._move(space.end())
            else:
                return self._loaded[self._at : self._at + 1]

    def is_at(self, pattern: re.Pattern[str]) -> bool:
        return pattern.match(self._loaded, self._at) is not None

    def expect(self, character: str) -> None:
        if (found := self.peek()) != character:
            raise self.error(f"not JSON: expected {character!r} but found {repr(found) if found else 'the end'}")
        self._at += 1

    def value(self) -> tuple[Any, str]:
        self.peek()
        start = self._at
        try:
            value, end = _DECODER.raw_decode(self._loaded, start)
        except RecursionError:
            raise self.error(f"nested more than {limits.NESTING} deep") from None
        except json.JSONDecodeError as error:
            if not self._ended and (error.pos - start >= limits.EVENT_BYTES or "Unterminated" in error.msg):
                raise self.error(f"an event may have {limits.EVENT_BYTES} bytes at most") from None
            self._move(error.pos)
            raise self.error(f"not JSON: {error.msg}") from None
        except ValueError:
            raise self.error("a number has too many digits") from None
        self._move(end)
        return value, self._loaded[start:end]

    def error(self, reason: str) -> InputError:
        return InputError(f"{self._name}, line {self.line}: {reason}")

    def _move(self, to: int) -> None:
        self.line += self._loaded.count("\n", self._at, to)
        self._at = to
