"""Memory that a thread has freed goes back to the system."""

import platform
import subprocess
import sys

import pytest

PROGRAM = """
import re
from concurrent.futures import ThreadPoolExecutor
from ladderline_streams.runtime.memory import release_free_memory

def resident_mb():
    return int(re.search(r"RssAnon:\\s+(\\d+)", open("/proc/self/status").read())[1]) >> 10

# The last block stays, so the allocator cannot shrink its heap from the end.
kept = ThreadPoolExecutor().submit(lambda: [bytearray(b"x") * 50_000 for _ in range(1000)][-1]).result()
before = resident_mb()
release_free_memory()
print(before - resident_mb())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators need no such call")
def test_pages_between_blocks_in_use_are_released():
    assert int(subprocess.check_output([sys.executable, "-c", PROGRAM])) > 20
