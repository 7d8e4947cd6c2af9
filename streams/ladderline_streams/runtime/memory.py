"""When garbage is collected, and freed memory given back to the system."""

import atexit
import ctypes
import gc


def release_free_memory() -> None:
    """glibc keeps what each thread has freed. After many refits that is several times what a worker uses."""
    if (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)) is not None:
        trim(0)


def collect_seldom() -> None:
    """Games live in arrays, so the collector would mostly rescan modules: a quarter of a process's start and exit.

    Young objects still go often. A collection of 100,000 stops a worker for 150 ms.
    """
    gc.set_threshold(5000, 10, 100)
    atexit.register(gc.freeze)
