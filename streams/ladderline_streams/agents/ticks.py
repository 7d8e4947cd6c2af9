"""Ticks, which close the last periods of a pool that has gone quiet."""

from ladderline.times import now_ms
from ladderline_streams.claim import PartitionClaim
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Tick
from ladderline_streams.pool.pool import Pool
from ladderline_streams.transport.contract import Transport


async def send_ticks(transport: Transport, claim: PartitionClaim) -> None:
    asked_ms = now_ms()
    if not (quiet := [pool.name for pool in claim.partition.active() if _due_until(claim, pool, asked_ms) is not None]):
        return
    # A pool may only look quiet because its games are still on their way.
    partition = claim.writer.keys.number
    await transport.intake_caught_up()
    await claim.reach(await transport.end(partition) - 1)
    offset = -1
    for name in quiet:
        if name in claim.pools and (until_ms := _due_until(claim, claim.pools[name], asked_ms)) is not None:
            offset = await transport.append(partition, name, records.encode(Tick(name, until_ms)))
    await claim.reach(offset)


def _due_until(claim: PartitionClaim, pool: Pool, clock_ms: int) -> int | None:
    """The end of the newest period that holds games and is over. Closing no further lets history be loaded later."""
    if pool.rebuilding or claim.quiet_s(pool.name) * 1000 < pool.history.settings.grace_ms:
        return None
    ratings = pool.view.ratings
    ends = [int(ratings.period.start(period + 1)) for period in ratings.open_periods()]
    return max((end for end in ends if pool.history.closed_until_ms < end <= clock_ms), default=None)
