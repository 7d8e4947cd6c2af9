"""Players as look-ups and forecasts take them: a newcomer to a linked pool has the prior of their first game."""

import asyncio
from collections.abc import Sequence
from functools import lru_cache

import msgspec
import numpy as np

from ladderline.models.conditions import Conditions
from ladderline.models.registry import FORECAST_MODEL, LADDER
from ladderline_streams.errors import NoSuchPool
from ladderline_streams.journal.priors import Prior
from ladderline_streams.journal.records import Configure
from ladderline_streams.pool.rows import LINKED, Summary
from ladderline_streams.settings import source_of
from ladderline_streams.store.reads.accounts import as_accounts
from ladderline_streams.store.reads.links import Links, is_newcomer
from ladderline_streams.store.reads.players import Players


async def read_states(links: Links, pool: str, ids: Sequence[str], conditions: Conditions | None = None) -> Players:
    """As `read_accounts`, with newcomers' priors, and with what has been learned of the `conditions`."""
    found = await read_players(links, pool, ids, conditions=conditions)
    return await with_priors(links, await as_accounts(links.reader, found, conditions))


async def read_players(
    links: Links, pool: str, ids: Sequence[str], ranked_by: str | None = None, *, conditions: Conditions | None = None
) -> Players:
    """For a look-up if `ranked_by` a board, and else for a forecast.

    It also works in a pool that has had no event, if the workers' settings link it.
    """
    try:
        reader = links.reader
        return await (reader.with_strengths(pool, ids, ranked_by) if ranked_by else reader.under(conditions, pool, ids))
    except NoSuchPool:
        if source_of(pool, settings := await links.settings(pool)) is None:
            raise
    summary = msgspec.structs.replace(await asyncio.to_thread(_empty_pool, msgspec.json.encode(settings)), pool=pool)
    unranked = [0] * len(ids)
    return Players.of(summary, [each.encode() for each in ids], [None] * len(ids), (), unranked, 0, unranked)


async def with_priors(links: Links, found: Players) -> Players:
    if (source := source_of(found.summary.pool, found.summary.settings)) is None:
        return found
    newcomers = {at: found.names[at] for at in np.flatnonzero(is_newcomer(found)).tolist()}
    priors = await links.priors(found.summary, source, list(newcomers.values()))
    given = {at: priors[name] for at, name in newcomers.items() if name in priors}
    return await asyncio.to_thread(_seeded, found, given) if given else found


def _seeded(found: Players, priors: dict[int, Prior]) -> Players:
    """With the rows that these seeds would give. It runs in a thread, since the forecast's import loads Numba."""
    from ladderline.models.forecast import seeded_states

    rows, profiles, chosen = found.rows.copy(), list(found.profiles), np.array(list(priors))
    pairs = np.array(list(priors.values()))
    for board in set(found.summary.models) - {LADDER.name}:
        rows[board][chosen] = pairs
    rows[FORECAST_MODEL][chosen] = seeded_states(found.summary.forecast_params, *pairs.T)
    rows["flags"][chosen] |= LINKED
    unplaced = rows["newest_receipt"][chosen] == 0
    for field in (LADDER.name, "peak", "season_peak"):
        rows[field][chosen[unplaced]] = np.rint(pairs[unplaced, 0])
    for at, (rating, deviation) in priors.items():
        profiles[at] = profiles[at] | {"linked": {"rating": rating, "deviation": deviation}}
    return found._replace(rows=rows, profiles=profiles)


@lru_cache(maxsize=64)
def _empty_pool(settings: bytes) -> Summary:
    from ladderline_streams.pool.pool import Pool

    return Pool.born(-1, Configure("", msgspec.json.decode(settings))).summary()
