"""Putting a partition's proposed receipts into the journal."""

import logging
from collections.abc import Iterable

from ladderline_streams.claim import PartitionClaim
from ladderline_streams.errors import ServiceError
from ladderline_streams.journal import records
from ladderline_streams.pool.pool import Pool
from ladderline_streams.runtime.tasks import computed
from ladderline_streams.transport.contract import Transport, journal_records

logger = logging.getLogger(__name__)


def pools_with_work(claim: PartitionClaim, names: Iterable[str]) -> list[Pool]:
    """Until the partition has caught up, the journal may already hold the receipts."""
    partition = claim.partition
    if partition.offset + 1 < claim.start_end:
        return []
    pools = [pool for name in names if name not in partition.quarantined and (pool := partition.pools.get(name))]
    return [pool for pool in pools if not pool.rebuilding and pool.proposer.has_work]


async def propose_receipts(transport: Transport, claim: PartitionClaim, pools: list[Pool]) -> tuple[int, int]:
    """The claim's lock must be held. Returns the last offset written, or -1, and the number of records."""

    def proposals() -> dict[str, list[bytes]]:
        found = {}
        for pool in pools:
            writer = claim.writer.pools.get(pool.name)
            try:
                proposed = pool.proposer.propose(pool.view, 1 if writer is None else writer.receipts_published)
                found[pool.name] = list(map(records.encode, proposed))
            except Exception as error:
                claim.partition.quarantine(pool.name, claim.partition.offset + 1, error)
        return found

    by_pool = await computed(proposals, slow=any(pool.is_large and not pool.proposer.has_little_work for pool in pools))
    try:
        offsets = await journal_records(transport, by_pool)
    except ServiceError as error:
        logger.warning("partition %d: receipts will be proposed again: %s", claim.partition.number, error)
        for pool in pools:
            pool.proposer.start_afresh()
        return -1, 0
    return max((offset for own in offsets.values() for offset in own), default=-1), sum(map(len, by_pool.values()))


async def propose_overdue(transport: Transport, claim: PartitionClaim) -> None:
    """For pools that got no record since they came to need receipts, as after a start or a rebuild."""
    async with claim.lock:
        if pools := pools_with_work(claim, list(claim.pools)):
            await propose_receipts(transport, claim, pools)
        if claim.partition.pending.failures:
            await claim.commit(None)
