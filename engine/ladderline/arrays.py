"""Arrays that grow, arrays on their way into kernels, and tables of records on their way into storage."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def for_kernel(array: np.ndarray, dtype: Any) -> np.ndarray:
    """The array itself, or a copy if it is read-only, strided or of another type: each would be compiled for anew."""
    return array if array.dtype == dtype and array.flags.carray else np.array(array, dtype, order="C")


def distinct(values: np.ndarray) -> np.ndarray:
    """`np.unique` of whole numbers, several times faster: that one builds a hash table before it sorts."""
    ordered, first = np.sort(values), np.ones(len(values), np.bool_)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]


def opaque(table: np.ndarray) -> np.ndarray:
    """Records as items with no fields, which NumPy copies many times faster than it does field by field."""
    return table.view(f"V{table.itemsize}")


def take_rows(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`table[rows]` for a table of records."""
    return opaque(table).take(rows).view(table.dtype)


def table_columns(name: str, table: np.ndarray) -> dict[str, np.ndarray]:
    """A table of records as plain arrays called `name.field`."""
    return {f"{name}.{field}": table[field].copy() for field in table.dtype.names or ()}


def table_from_columns(name: str, arrays: Mapping[str, np.ndarray], record: np.dtype) -> np.ndarray:
    fields = record.names or ()
    table = np.zeros(len(arrays[f"{name}.{fields[0]}"]), record)
    for field in fields:
        table[field] = arrays[f"{name}.{field}"]
    return table


def with_room(array: np.ndarray, length: int, fill: Any = 0) -> np.ndarray:
    """`array` if it has `length` rows, or else a longer copy whose new rows hold `fill`."""
    if len(array) >= length:
        return array
    # Zeroed pages cost no memory until they are written.
    longer = np.zeros((max(length, len(array) * 3 // 2, 16), *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    if fill != 0:
        longer[len(array) :] = fill
    return longer


def with_rows(table: np.ndarray, length: int, blank: np.ndarray) -> np.ndarray:
    """`table` if it has `length` rows, or else a longer copy whose new rows equal the record `blank`."""
    if len(table) >= length:
        return table
    longer = np.empty(max(length, len(table) * 5 // 4, 16), table.dtype)
    # NumPy copies records field by field; as bytes they go many times faster.
    rows = longer.view(np.uint8).reshape(len(longer), -1)
    rows[: len(table)] = table.view(np.uint8).reshape(len(table), table.itemsize)
    rows[len(table) :] = blank.view(np.uint8)
    return longer


def read_field(table: np.ndarray, field: str, rows: np.ndarray, blank: np.ndarray) -> np.ndarray:
    """One field of these rows. A row beyond the table's end reads as the record `blank`."""
    rows = np.asarray(rows, np.intp)
    try:
        return table[field][rows]
    except IndexError:
        values = np.full(rows.shape, blank[field][0])
        values[rows < len(table)] = table[field][rows[rows < len(table)]]
        return values
