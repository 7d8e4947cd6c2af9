"""The programs in peers/ that run beside a measure."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def running(name: str, *arguments: str) -> Iterator[str]:
    """Gives the line that the program prints once it is ready."""
    command = [sys.executable, Path(__file__).parent / "peers" / name, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            line = process.stdout.readline()
            assert line, f"{name} ended before it was ready"
            yield line.strip()
        finally:
            process.kill()
