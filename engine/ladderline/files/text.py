"""Bytes into lines of text, in whichever encoding they were saved."""

import codecs
import io
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from ladderline import limits
from ladderline.errors import InputError
from ladderline.files.source import BLOCK_BYTES, Source

logger = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1258)), "cp932", "cp949", "cp950", "gb18030", "cp850", "mac_roman"]
_FIELD = re.compile(rb'[^,;\t|"\r\n]+')
_UNDECODED = re.compile("[\udc80-\udcff]")
# What Western text does not hold: long runs of accents, symbols against letters, or a capital accent inside a word.
_NOT_WESTERN = re.compile(r"[À-ÿ]{4}|[^\W\d_][^\0-\x7fÀ-ÿŠšŽžŒœŸ‘’“”–—´·ªº…\xa0]|[¡-©«-¿†‡ˆ‰˜ƒ][^\W\d_]|[a-z][À-ÖØ-Þ]")
_NOT_WORDS = re.compile(r"[^\w\s\0-\x7f‘’“”–—·・]|[¹²³¼½¾ªºµ]|[A-Za-z][\u0370-\u1dff\u2e80-\uffff]|[a-z][À-ÖØ-Þ]")
_SAMPLE_FIELDS = 2000
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_FIRST_STRETCH, _STRETCH, _SHORT_LINE = 1 << 16, 1 << 22, 1 << 16


def marked_encoding(source: Source) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    head = source.head(512)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8 and min(even, odd) <= max(even, odd) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def guess_encoding(source: Source) -> str:
    """UTF-8 unless most of the text that is not ASCII fails as UTF-8. A guessed code page is announced."""
    fields = [] if _is_utf8(source) else _fields_beyond_ascii(source)
    broken = [field for field in fields if _UNDECODED.search(field.decode(errors="surrogateescape"))]
    if 2 * len(broken) <= len(fields):
        return "utf-8"
    encoding = _code_page(broken)
    example = broken[0].decode(encoding, "replace").strip()[:40]
    logger.warning(
        "%s is not UTF-8, and was read as %s: if %r looks wrong, give --encoding", source.name, encoding, example
    )
    return encoding


@contextmanager
def open_text(source: Source, encoding: str) -> Iterator[TextIO]:
    """Bytes that do not decode become lone surrogates, which spoil only the rows whose fields hold them."""
    with source.open() as file:
        try:
            yield io.TextIOWrapper(file, encoding, "surrogateescape")
        except UnicodeError as error:
            reason = getattr(error, "reason", error)
            raise InputError(f"{source.name} is not {encoding} text ({reason}): give --encoding") from None


class Lines:
    """The lines of a text, one at a time or many together."""

    def __init__(self, name: str, text: TextIO, longest: int = limits.LINE_CHARACTERS) -> None:
        self.number = 0
        """Of the last line that was taken."""
        self._name, self._text, self._longest = name, text, longest

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return self

    def __next__(self) -> tuple[int, str]:
        if not (line := self._text.readline(self._longest + 1)):
            raise StopIteration
        self.number += 1
        return self._checked(self.number, line)

    def stretches(self) -> Iterator[tuple[int, int, str]]:
        """The number of the first line of each, how many it has, and their text. The first are short, as a sample."""
        size = _FIRST_STRETCH
        while text := self._text.read(size):
            if not text.endswith("\n"):
                text += self._text.readline(self._longest + 1)
            count = text.count("\n") + (not text.endswith("\n"))
            self.number += count
            yield self.number - count + 1, count, text
            size = min(4 * size, _STRETCH)

    def of(self, first: int, text: str) -> Iterator[tuple[int, str]]:
        """The lines of a stretch."""
        for number, line in enumerate(_LINE.finditer(text), first):
            yield self._checked(number, line[0])

    def _checked(self, number: int, line: str) -> tuple[int, str]:
        if len(line) > self._longest:
            raise InputError(f"{self._name}, line {number}: longer than {self._longest} characters")
        # Files joined end to end have byte-order marks in the middle.
        return number, line.lstrip("\ufeff")


def numbered_lines(source: Source, encoding: str, longest: int = limits.LINE_CHARACTERS) -> Iterator[tuple[int, str]]:
    with open_text(source, encoding) as text:
        yield from Lines(source.name, text, longest)


def plain_bytes(text: str) -> bytes | None:
    """A stretch as UTF-8, unless it has a byte that did not decode, a stray mark or a very long line."""
    ends = (text.find("\n", at, at + _SHORT_LINE) for at in range(0, len(text) - _SHORT_LINE, _SHORT_LINE))
    if "\ufeff" in text or "\x1a" in text or "\0" in text or -1 in ends:
        return None
    try:
        return text.encode()
    except UnicodeEncodeError:
        return None


def _is_utf8(source: Source) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with source.open() as file:
            while block := file.read(BLOCK_BYTES):
                decoder.decode(block)
            decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _fields_beyond_ascii(source: Source) -> list[bytes]:
    fields: dict[bytes, None] = {}
    with source.open() as file:
        while len(fields) < _SAMPLE_FIELDS and (block := file.read(BLOCK_BYTES)):
            block += file.readline(BLOCK_BYTES)
            if not block.isascii():
                lines = b"\n".join(line for line in block.splitlines() if not line.isascii())
                fields.update((field[:1000], None) for field in _FIELD.findall(lines) if not field.isascii())
    return list(fields)[:_SAMPLE_FIELDS]


def _code_page(fields: list[bytes]) -> str:
    if 20 * _count(_NOT_WESTERN, fields, "cp1252") <= len(fields):
        return "cp1252"
    from charset_normalizer import from_bytes

    # Its statistics are made for prose. On a few names they need to be kept to the pages that give letters.
    oddness = {page: _count(_NOT_WORDS, fields, page) for page in _CODE_PAGES}
    pages = [page for page in _CODE_PAGES if oddness[page] == min(oddness.values())]
    best = from_bytes(b" ".join(fields), cp_isolation=pages).best()
    return pages[0] if best is None else best.encoding


def _count(pattern: re.Pattern[str], fields: list[bytes], encoding: str) -> int:
    return sum(bool(pattern.search(field.decode(encoding, "replace"))) for field in fields)
