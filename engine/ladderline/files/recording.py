"""Games get their ids here, and pass their pools' ledgers, which find repeats and conflicts."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ladderline import limits
from ladderline.errors import InputError
from ladderline.files.columnar.json_text import fingerprints
from ladderline.files.columnar.names import is_given, packed
from ladderline.files.columnar.run import GameRun
from ladderline.files.entries import Entry
from ladderline.files.row_ids import Occurrences, fingerprint
from ladderline.files.tally import REPEATED, UNDATED, Tally
from ladderline.games.batch import Batch, cut_into_batches, pack_strings
from ladderline.games.events import EVERY_POOL, Event, Game
from ladderline.games.ledger import AddResult, Ledger

Recorded = GameRun | list[Event]


class IdsNeededError(Exception):
    """Games were stored without their ids, and now a row has come that only a whole ledger can place."""


class Recorder:
    """Ids only matter beside other ids and corrections. With `omits_ids`, none is made while neither has come."""

    def __init__(self, omits_ids: bool = False, keeps_repeats: bool = False) -> None:
        self.ledgers: dict[str, Ledger] = {}
        self.in_every_pool: list[Event] = []
        self._omits_ids, self._keeps_repeats = omits_ids, keeps_repeats
        # With no date, a like row in another file is far more likely another game than the same one.
        self._occurrences = {True: Occurrences(), False: Occurrences()}

    def start_file(self) -> None:
        self._occurrences[True] = Occurrences()

    def add_entries(self, name: str, entries: list[Entry], tally: Tally) -> list[Event]:
        """The events that are not refused."""
        events = self._with_ids(entries)
        tally.counts[UNDATED] += sum(type(entry.event) is Game and not entry.is_dated for entry in entries)
        by_pool: dict[str, list[int]] = {}
        for row, event in enumerate(events):
            by_pool.setdefault(event.pool, []).append(row)
        self.in_every_pool += (events[row] for row in by_pool.pop(EVERY_POOL, ()))
        is_kept, numbers = np.ones(len(events), np.bool_), np.array([entry.number for entry in entries])
        for pool, rows in by_pool.items():
            own = [events[row] for row in rows]
            for piece in cut_into_batches(own, len(own), limits.COVARIATES):
                # The ledger counts a batch's games, and then its corrections.
                order, batch = sorted(rows[piece], key=lambda row: type(events[row]) is not Game), Batch.of(own[piece])
                is_kept[order] = self._kept(self._add(name, pool, batch), numbers[order], len(batch), tally)
        return [event for event, kept in zip(events, is_kept.tolist(), strict=True) if kept]

    def add_run(self, name: str, run: GameRun, tally: Tally) -> GameRun:
        """The games that are not refused."""
        tally.counts[UNDATED] += 0 if run.is_dated else len(run)
        if run.ids.null_count < len(run):
            self._need_ids()
        if run.ids.null_count and not self._omits_ids:
            run = replace(run, ids=self._made_up_ids(run))
        is_kept = np.ones(len(run), np.bool_)
        for pool, rows in run.pools():
            own = run.take(rows)
            batch = own.batch(b"" if self._omits_ids else packed(own.ids))
            is_kept[rows] = self._kept(self._add(name, pool, batch), own.numbers, len(own), tally)
        return run.take(np.flatnonzero(is_kept))

    def _add(self, name: str, pool: str, batch: Batch) -> AddResult:
        if pool not in self.ledgers:
            if len(self.ledgers) >= limits.FILE_POOLS:
                raise InputError(f"{name} names more than {limits.FILE_POOLS} pools")
            self.ledgers[pool] = Ledger()
        ledger = self.ledgers[pool]
        if not self._omits_ids:
            return ledger.add(batch)
        if len(ledger.table.covariates.keys() | batch.covariates.keys()) > limits.COVARIATES:
            raise IdsNeededError
        ledger.append(batch, ledger.number_players(batch.names, np.ones(batch.sides[-1], np.bool_)))
        return AddResult(np.arange(len(batch)), [])

    def _kept(self, added: AddResult, numbers: np.ndarray, games: int, tally: Tally) -> np.ndarray:
        is_new, refused = np.arange(len(numbers)) >= games, dict([*added.refused, *added.corrected.refused])
        is_new[added.taken] = is_new[[*added.corrected.effective, *refused]] = True
        tally.counts[REPEATED] += int(np.count_nonzero(~is_new))
        is_kept = is_new | self._keeps_repeats
        for row, reason in sorted(refused.items()):
            tally.refuse(int(numbers[row]), reason)
            is_kept[row] = False
        return is_kept

    def _need_ids(self) -> None:
        if self._omits_ids and self.ledgers:
            raise IdsNeededError
        self._omits_ids = False

    def _with_ids(self, entries: list[Entry]) -> list[Event]:
        events = [entry.event for entry in entries]
        games = {row: event for row, event in enumerate(events) if type(event) is Game and event.id is None}
        if len(games) < len(events):
            self._need_ids()
        ids = dict.fromkeys(games, "")
        for is_dated, occurrences in self._occurrences.items():
            if not self._omits_ids and (rows := [row for row in games if entries[row].is_dated == is_dated]):
                hashes = {row: fingerprint(games[row], is_dated, entries[row].labels) for row in rows}
                counts = occurrences.count(pack_strings(hashes[row] + games[row].pool for row in rows))
                ids |= {row: f"{hashes[row]}-{count}" for row, count in zip(rows, counts.tolist(), strict=True)}
        for row, game in games.items():
            events[row] = Game._make((game.pool, ids[row], *game[2:]))
        return events

    def _made_up_ids(self, run: GameRun) -> pa.Array:
        is_missing = ~is_given(run.ids)
        own = run.take(np.flatnonzero(is_missing))
        hashes, pools = fingerprints(own), pa.array([game.pool for game in own.kinds]).take(own.kind)
        counts = self._occurrences[run.is_dated].count(packed(pc.binary_join_element_wise(hashes, pools, "")))
        ids = pc.binary_join_element_wise(hashes, pa.array(counts).cast(pa.string()), "-")
        return ids if len(own) == len(run) else pc.replace_with_mask(run.ids, pa.array(is_missing), ids)
