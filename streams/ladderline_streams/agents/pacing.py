"""Keeping the intake in step with the rating agent.

A record costs as much as 200 games do. An intake that ran ahead would go on writing small ones, and a worker that had
fallen behind would stay so. Games that wait on the broker instead are rated no later, and share a record.
"""

import asyncio
import time
from collections.abc import Iterable, Mapping

from ladderline_streams import limits
from ladderline_streams.claim import PartitionClaim

_LOOK_S, _LONGEST_WAIT_S = 0.002, 0.05
_NEXT_BATCH_S = 0.3


async def keep_pace(claims: Iterable[PartitionClaim], written: Mapping[int, int], messages: int) -> None:
    """Wait a little for this worker to commit a batch. `written` has the batch's last offset on each partition."""
    deadline = time.monotonic() + (_LONGEST_WAIT_S if messages < limits.RECORD_EVENTS else 0.0)
    for claim in claims:
        if messages >= limits.INTAKE_MESSAGES and claim.partition.number in written:
            claim.backlog_until = time.monotonic() + _NEXT_BATCH_S
        while claim.offset < written.get(claim.partition.number, -1) and time.monotonic() < deadline:
            await asyncio.sleep(_LOOK_S)
