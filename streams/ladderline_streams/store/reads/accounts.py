"""From an id to its account. A merged id keeps an empty row, so whatever is asked about it is read from here."""

from collections.abc import Sequence

from ladderline.models.conditions import Conditions
from ladderline_streams.store.reads.players import Players
from ladderline_streams.store.reads.reader import Reader


async def read_accounts(reader: Reader, pool: str, ids: Sequence[str]) -> Players:
    """In order. The `names` are the accounts' own, and so may repeat."""
    return await as_accounts(reader, await reader.players(pool, ids))


async def as_accounts(reader: Reader, found: Players, conditions: Conditions | None = None) -> Players:
    """If any of them was merged, all are read again, so that they are of one version. Ranks and places stay."""
    while any("merged_into" in each for each in found.profiles):
        ids = [each.get("merged_into", name) for name, each in zip(found.names, found.profiles, strict=True)]
        again = await reader.under(conditions, found.summary.pool, ids)
        found = again._replace(ranks=found.ranks, total=found.total, places=found.places)
    return found


async def account_of(reader: Reader, pool: str, player: str) -> str:
    return (await read_accounts(reader, pool, [player])).names[0]
