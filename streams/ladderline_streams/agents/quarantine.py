"""Trying a quarantined pool again: it is loaded as last committed, and given the records that waited."""

import logging
from collections import deque
from functools import partial

from ladderline_streams.agents.rating import decode
from ladderline_streams.claim import PartitionClaim
from ladderline_streams.errors import ServiceError
from ladderline_streams.journal.records import Entry, ForeignRecord, RefitDone
from ladderline_streams.runtime.tasks import computed
from ladderline_streams.transport.contract import JournalReader, Transport

logger = logging.getLogger(__name__)

_RECORDS_A_COMMIT = 200
_READ_S = 30.0


async def resume(transport: Transport, claim: PartitionClaim, name: str) -> None:
    """Returns when the pool has caught up, has failed again or has been dropped. Other pools commit in between."""
    partition = claim.partition
    partition.worth_retrying.discard(name)
    async with claim.lock:
        if name not in partition.quarantined:
            return None
        if name not in partition.pools and (writer := await claim.writer.load(partition, name)) is not None:
            partition.pools[name], claim.writer.pools[name] = writer.pool, writer
            if writer.is_outdated:
                await claim.commit(None, [name])
                if name not in partition.pools:
                    return None
        if name in partition.pending.failures:
            return await claim.commit(None)
        since = partition.quarantined[name].since
        if since > partition.offset:
            partition.apply_waiting(name, Entry(partition.offset, b""), None)
            return await claim.commit(None)
    async with transport.reader(partition.number, since) as reader:
        read: deque[Entry] = deque()
        while True:
            async with claim.lock:
                # After a drop, a quarantine under this name is another pool's.
                if name not in partition.quarantined or partition.quarantined[name].since != since:
                    return None
                await _apply_some(claim, name, reader, read)
                failed_before_commit = name in partition.pending.failures
                tried = partition.quarantined.get(name)
                await claim.commit(None)
                if failed_before_commit or partition.quarantined.get(name) is not tried:
                    return None
                if tried is None:
                    return logger.info("pool %s has left quarantine", name)
                since = tried.since


async def _apply_some(claim: PartitionClaim, name: str, reader: JournalReader, read: deque[Entry]) -> None:
    for _ in range(_RECORDS_A_COMMIT):
        if not read:
            read.extend(await reader.read(_READ_S))
        if not read:
            raise ServiceError(f"the journal did not give the records that wait for the pool {name}")
        entry = read.popleft()
        record = None if isinstance(decoded := decode(entry), ForeignRecord) else decoded
        try:
            query = claim.partition.query(entry, record) if record is not None and record.pool == name else None
            found = await computed(partial(claim.writer.sealed_ids.prefetch, query), slow=True)
        except Exception as error:
            claim.partition.quarantine(name, entry.offset, error)
            return
        went_well = await computed(partial(claim.partition.apply_waiting, name, entry, record, found), slow=True)
        if not went_well or name not in claim.partition.quarantined or isinstance(record, RefitDone):
            return
