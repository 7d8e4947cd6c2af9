"""`python sabotage.py FLAW ARGUMENTS…` is `ladderline ARGUMENTS…` with a flaw patched in, also in its refit process."""

import sys
import time
from dataclasses import replace
from pathlib import Path

FEW_POOLS = 250
STUBBORN = "stubborn"
"""With the flaw `convergence`, a pool with a player of this name cannot be fitted."""


def program(flaw):
    return [sys.executable, "-P", __file__, flaw]


def deduplication():
    from ladderline.games.batch import pack_strings, unpack_strings
    from ladderline.games.ledger import Ledger

    add = Ledger.add

    def add_again(ledger, batch, sealed, **options):
        ids = [f"{each}~{len(ledger.table) + row}" for row, each in enumerate(unpack_strings(batch.ids))]
        return add(ledger, replace(batch, ids=pack_strings(ids)), sealed, **options)

    Ledger.add = add_again


def fencing():
    from ladderline_streams.store import fence
    from ladderline_streams.store.connection import client as connection

    lines = fence._WRITE._source.splitlines()
    kept = [line for line in lines if not (line.startswith("if ") and " then return " in line)]
    assert len(kept) == len(lines) - 3
    fence._WRITE = connection.Script("\n".join(kept))


def convergence():
    from ladderline.models.whr import newton
    from ladderline_streams.refit import compute

    refit, usual = compute.refit, newton.MOST_STEPS

    def short_of_steps(history, *arguments, **options):
        newton.MOST_STEPS = 0 if STUBBORN in history.ledger.players and not history.ledger.voided_rows else usual
        return refit(history, *arguments, **options)

    compute.refit = short_of_steps


def unkept_receipts():
    """Once the working folder has a file `lost`, earlier receipts are as if they had never been in the journal."""
    from msgspec.structs import replace

    from ladderline_streams.pool.ladder.state import Ladder
    from ladderline_streams.pool.proposer import Proposer

    if Path("lost").exists():
        apply, propose = Ladder.apply, Proposer.propose
        Proposer.propose = lambda proposer, view, _, now_ms: propose(proposer, view, 0, now_ms)
        Ladder.apply = lambda ladder, record: apply(ladder, replace(record, steps=[]) if record.published else record)


def poison():
    """A record that brings a stubborn player raises halfway, for as long as the working folder has a file `poison`."""
    from ladderline_streams.pool.history import History

    apply = History.apply

    def apply_and_raise(history, *record):
        outcome = apply(history, *record)
        if STUBBORN in history.ledger.players and Path("poison").exists():
            raise IndexError("poisoned")
        return outcome

    History.apply = apply_and_raise


def endless_refit():
    from ladderline_streams import limits
    from ladderline_streams.refit import compute

    refit, limits.REFIT_BASE_S = compute.refit, 20.0

    def stall(history, *arguments, **options):
        time.sleep(3600 * (STUBBORN in history.ledger.players))
        return refit(history, *arguments, **options)

    compute.refit = stall


def few_pools():
    from ladderline_streams import limits

    limits.POOLS_PER_PARTITION = FEW_POOLS


def unchecked_settings():
    """As the first release, which let settings that clash into the journal."""
    from ladderline_streams import settings

    settings.check_values = lambda values: None


if __name__ == "__main__":
    flaw = sys.argv.pop(1)
    globals()[flaw]()
    from ladderline_streams.cli.main import main
    from ladderline_streams.refit import subprocess_client, subprocess_main

    subprocess_client.PROGRAM = program(flaw)
    (main if sys.argv[1:] else subprocess_main.main)()
