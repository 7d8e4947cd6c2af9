"""When garbage is collected, and freed memory given back to the system."""

import atexit
import ctypes
import gc


def release_free_memory() -> None:
    """glibc keeps what each thread has freed. After many refits that is several times what a worker uses."""
    if (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)) is not None:
        trim(0)


def collect_seldom() -> None:
    """Games live in arrays, so the collector would mostly rescan modules: a quarter of a process's start and exit."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
