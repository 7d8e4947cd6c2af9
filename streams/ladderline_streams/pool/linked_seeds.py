"""Which of the priors that a batch carries a pool takes."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ladderline.games.batch import pack_strings
from ladderline.games.corrections import Adjust, Correction, Seed
from ladderline.games.ledger import Ledger
from ladderline.games.table import Games
from ladderline_streams.journal.priors import Prior


def linked_seeds(
    pool: str,
    priors: Mapping[str, Prior],
    arrived: Games,
    corrections: Sequence[Correction],
    ledger: Ledger,
    has_games: Callable[[int], bool],
) -> list[Seed]:
    """For those with no game and no seed who are in the games just `arrived`, or adjusted. Dated by the first such.

    The writer knew only what had been committed, so it may have given priors for others too.
    """
    accounts, numbers = ledger.accounts, ledger.names.find(pack_strings(priors))
    times = arrived.per_entry(arrived.time)
    order = np.argsort(-times, kind="stable")
    first_ms = dict(zip(arrived.members[order].tolist(), times[order].tolist(), strict=True))
    seeds: dict[int, Seed] = {}
    adjusted_ms = {each.player: each.time for each in corrections if isinstance(each, Adjust)}
    for number, (name, prior) in zip(numbers.tolist(), priors.items(), strict=True):
        person = accounts.merged_into.get(number, number)
        if name in adjusted_ms:
            first_ms.setdefault(person, adjusted_ms[name])
        if person not in first_ms or person in accounts.seeds or has_games(person):
            continue
        if not any(map(has_games, accounts.merged_from(person))):
            seeds[person] = Seed(pool, first_ms[person], ledger.players[person], *prior, linked=True)
    return list(seeds.values())
