"""What holds up a worker's intake, kept in Redis for the APIs that run apart from it."""

from ladderline_streams.store.connection.client import Client
from ladderline_streams.store.keys import PartitionKeys

_LASTS_MS = 3000


async def report_intake_fault(redis: Client, prefix: str, cause: str) -> None:
    """It lapses unless it is repeated."""
    await redis.set(_key(prefix), cause.encode(errors="replace"), px=_LASTS_MS)


async def reported_intake_fault(redis: Client, prefix: str) -> str | None:
    cause = await redis.get(_key(prefix))
    return cause and cause.decode()


def _key(prefix: str) -> str:
    return PartitionKeys(prefix, 0)("intake_fault")
