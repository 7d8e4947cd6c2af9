"""Which of the priors that a batch carries a pool takes."""

from collections.abc import Callable, Mapping

import numpy as np

from ladderline.games.batch import pack_strings
from ladderline.games.corrections import Seed
from ladderline.games.ledger import Ledger
from ladderline.games.table import Games
from ladderline_streams.journal.priors import Prior


def linked_seeds(
    pool: str, priors: Mapping[str, Prior], arrived: Games, ledger: Ledger, has_games: Callable[[int], bool]
) -> list[Seed]:
    """For those in the games just `arrived` who had no game and no seed, each dated by their first.

    The writer knew only what had been committed, so it may have given priors for others too.
    """
    accounts, numbers = ledger.accounts, ledger.names.find(pack_strings(priors))
    times = arrived.per_entry(arrived.time)
    order = np.argsort(-times, kind="stable")
    first_ms = dict(zip(arrived.members[order].tolist(), times[order].tolist(), strict=True))
    seeds: dict[int, Seed] = {}
    for number, prior in zip(numbers.tolist(), priors.values(), strict=True):
        person = accounts.merged_into.get(number, number)
        if person not in first_ms or person in accounts.seeds or has_games(person):
            continue
        if not any(map(has_games, accounts.merged_from(person))):
            seeds[person] = Seed(pool, first_ms[person], ledger.players[person], *prior, linked=True)
    return list(seeds.values())
