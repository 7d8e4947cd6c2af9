"""`python sabotage.py FLAW ARGUMENTS…` is `ladderline ARGUMENTS…` with a flaw patched in, also in its refit process."""

import sys
from dataclasses import replace

STUBBORN = "stubborn"
"""With the flaw `convergence`, a pool with a player of this name cannot be fitted."""


def program(flaw):
    return [sys.executable, "-P", __file__, flaw]


def deduplication():
    from ladderline.games.batch import pack_strings, unpack_strings
    from ladderline.games.ledger import Ledger

    add = Ledger.add

    def add_again(ledger, batch):
        ids = [f"{each}~{len(ledger.table) + row}" for row, each in enumerate(unpack_strings(batch.ids))]
        return add(ledger, replace(batch, ids=pack_strings(ids)))

    Ledger.add = add_again


def fencing():
    from ladderline_streams.store import connection, fence

    lines = fence._WRITE._source.splitlines()
    kept = [line for line in lines if not (line.startswith("if ") and " then return " in line)]
    assert len(kept) == len(lines) - 3
    fence._WRITE = connection.Script("\n".join(kept))


def convergence():
    from ladderline.models.whr import newton
    from ladderline_streams.refit import subprocess_main

    refit, usual = subprocess_main.refit, newton.MOST_STEPS

    def short_of_steps(history, *arguments, **options):
        newton.MOST_STEPS = 0 if STUBBORN in history.ledger.players and not history.ledger.voided_rows else usual
        return refit(history, *arguments, **options)

    subprocess_main.refit = short_of_steps


if __name__ == "__main__":
    flaw = sys.argv.pop(1)
    {each.__name__: each for each in (deduplication, fencing, convergence)}[flaw]()
    from ladderline_streams.cli.main import main
    from ladderline_streams.refit import subprocess_client, subprocess_main

    subprocess_client.PROGRAM = program(flaw)
    (main if sys.argv[1:] else subprocess_main.main)()
