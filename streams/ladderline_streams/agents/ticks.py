"""Telling a pool that has gone quiet the time, so that its last periods close and its next season begins."""

from ladderline.times import now_ms
from ladderline_streams.claim import PartitionClaim
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Clock, Record, Tick
from ladderline_streams.pool.pool import Pool
from ladderline_streams.transport.contract import Transport

_SEASON_QUIET_S = 1.0


async def send_ticks(transport: Transport, claim: PartitionClaim) -> None:
    asked_ms = now_ms()
    if not (quiet := [pool.name for pool in claim.partition.active() if _due(claim, pool, asked_ms)]):
        return
    # A pool may only look quiet because its games are still on their way.
    partition = claim.writer.keys.number
    await transport.intake_caught_up()
    await claim.reach(await transport.end(partition) - 1)
    offset = -1
    for name in quiet:
        for record in _due(claim, claim.pools[name], asked_ms) if name in claim.pools else ():
            offset = await transport.append(partition, name, records.encode(record))
    await claim.reach(offset)


def _due(claim: PartitionClaim, pool: Pool, clock_ms: int) -> list[Record]:
    due: list[Record] = []
    if (until_ms := _due_until(claim, pool, clock_ms)) is not None:
        due.append(Tick(pool.name, until_ms))
    if claim.recovered and claim.quiet_s(pool.name) >= _SEASON_QUIET_S and pool.history.intake.is_season_due(clock_ms):
        due.append(Clock(pool.name, clock_ms))
    return due


def _due_until(claim: PartitionClaim, pool: Pool, clock_ms: int) -> int | None:
    """The end of the newest period that holds games and is over. Closing no further lets history be loaded later."""
    if pool.rebuilding or claim.quiet_s(pool.name) * 1000 < pool.history.settings.grace_ms:
        return None
    ratings = pool.view.ratings
    ends = [int(ratings.period.start(period + 1)) for period in ratings.open_periods()]
    return max((end for end in ends if pool.history.closed_until_ms < end <= clock_ms), default=None)
