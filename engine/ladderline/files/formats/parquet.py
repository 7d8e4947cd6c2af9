"""Parquet files."""

from collections.abc import Iterator
from typing import Any

from ladderline import limits
from ladderline.errors import InputError, LadderlineError
from ladderline.files.source import Source, import_extra
from ladderline.files.table import Row, Table, plain_cell

_BATCH_ROWS = 8192
# Runs of equal values take no room at all, so a row is reckoned at no less than a short line of CSV.
_ROW_BYTES = 16


def parquet_table(source: Source) -> Table:
    arrow, parquet = import_extra("pyarrow", "parquet"), import_extra("pyarrow.parquet", "parquet")

    def rows() -> Iterator[Row]:
        try:
            with source.open() as file:
                facts = parquet.read_metadata(file)
                unpacked = sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
                source.check_expansion(max(unpacked, _ROW_BYTES * facts.num_rows), limits.PARQUET_BYTES)
                leaves = [facts.schema.column(column) for column in range(facts.num_columns)]
                texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
                reader = parquet.ParquetFile(file, metadata=facts, read_dictionary=texts)
                header, done = tuple(reader.schema_arrow.names), 0
                for batch in reader.iter_batches(_BATCH_ROWS, use_threads=False):
                    columns = [_cells(arrow, column) for column in batch.columns]
                    for number, cells in enumerate(zip(*columns, strict=True), done + 1):
                        yield number, header, cells
                    done += len(batch)
        except LadderlineError:
            raise
        except (arrow.ArrowException, OSError, ValueError, OverflowError, LookupError) as error:
            raise InputError(f"{source.name} is a damaged Parquet file: {str(error).strip()[:200]}") from None

    return Table(source.name, rows, unit="row")


def _cells(arrow: Any, column: Any) -> list[Any]:
    if arrow.types.is_dictionary(column.type):
        # Rows share one string for each distinct value, however long it is.
        used = column.indices.unique().drop_null()
        values = dict(zip(used.to_pylist(), column.dictionary.take(used).to_pylist(), strict=True))
        return list(map(values.get, column.indices.to_pylist()))
    if arrow.types.is_timestamp(column.type):
        column = column.cast(arrow.timestamp("ms", column.type.tz), safe=False)
    return list(map(plain_cell, column.to_pylist()))
