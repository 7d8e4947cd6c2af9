"""Giving freed memory back to the system."""

import ctypes


def release_free_memory() -> None:
    """glibc keeps what each thread has freed. After many refits that is several times what a worker uses."""
    if (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)) is not None:
        trim(0)
