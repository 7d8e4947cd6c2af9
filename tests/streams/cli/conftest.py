import logging
import os
import sys
from typing import NamedTuple

import pytest

from ladderline_streams.cli.main import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Runs a command line in this process, in an empty folder, which spares each test Numba's start."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging, "lastResort", logging.lastResort)
    for name in [name for name in os.environ if name.startswith("LADDERLINE_")]:
        monkeypatch.delenv(name)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["ladderline", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Outcome(stopped.value.code, *capsys.readouterr())

    return command
