"""One file to a format. A format is told by content, and by the file's name only where content leaves doubt."""

import re

from ladderline.errors import InputError
from ladderline.files.formats.delimited import delimited_table
from ladderline.files.formats.json_text import json_table
from ladderline.files.formats.parquet import parquet_table
from ladderline.files.formats.pgn import pgn_table
from ladderline.files.formats.sgf import sgf_table
from ladderline.files.formats.trf import trf_table
from ladderline.files.formats.workbook import workbook_table
from ladderline.files.options import ReadOptions
from ladderline.files.source import Source
from ladderline.files.table import Table
from ladderline.files.text import guess_encoding, marked_encoding, open_text

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file: save it as xlsx or CSV",
    b"\x1f\x8b": "gzipped twice: unpack it first",
    b"BZh9": "packed with bzip2: unpack it first",
    b"\xfd7zXZ": "packed with xz: unpack it first",
    b"\x28\xb5\x2f\xfd": "packed with zstd: unpack it first",
    b"%PDF": "a PDF document: save the results as CSV",
}
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')
_SGF = re.compile(r"\s*\(\s*;\s*[A-Za-z]+\s*\[")
_TRF = re.compile(r"^001 [ 0-9]{3}[0-9] .{70,}", re.MULTILINE)
_PGN = re.compile(r'^\s*\[(Event|Site|Date|White|Black)\s+"', re.MULTILINE)


def open_table(source: Source, options: ReadOptions) -> Table:
    magic = source.head(8)
    if magic.startswith(b"PK\x03\x04"):
        return workbook_table(source, options)
    if magic.startswith(b"PAR1"):
        return parquet_table(source)
    for start, what in _UNREAD.items():
        if magic.startswith(start):
            raise InputError(f"{source.name} is {what}")
    encoding = options.encoding or marked_encoding(source)
    with open_text(source, encoding or "utf-8") as text:
        head = text.read(4096).lstrip("\ufeff")
    if _JSON.match(head) or source.suffix in (".json", ".jsonl", ".ndjson"):
        return json_table(source, encoding, options)
    if head.count("\0") > 4:
        raise InputError(f"{source.name} is not text, xlsx or Parquet")
    if _SGF.match(head) or source.suffix == ".sgf":
        return sgf_table(source, encoding)
    encoding = encoding or guess_encoding(source)
    if _TRF.search(head) or source.suffix == ".trf":
        return trf_table(source, encoding)
    if _PGN.search(head) or source.suffix == ".pgn":
        return pgn_table(source, encoding)
    return delimited_table(source, encoding, options)
