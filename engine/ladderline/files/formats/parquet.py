"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ladderline import limits
from ladderline.errors import InputError, LadderlineError
from ladderline.files.source import Source
from ladderline.files.table import Block, Table

_BATCH_CELLS = 1 << 20
# Runs of equal values take no room at all, so a row is reckoned at no less than a short line of CSV.
_ROW_BYTES = 16


def parquet_table(source: Source) -> Table:
    with _opened(source) as reader:
        header = tuple(reader.schema_arrow.names)

    def parts() -> Iterator[Block]:
        with _opened(source) as reader:
            done = 0
            for batch in reader.iter_batches(max(_BATCH_CELLS // max(len(header), 1), 1), use_threads=False):
                batch.validate(full=True)
                yield Block(np.arange(done, done + len(batch)) + 1, header, list(map(_readable, batch.columns)))
                done += len(batch)

    return Table(source.name, parts, "Parquet", header, unit="row")


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    from pyarrow import parquet

    try:
        with source.open() as file:
            facts = parquet.read_metadata(file)
            unpacked = sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
            source.check_expansion(max(unpacked, _ROW_BYTES * facts.num_rows), limits.PARQUET_BYTES)
            leaves = [facts.schema.column(column) for column in range(facts.num_columns)]
            texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
            yield parquet.ParquetFile(file, metadata=facts, read_dictionary=texts)
    except LadderlineError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError, LookupError) as error:
        raise InputError(f"{source.name} is a damaged Parquet file: {str(error).strip()[:200]}") from None


def _readable(column: pa.Array) -> pa.Array:
    """With times in milliseconds and UTC. Any that Python cannot hold raises here, where it counts as damage."""
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("ms", column.type.tz), safe=False).cast(pa.timestamp("ms"))
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        pc.min_max(column).as_py()
    return column
