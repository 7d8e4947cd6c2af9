"""Ladderline as a later release would be: the same code, with every stored format one version higher."""

import sys

from ladderline_streams.encoding import packing
from ladderline_streams.journal import records
from ladderline_streams.store import keys

PROGRAM = [sys.executable, "-P", __file__]

if __name__ == "__main__":
    # Before the modules that import these numbers by name.
    for module in (packing, records, keys):
        module.FORMAT += 1

    from ladderline_streams.cli.main import main
    from ladderline_streams.refit import subprocess_client, subprocess_main

    subprocess_client.PROGRAM = (*PROGRAM, "--refit-process")
    subprocess_main.main() if sys.argv[1] == "--refit-process" else main()
