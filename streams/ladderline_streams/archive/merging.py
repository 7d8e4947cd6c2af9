"""Which files of a growing list to merge, so that their number grows only with the logarithm of their total."""

from collections.abc import Sequence


def first_to_merge(sizes: Sequence[int], most: float) -> int:
    """The files from this one to the last become one, of at most the size `most` unless it is the last alone."""
    first, total = len(sizes) - 1, sizes[-1]
    while first and sizes[first - 1] <= 2 * total and sizes[first - 1] + total <= most:
        first -= 1
        total += sizes[first]
    return first
