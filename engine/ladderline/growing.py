"""Arrays that grow at the end at a constant cost for each entry."""

from typing import Any

import numpy as np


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
