"""The Parquet files that go with a segment. In the archive, only they and checkpoints hold players' ids."""

from collections.abc import Iterable
from functools import lru_cache

import pyarrow as pa
from pyarrow import parquet

from ladderline.games.ledger import Ledger
from ladderline_streams.archive import names, parquet_games, parquet_receipts
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.parquet_games import as_cells, games_table, text_array
from ladderline_streams.archive.segments import game_blocks, read_log
from ladderline_streams.errors import ArchiveError
from ladderline_streams.journal.sealing import Segment
from ladderline_streams.receipts.entries import Entries

_ROW_GROUP_ROWS = 262_144
_PART_RECEIPTS = 65_536
_NOT_BY_DICTIONARY = ("id", "game", "time")


def public_names(pool: str, segment: Segment) -> list[str]:
    return [names.public_name(pool, what, segment.first, segment.file.name) for what in names.PUBLIC]


class PublicWriter:
    """It names players as they are named now."""

    def __init__(self, archive: Archive, pool: str, ledger: Ledger) -> None:
        self._archive, self._pool, self._players = archive, pool, list(ledger.players)
        self._names = text_array(ledger.names.packed())
        self._cells = as_cells(self._names)

    def write(self, segment: Segment) -> None:
        archive, pool, (games_name, receipts_name) = self._archive, self._pool, public_names(self._pool, segment)
        blocks = game_blocks(archive, segment)
        games = (games_table(pool, block.games, block.ids, self._players, self._cells) for block in blocks)
        self._write(games_name, parquet_games.SCHEMA, games)
        parts = Entries(read_log(archive, segment), segment.log_start).in_parts(_PART_RECEIPTS)
        receipts = (parquet_receipts.receipts_table(pool, part, self._names) for part in parts)
        self._write(receipts_name, parquet_receipts.SCHEMA, receipts)

    def _write(self, name: str, schema: pa.Schema, tables: Iterable[pa.Table]) -> None:
        options = {
            "compression": "zstd",
            "use_dictionary": [column for column in schema.names if column not in _NOT_BY_DICTIONARY],
            "column_encoding": {"time": "DELTA_BINARY_PACKED"},
            "write_page_checksum": True,
        }
        with self._archive.draft() as draft:
            with parquet.ParquetWriter(draft, schema, **options) as writer:
                waiting = schema.empty_table()
                for table in tables:
                    if len(waiting := pa.concat_tables([waiting, table])) >= _ROW_GROUP_ROWS:
                        writer.write_table(waiting)
                        waiting = schema.empty_table()
                if len(waiting):
                    writer.write_table(waiting)
            self._archive.store(name, draft, twice=False)


@lru_cache(maxsize=65_536)
def has_earlier_columns(archive: Archive, name: str, size: int) -> bool:
    """Whether an earlier release wrote the file. Readers of several files need the same columns in each."""
    footer_bytes = int.from_bytes(archive.storage.read(name, max(size - 8, 0), size)[:4], "little")
    try:
        footer = archive.storage.read(name, size - 8 - footer_bytes, size) if footer_bytes + 8 < size else b""
        columns = parquet.read_schema(pa.BufferReader(footer)).names
    except (pa.ArrowException, OSError, ValueError):
        # Damage is for `fault_of_public` to find and report.
        return False
    return any(set(columns) < set(each.SCHEMA.names) for each in (parquet_games, parquet_receipts))


def fault_of_public(archive: Archive, name: str) -> ArchiveError | None:
    """Read it whole, checking each page. Raises if the archive does not answer."""
    try:
        data = pa.BufferReader(b"".join(archive.storage.chunks(name)))
        for _ in parquet.ParquetFile(data, page_checksum_verification=True).iter_batches(use_threads=False):
            pass
    except ArchiveError as error:
        if not error.is_loss:
            raise
        return error
    except (pa.ArrowException, OSError, ValueError):
        return archive.damaged(name)
    return None
