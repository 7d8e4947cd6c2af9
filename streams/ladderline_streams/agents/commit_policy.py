"""When to stop applying records, and commit."""

import time

from ladderline_streams import limits
from ladderline_streams.journal.records import Drop, Entry, Record, RefitDone
from ladderline_streams.pool.partition import Partition

_RECEIPT_WAIT_S, _RECEIPT_ROUNDS, _FEW_RECORDS = 0.5, 2, 20
_BULK_S, _BULK_PLAYER_S, _BULK_BYTES, _BULK_LINGER_S = 5.0, 0.00015, 64 << 20, 0.3


class CommitPolicy:
    """For one commit.

    Usually it changes keys in place, and so must stay small. It waits for its games' receipts, so that the two show
    together. Under a backlog that will move most players, rebuilding the keys once is cheaper: a bulk commit is delayed
    by max(5 s, 150 µs × players), or for 64 MB of records.
    """

    def __init__(self, partition: Partition) -> None:
        self._partition, self._began, self._first = partition, time.monotonic(), partition.offset
        self.is_full = self.is_bulk = False
        self._moved: dict[str, int] = {}
        self._players = self._total_moved = self._games = self._games_read = self._bytes = self._rounds = 0

    def note(self, entry: Entry, record: Record, end: int) -> None:
        """This record has been applied. The journal ends at `end`."""
        pending = self._partition.pending
        if (pool := self._partition.pools.get(record.pool)) is not None:
            self._players += 0 if pool.name in self._moved else len(pool.history.ledger.players)
            self._total_moved += len(pool.view.moved) - self._moved.get(pool.name, 0)
            self._moved[pool.name] = len(pool.view.moved)
        self._bytes, self._games = self._bytes + len(entry.data), pending.games.total()
        work, applied = max(self._total_moved, self._games), max(entry.offset - self._first, 1)
        self.is_bulk |= work >= limits.RECORD_EVENTS and work * (end - self._first) / applied >= self._players / 2
        if self.is_bulk:
            delay_s = max(_BULK_S, _BULK_PLAYER_S * max(self._players, self._total_moved))
            self.is_full = time.monotonic() - self._began > delay_s or self._bytes > _BULK_BYTES
        else:
            self.is_full = self._total_moved > limits.COMMIT_PLAYERS // 2
        # A drop or a refit replaces a pool's keys, and an erased id must have left them before a new player takes it.
        is_barrier = isinstance(record, Drop | RefitDone) or bool(pending.erased)
        self.is_full |= is_barrier or len(self._moved) >= limits.COMMIT_POOLS

    def wait_s(self, end: int, proposed_to: int) -> float | None:
        """Once all records at hand are applied: how long to wait for more, or None to commit now."""
        offset, in_flight = self._partition.offset, proposed_to > self._partition.offset
        is_flowing, self._games_read = self._games - self._games_read >= limits.RECORD_EVENTS, self._games
        if self.is_bulk and (is_flowing or end - 1 - offset > _FEW_RECORDS):
            return _BULK_LINGER_S
        self._rounds += 1
        is_near = proposed_to - offset <= _FEW_RECORDS + len(self._moved)
        return _RECEIPT_WAIT_S if in_flight and is_near and self._rounds <= _RECEIPT_ROUNDS else None
