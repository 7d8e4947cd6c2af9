"""Which partition a pool lives on."""

from zlib import crc32


def partition_of(pool: str, partitions: int) -> int:
    return crc32(pool.encode()) % partitions
