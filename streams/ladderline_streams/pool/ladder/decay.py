"""Who is due to lose points for resting. A priority queue holds those above the limit, so nobody else is looked at."""

from heapq import heapify, heappop, heappush, heapreplace

import numpy as np

from ladderline.arrays import distinct, with_room
from ladderline.games.table import NEVER
from ladderline.models.ladder.rules import LadderRules, decay_limit

_LONGEST_TICK_MS, _TICKS = 60_000, 20
"""Decay falls due on whole ticks, so that a large pool journals it in groups."""


class DecayQueue:
    def __init__(self) -> None:
        self.idle_since = np.zeros(0, np.int64)
        """By player: their last game, or the last decay that fell due since. NEVER for those who cannot decay."""
        self._limit: int | None = None
        """The rating that the heap was built for, or None if there is no heap."""
        self._heap: list[tuple[int, int]] = []
        """An entry's time may be earlier than its player's. It is put right when it comes to the top."""
        self._queued = np.zeros(0, np.bool_)

    def make_room(self, players: int) -> None:
        self.idle_since, self._queued = with_room(self.idle_since, players, NEVER), with_room(self._queued, players)

    def note_activity(self, players: np.ndarray, times_ms: np.ndarray | int) -> None:
        np.maximum.at(self.idle_since, players, times_ms)

    def note_moved(self, players: np.ndarray, standings: np.ndarray) -> None:
        if self._limit is not None:
            for entry in self._enlist(distinct(players[~self._queued[players]]), standings):
                heappush(self._heap, entry)

    def next_due_ms(self, standings: np.ndarray, rules: LadderRules) -> int | None:
        if not self._settle_top(standings, rules):
            return None
        tick_ms = min(rules.decay_every_ms // _TICKS, _LONGEST_TICK_MS)
        return -(-(self._heap[0][0] + rules.decay_every_ms) // tick_ms) * tick_ms

    def due(self, standings: np.ndarray, rules: LadderRules, now_ms: int) -> np.ndarray:
        """They stay in the queue until their receipts have been applied."""
        found = []
        while self._settle_top(standings, rules) and self._heap[0][0] + rules.decay_every_ms <= now_ms:
            found.append(heappop(self._heap))
        for entry in found:
            heappush(self._heap, entry)
        return np.sort(np.array([player for _, player in found], np.int64))

    def _settle_top(self, standings: np.ndarray, rules: LadderRules) -> bool:
        """Returns whether anyone can decay. If so, the first of them is at the top of the heap."""
        if (limit := decay_limit(rules) if rules.decay else None) != self._limit:
            self.make_room(len(standings))
            self._limit, self._queued[:] = limit, False
            self._heap = [] if limit is None else self._enlist(np.arange(len(standings)), standings)
            heapify(self._heap)
        while self._heap:
            since_ms, player = self._heap[0]
            if not self._can_decay(player, standings):
                self._queued[heappop(self._heap)[1]] = False
            elif since_ms != self.idle_since[player]:
                heapreplace(self._heap, (int(self.idle_since[player]), player))
            else:
                return True
        return False

    def _enlist(self, players: np.ndarray, standings: np.ndarray) -> list[tuple[int, int]]:
        players = players[self._can_decay(players, standings)]
        self._queued[players] = True
        return list(zip(self.idle_since[players].tolist(), players.tolist(), strict=True))

    def _can_decay(self, players: np.ndarray | int, standings: np.ndarray) -> np.ndarray:
        is_above = (standings["rating"][players] > self._limit) & (standings["newest"][players] > 0)
        return is_above & (self.idle_since[players] != NEVER)
