"""Many messages in one buffer, as kernels write them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class PackedMessages:
    """Iterating gives each key and value. Kafka's publisher takes the buffer whole, with no object for a message."""

    text: np.ndarray
    cuts: np.ndarray
    """0, and then the end in `text` of each key and of each value."""

    def __len__(self) -> int:
        return len(self.cuts) // 2

    def __iter__(self) -> Iterator[tuple[bytes, bytes]]:
        text, at = self.text[: self.cuts[-1]].tobytes(), self.cuts.tolist()
        pieces = list(map(text.__getitem__, map(slice, at, at[1:])))
        return zip(pieces[::2], pieces[1::2], strict=True)
