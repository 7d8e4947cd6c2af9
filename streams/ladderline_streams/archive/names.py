"""The names of the archive's files."""

import re
import secrets
from typing import NamedTuple
from zlib import crc32

FORMAT_FILE = "format"
PUBLIC = ("games", "receipts")
"""The folders of plain Parquet. Their files are made from segments, and can be made again."""
_DOTTED = "pool="
_FILE = re.compile(r"(?:\w+=)?(\d+)-\w+-([0-9a-f]{8})\.(\w+)")


class Parsed(NamedTuple):
    number: int
    """The journal offset that the file was made for; of a Parquet file, its first game."""
    kind: str


def pool_folder(pool: str) -> str:
    """No pool's name has `=` in it."""
    return _DOTTED + pool if pool.startswith(".") or pool.lower() == FORMAT_FILE else pool


def pool_of(folder: str) -> str | None:
    return None if "=" in (pool := folder.removeprefix(_DOTTED)) else pool


def partition_folder(number: int | str) -> str:
    return f"partition={number}"


def new_name(folder: str, offset: int, kind: str) -> str:
    """Never given twice, so that two workers cannot write to one file."""
    return f"{folder}/data/{offset:012d}-{secrets.token_hex(4)}-{_mark(folder)}.{kind}"


def public_name(pool: str, what: str, first: int, segment_name: str) -> str:
    folder, token = pool_folder(pool), segment_name.rpartition("/")[2].split("-")[1]
    return f"{folder}/{what}/{first:012d}-{token}-{_mark(folder)}.parquet"


def copy_name(name: str) -> str:
    folder, _, file = name.rpartition("/data/")
    return f"{folder}/copies/{file}"


def parse(folder: str, name: str) -> Parsed | None:
    """None for a file that is not Ladderline's, or not this folder's."""
    match = _FILE.fullmatch(name.rpartition("/")[2])
    return Parsed(int(match[1]), match[3]) if match and match[2] == _mark(folder) else None


def _mark(folder: str) -> str:
    """Where a file system ignores case, two pools can share a folder."""
    return f"{crc32(folder.encode()):08x}"
