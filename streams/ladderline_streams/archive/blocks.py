"""Files of named blocks, of which one can be read and checked alone.

The blocks come first. Then comes a table in MessagePack of each one's start, end and CRC-32, and last the table's
length and CRC-32, the bytes `LLB` and the archive's format version.
"""

import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import IO, TypeVar
from zlib import crc32

import msgspec

from ladderline.errors import check_format
from ladderline_streams.archive import names
from ladderline_streams.archive.files import FORMAT, Archive
from ladderline_streams.encoding.packing import compress, decompress
from ladderline_streams.errors import ArchiveError
from ladderline_streams.journal.sealing import ArchivedFile

T = TypeVar("T")
_TRAILER = struct.Struct("<II3sB")
_MAGIC = b"LLB"
_OPEN_FILES = 64


class BlockWriter:
    def __init__(self, draft: IO[bytes]) -> None:
        self._draft = draft
        self._table: dict[str, tuple[int, int, int]] = {}

    def add(self, key: str, data: bytes) -> None:
        start = self._draft.tell()
        self._table[key] = start, start + self._draft.write(data), crc32(data)

    def finish(self) -> None:
        table = compress(msgspec.msgpack.encode(self._table))
        self._draft.write(table + _TRAILER.pack(len(table), crc32(table, FORMAT), _MAGIC, FORMAT))


class BlockFile:
    """It turns to the file's copy for whatever is damaged or missing."""

    def __init__(self, archive: Archive, file: ArchivedFile) -> None:
        self._archive, self._file = archive, file
        self._table = self._from_either(self._read_table)

    def __contains__(self, key: str) -> bool:
        return key in self._table

    def keys(self) -> list[str]:
        return list(self._table)

    def read(self, keys: Sequence[str]) -> list[bytes]:
        """In one request, so the blocks should lie together."""
        places = [self._table[key] for key in keys]
        first, last = min(start for start, _, _ in places), max(stop for _, stop, _ in places)

        def checked(name: str) -> list[bytes]:
            data = self._archive.storage.read(name, first, last)
            blocks = [data[start - first : stop - first] for start, stop, _ in places]
            if any(crc32(block) != crc for block, (_, _, crc) in zip(blocks, places, strict=True)):
                raise self._archive.damaged(name)
            return blocks

        return self._from_either(checked)

    def _read_table(self, name: str) -> dict[str, tuple[int, int, int]]:
        end, read = self._file.size - _TRAILER.size, self._archive.storage.read
        if end > 0 and len(trailer := read(name, end, self._file.size)) == _TRAILER.size:
            length, crc, magic, version = _TRAILER.unpack(trailer)
            if magic == _MAGIC and 0 < length <= end and crc32(table := read(name, end - length, end), version) == crc:
                check_format(f"{name} in the archive", version, FORMAT)
                return msgspec.msgpack.decode(decompress(table), type=dict[str, tuple[int, int, int]])
        raise self._archive.damaged(name)

    def _from_either(self, read: Callable[[str], T]) -> T:
        try:
            return read(self._file.name)
        except ArchiveError as error:
            if not error.is_loss:
                raise
            try:
                found = read(names.copy_name(self._file.name))
            except ArchiveError as second:
                text = f"{error}, and its copy is {second.cause}: restore a backup"
                raise ArchiveError(error.cause, text) if second.is_loss else second from None
            self._archive.note(self._file.name, error, "read from its copy")
            return found


@lru_cache(maxsize=_OPEN_FILES)
def open_blocks(archive: Archive, file: ArchivedFile) -> BlockFile:
    return BlockFile(archive, file)
